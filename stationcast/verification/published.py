"""Cases from a published product, scored from the very numbers that its readers were given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stationcast.days import HOUR
from stationcast.events import Event
from stationcast.method_names import CLIMATOLOGY
from stationcast.verification.cases import (
    FIELDS,
    INTERVAL,
    CaseArrays,
    case_noise,
    is_covered,
    outcomes,
)
from stationcast.verification.members import (
    TAIL_LEVELS,
    count_members,
    crps_of_members,
    crps_of_quantiles,
    is_within,
    pit_of_members,
    tail_crps,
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
    quantiles, levels = product["quantiles"][:, column], product["level"]
    limits = np.full((*observed.shape, len(TAIL_LEVELS)), np.nan, np.float32)
    if CLIMATOLOGY in names:
        limits = _at(quantiles[list(names).index(CLIMATOLOGY)], levels, TAIL_LEVELS)
    truth = _Truth(variable, observed, noise, limits)
    each = [_fields(quantiles[row], levels, members, names[row] == "raw", truth) for row in rows]
    fields = {
        name: np.reshape([own[name] for own in each], (len(rows), *observed.shape))
        for name in FIELDS
        if name != "mean"
    }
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


@dataclass(frozen=True)
class _Truth:
    """What every method is scored against, along (station, period)."""

    variable: str
    observed: NDArray
    noise: NDArray
    tail_limits: NDArray


def _at(quantiles: NDArray, levels: NDArray, wanted: Sequence[float]) -> NDArray:
    return quantiles[..., [np.abs(levels - level).argmin() for level in wanted]]


def _fields(
    quantiles: NDArray, levels: NDArray, raw: NDArray, is_raw: bool, truth: _Truth
) -> dict[str, NDArray]:
    """A forecast that counts members is scored as those members, any other from its quantiles."""
    observed, noise, limits = truth.observed, truth.noise, truth.tail_limits
    crps = crps_of_quantiles(quantiles, levels, observed)
    tail = tail_crps(
        lambda q, y: crps_of_quantiles(q, levels, y), quantiles, observed, limits, truth.variable
    )
    fair, pit = crps.copy(), pit_of_members(quantiles, observed, noise).astype(np.float32)
    size, within = count_members(raw), np.ones(observed.shape, bool)
    members, counted = (
        (raw, size > 0) if is_raw else _members_behind(quantiles, levels, size, raw.shape[-1])
    )
    members, observed = members[counted], observed[counted]
    crps[counted], fair[counted] = crps_of_members(members, observed)
    tail[counted] = tail_crps(
        lambda x, y: crps_of_members(x, y)[0], members, observed, limits[counted], truth.variable
    )
    pit[counted] = pit_of_members(members, observed, noise[counted])
    within[counted] = is_within(members, observed)
    low, high, median = np.moveaxis(_at(quantiles, levels, (*INTERVAL, 0.5)), -1, 0)
    return {
        "crps": crps,
        "fair_crps": fair,
        "twcrps": tail,
        "pit": pit,
        "covered": is_covered(pit) & within,
        "median": median,
        "width": high - low,
    }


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
    members = np.where((middles < 1)[which], quantiles[stations, periods, nearest], np.nan)
    lower, upper = (np.ceil(levels * sizes[:, None] + margin) for margin in (-1e-4, 1e-4))
    same_step = (lower[:, :-1] == upper[:, 1:])[which]
    rises = (quantiles[..., :-1] != quantiles[..., 1:]) & same_step
    return members, same_step.any(axis=-1) & ~rises.any(axis=-1)
