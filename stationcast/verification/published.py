"""Cases from a published product, scored from the very numbers that its readers were given."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from stationcast.days import HOUR
from stationcast.events import Event
from stationcast.verification.cases import INTERVAL, CaseArrays, case_noise, outcomes
from stationcast.verification.members import (
    count_members,
    crps_of_members,
    crps_of_quantiles,
    pit_of_members,
)

SCORED_ARRAYS = (
    *("quantiles", "mean", "probability", "threshold", "ensemble", "headline"),
    *("method", "variable", "station", "period", "level", "event"),
    *("init_time", "lead_hours", "valid_date"),
)
_LEAD_UNITS = {"daily": "day", "weekly": "week"}

Product = Mapping[str, NDArray]


def valid_times(product: Product) -> NDArray[np.datetime64]:
    """Along (station, period)."""
    return np.asarray(product["init_time"] + product["lead_hours"] * HOUR)


def score_product(product: Product, kind: str, variable: str, observed: NDArray) -> CaseArrays:
    """One variable's cases, with its headline method first.

    `product` holds the `SCORED_ARRAYS`, and `observed` is along its (station, period).
    """
    column = list(product["variable"]).index(variable)
    members, names = product["ensemble"][column], product["method"]
    forecast = ~np.isnan(product["quantiles"][:, column, :, :, 0])
    rows = sorted(
        np.flatnonzero(forecast.any(axis=(1, 2))),
        key=lambda row: names[row] != product["headline"][column],
    )
    noise = case_noise(product["station"][:, None], product["init_time"], product["lead_hours"])
    fields = _fields(
        product["quantiles"][rows, column], product["level"], names[rows], members, observed, noise
    )
    fields["mean"] = product["mean"][rows, column]

    places = [place for place, name in enumerate(product["event"]) if name.split()[0] == variable]
    events = list(product["event"][places])
    outcome = [
        outcomes(Event.parse(name), observed, thresholds)
        for name, thresholds in zip(events, product["threshold"][places], strict=True)
    ]
    facts: dict[str, NDArray] = {
        "station_index": np.arange(len(observed), dtype=np.int32)[:, None],
        "lead": product["period"].astype(np.int16),
        "lead_hours": product["lead_hours"].astype(np.int16),
        **{name: product[name].astype("datetime64[ns]") for name in ("init_time", "valid_date")},
        "observed": observed,
        "members": count_members(members).astype(np.int16),
    }
    issued = forecast.any(axis=0)
    return CaseArrays(
        stations=list(product["station"]),
        methods=list(names[rows]),
        events=events,
        facts={name: np.broadcast_to(fact, issued.shape)[issued] for name, fact in facts.items()},
        fields={name: field[:, issued] for name, field in fields.items()},
        probability=product["probability"][:, places][rows][:, :, issued],
        outcome=np.reshape(outcome, (len(events), *issued.shape))[:, issued],
        attrs={"variable": variable, "lead_unit": _LEAD_UNITS[kind]},
    )


def _fields(
    quantiles: NDArray,
    levels: NDArray,
    methods: NDArray,
    raw: NDArray,
    observed: NDArray,
    noise: NDArray,
) -> dict[str, NDArray]:
    """A forecast that counts members is scored as those members, any other from its quantiles."""
    crps = crps_of_quantiles(quantiles, levels, observed)
    fair, pit = crps.copy(), pit_of_members(quantiles, observed, noise).astype(np.float32)
    size = count_members(raw)
    members, counted = _members_behind(quantiles, levels, size, raw.shape[-1])
    members[methods == "raw"], counted[methods == "raw"] = raw, size > 0
    observed, noise = (np.broadcast_to(both, counted.shape)[counted] for both in (observed, noise))
    crps[counted], fair[counted] = crps_of_members(members[counted], observed)
    pit[counted] = pit_of_members(members[counted], observed, noise)
    low, high, median = (quantiles[..., np.abs(levels - at).argmin()] for at in (*INTERVAL, 0.5))
    return {"crps": crps, "fair_crps": fair, "pit": pit, "median": median, "width": high - low}


def _members_behind(
    quantiles: NDArray, levels: NDArray, size: NDArray, width: int
) -> tuple[NDArray, NDArray]:
    """The `size` members that the quantiles would be steps of, and where they truly are.

    Member `i` of `M` is the quantile at every level strictly between `(i - 1) / M` and `i / M`.
    """
    sizes, which = np.unique(np.maximum(size, 1), return_inverse=True)
    middles = (np.arange(width) + 0.5) / sizes[:, None]
    nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, middles)[which]
    stations, periods = np.indices(size.shape)[..., None]
    members = np.where((middles < 1)[which], quantiles[:, stations, periods, nearest], np.nan)
    lower, upper = (np.ceil(levels * sizes[:, None] + margin) for margin in (-1e-4, 1e-4))
    same_step = (lower[:, :-1] == upper[:, 1:])[which]
    rises = (quantiles[..., :-1] != quantiles[..., 1:]) & same_step
    return members, same_step.any(axis=-1) & ~rises.any(axis=-1)
