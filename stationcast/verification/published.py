"""Cases from a published product, scored from the very numbers that its readers were given."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from stationcast.days import HOUR
from stationcast.events import Event
from stationcast.method_names import CLIMATOLOGY
from stationcast.verification.cases import (
    FIELDS,
    CaseArrays,
    case_noise,
    outcomes,
)
from stationcast.verification.fields import CENTRAL_LEVELS, Truth, case_fields, tail_of_quantiles
from stationcast.verification.members import (
    TAIL_LEVELS,
    count_members,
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
    quantiles, levels = product["quantiles"][:, column], product["level"]
    limits = np.full((*observed.shape, len(TAIL_LEVELS)), np.nan, np.float32)
    if CLIMATOLOGY in names:
        limits = _at(quantiles[list(names).index(CLIMATOLOGY)], levels, TAIL_LEVELS)
    truth = Truth(variable, observed, noise, limits)
    size, each = count_members(members), []
    for row in rows:
        behind: NDArray | None = members
        if names[row] != "raw":
            behind = _members_behind(quantiles[row], levels, size, members.shape[-1])
        each.append(_fields(quantiles[row], levels, behind, truth))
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
        "members": size.astype(np.int16),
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


def _at(quantiles: NDArray, levels: NDArray, wanted: Sequence[float]) -> NDArray:
    return quantiles[..., [np.abs(levels - level).argmin() for level in wanted]]


def _fields(
    quantiles: NDArray, levels: NDArray, members: NDArray | None, truth: Truth
) -> dict[str, NDArray]:
    """A forecast that counts members is scored as those members, any other from its quantiles."""
    return case_fields(
        truth,
        crps=crps_of_quantiles(quantiles, levels, truth.observed),
        tail=tail_of_quantiles(quantiles, levels, truth),
        pit=pit_of_members(quantiles, truth.observed, truth.noise).astype(np.float32),
        central=_at(quantiles, levels, CENTRAL_LEVELS),
        members=members,
    )


def _members_behind(
    quantiles: NDArray, levels: NDArray, size: NDArray, width: int
) -> NDArray | None:
    """The `size` members of which the quantiles are steps, and NaN where they are none.

    Member `i` of `M` is the quantile at every level strictly between `(i - 1) / M` and `i / M`.
    """
    sizes, which = np.unique(np.maximum(size, 1), return_inverse=True)
    lower, upper = (np.ceil(levels * sizes[:, None] + margin) for margin in (-1e-4, 1e-4))
    same_step = lower[:, :-1] == upper[:, 1:]
    # One look at the highest step rules out nearly every case of a smooth distribution.
    last = (same_step * np.arange(len(levels) - 1)).max(axis=1)[which]
    pair = np.take_along_axis(quantiles, last[..., None] + np.arange(2), axis=-1)
    is_stepped = same_step.any(axis=1)[which] & (pair[..., 0] == pair[..., 1])
    if not is_stepped.any():
        return None
    own, which = quantiles[is_stepped], which[is_stepped]
    middles = (np.arange(width) + 0.5) / sizes[:, None]
    nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, middles)[which]
    rises = ((own[:, :-1] != own[:, 1:]) & same_step[which]).any(axis=1, keepdims=True)
    members = np.full((*size.shape, width), np.nan, quantiles.dtype)
    steps = np.take_along_axis(own, nearest, axis=1)
    members[is_stepped] = np.where((middles < 1)[which] & ~rises, steps, np.nan)
    return members
