"""Act or wait: the cost/loss rule, and the value that it has had.

Acting costs C and averts a loss L. With reliable probabilities, the expected expense is least for
one who acts when the probability reaches C / L (Murphy 1977; Richardson 2000).
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.products.headline import headline
from stationcast.products.wording import CAVEATS, caveat_masks
from stationcast.verification.cases import BACKFILL, HINDCAST, REAL_TIME, reference_of

ACT, WAIT, NO_ADVICE = "act", "wait", "no forecast"
# With less than this, a rule's past value is mostly luck. One cold wave can reach every station.
FEW_OCCURRENCES, FEW_DAYS = 30, 30
LUCK = f"rests on under {FEW_OCCURRENCES} events or {FEW_DAYS} days, and is mostly luck"

Summaries = Mapping[str, Mapping[str, xr.Dataset]]
"""By record and variable."""

_PREFERRED = (REAL_TIME, HINDCAST, BACKFILL)
_QUOTED = (
    "value",
    "season_value",
    "action_threshold",
    "learnt_value",
    "cases",
    "occurrences",
    "luck",
)
_NUMBER = r"\s*(\d+\.?\d*|\.\d+)\s*"
# Lets a single-precision 0.7 reach a ratio of 0.7, as it does when the rule is verified.
_MARGIN = 1e-6


def parse_ratio(text: str) -> float:
    """A cost/loss ratio written as `0.2`, `20%` or `200/1000`."""
    match = re.fullmatch(rf"{_NUMBER}(?:(%)|/{_NUMBER})?", text.strip())
    if match:
        cost, loss = float(match[1]), 100.0 if match[2] else float(match[3] or 1)
        if 0 < cost < loss:
            return cost / loss
    raise InputError(
        f"Cannot use the cost/loss ratio {text!r}. Give the cost of acting as a share of the loss "
        "it averts, above 0 and below 1: 0.2, 20% or 200/1000."
    )


def track_record(summary: xr.Dataset | None, method: str) -> xr.Dataset | None:
    """The rule's `value` by event, lead and ratio, its counts, and whether it is `luck`.

    `season_value` is that of the same rule with climatology's probabilities.
    """
    if summary is None or method not in summary.indexes["method"]:
        return None
    own = summary[["economic_value", "event_score"]].sel({"method": method}, drop=True)
    counts = {
        name: own["event_score"].sel(event_statistic=name, drop=True)
        for name in ("cases", "occurrences")
    }
    span = pd.Timestamp(summary.attrs["last_date"]) - pd.Timestamp(summary.attrs["first_date"])
    luck = (counts["occurrences"] < FEW_OCCURRENCES) | (span.days + 1 < FEW_DAYS)
    climate = {"method": [reference_of(summary.indexes["method"])]}
    season = summary["economic_value"].reindex(climate).squeeze("method", drop=True)
    arrays = {"value": own["economic_value"], "season_value": season, "luck": luck, **counts}
    return xr.Dataset(arrays, attrs=summary.attrs).reset_coords(drop=True)


def best_record(summaries: Summaries, variable: str, method: str) -> xr.Dataset | None:
    """For each event, the `track_record` to quote, with the hindcast's action thresholds.

    It is the first of real time, hindcast and backfill that is luck at no lead, or else the one
    with the most events. Along `event`, `record`, `first_date` and `last_date` say which.
    """
    found = {name: summaries.get(name, {}).get(variable) for name in _PREFERRED}
    records = {
        n: own for n, each in found.items() if (own := track_record(each, method)) is not None
    }
    events = dict.fromkeys(event for own in records.values() for event in own["event"].values)
    if not events:
        return None
    chosen = []
    for event in events:
        offers = {n: own.sel(event=[event]) for n, own in records.items() if event in own["event"]}
        name = max(offers, key=lambda name: _evidence(offers[name]))
        facts = {"record": name} | {n: offers[name].attrs[n] for n in ("first_date", "last_date")}
        chosen.append(offers[name].assign_coords({n: ("event", [v]) for n, v in facts.items()}))
    best = xr.concat(chosen, "event", join="outer", fill_value={"luck": True}, combine_attrs="drop")
    hindcast = found[HINDCAST]
    for name in ("action_threshold", "learnt_value"):
        best[name] = xr.full_like(best["value"], np.nan)
        if hindcast is not None and hindcast.attrs["headline"] == method and name in hindcast:
            best[name] = hindcast[name].reset_coords(drop=True).reindex_like(best["value"])
    return best


def _evidence(record: xr.Dataset) -> float:
    """Endless when it is enough at every lead that has cases."""
    scored = record["cases"] > 0
    if scored.any() and not (record["luck"] & scored).any():
        return np.inf
    return float(record["occurrences"].max()) + bool(scored.any())


@dataclass(frozen=True)
class Advice:
    """`cases` has a row per station and period, and `record` one per period."""

    event: Event
    method: str
    cases: pd.DataFrame
    record: pd.DataFrame
    verified: tuple[str, str] | None
    drawn_from: str | None = None
    """The record that `record` quotes: real time, hindcast or backfill."""


def advise(
    product: xr.Dataset, event: Event, ratio: float, summaries: Summaries | None = None
) -> Advice:
    """The advice of the headline method."""
    method = str(product["headline"].sel(variable=event.variable).item())
    probability = headline(product, "probability").sel(event=event.name)
    chance = probability.transpose("station", "period").values.astype(np.float64).ravel()
    periods, index = product["period"].values, product.indexes["variable"].get_loc(event.variable)
    marks = np.full(chance.shape, "", object)
    for name, mask in caveat_masks(product).items():
        marks[mask[index].ravel()] += CAVEATS[name][0]
    reached = chance + min(_MARGIN, ratio * 1e-3) >= ratio
    cases = pd.DataFrame(
        {
            **{name: np.repeat(product[name].values, len(periods)) for name in ("station", "name")},
            "period": np.tile(periods, product.sizes["station"]),
            "valid_date": np.datetime_as_string(product["valid_date"].values.ravel(), "D"),
            "probability": chance,
            "advice": np.select([np.isnan(chance), reached], [NO_ADVICE, ACT], WAIT),
            "marks": marks,
        }
    )
    record = pd.DataFrame(np.nan, pd.Index(periods), list(_QUOTED))
    past = best_record(summaries or {}, event.variable, method)
    if past is None or event.name not in past.indexes["event"]:
        return Advice(event, method, cases, record, None)
    # Values are verified at whole percents. Far outside them there is none to quote.
    nearest = past.sel(event=event.name).reindex(
        cost_loss=[ratio], method="nearest", tolerance=0.00501
    )
    by_period = nearest.squeeze("cost_loss").reindex(lead=periods)
    record = record.assign(**{name: by_period[name].values for name in record})
    first, last, name = (str(nearest[n].item()) for n in ("first_date", "last_date", "record"))
    return Advice(event, method, cases, record, (first, last), name)
