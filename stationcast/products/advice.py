"""Act or wait: the cost/loss rule, and the value that it has had.

Acting costs C and averts a loss L. With reliable probabilities, the expected expense is least for
one who acts when the probability reaches C / L (Murphy 1977; Richardson 2000).
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.products.headline import headline
from stationcast.products.wording import CAVEATS, caveat_masks

ACT, WAIT, NO_ADVICE = "act", "wait", "no forecast"
# With less than this, a rule's past value is mostly luck. One cold wave can reach every station.
FEW_OCCURRENCES, FEW_DAYS = 30, 30
LUCK = f"rests on under {FEW_OCCURRENCES} events or {FEW_DAYS} days, and is mostly luck"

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
    """The rule's `value` by event, lead and ratio, its counts, and whether it is `luck`."""
    if summary is None or method not in summary.indexes["method"]:
        return None
    own = summary[["economic_value", "event_score"]].sel({"method": method}, drop=True)
    counts = {
        name: own["event_score"].sel(event_statistic=name, drop=True)
        for name in ("cases", "occurrences")
    }
    span = pd.Timestamp(summary.attrs["last_date"]) - pd.Timestamp(summary.attrs["first_date"])
    luck = (counts["occurrences"] < FEW_OCCURRENCES) | (span.days + 1 < FEW_DAYS)
    return xr.Dataset({"value": own["economic_value"], "luck": luck, **counts}, attrs=summary.attrs)


@dataclass(frozen=True)
class Advice:
    """`cases` has a row per station and period, and `record` one per period."""

    event: Event
    method: str
    cases: pd.DataFrame
    record: pd.DataFrame
    verified: tuple[str, str] | None


def advise(
    product: xr.Dataset, event: Event, ratio: float, summary: xr.Dataset | None = None
) -> Advice:
    """The advice of the headline method. `summary` is the verification of the event's variable."""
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
    record = pd.DataFrame(np.nan, pd.Index(periods), ["value", "cases", "occurrences", "luck"])
    past = track_record(summary, method)
    if past is None or event.name not in past.indexes["event"]:
        return Advice(event, method, cases, record, None)
    # Values are verified at whole percents. Far outside them there is none to quote.
    nearest = past.sel(event=event.name).reindex(
        cost_loss=[ratio], method="nearest", tolerance=0.00501
    )
    by_period = nearest.squeeze("cost_loss").reindex(lead=periods)
    record = record.assign(**{name: by_period[name].values for name in record})
    return Advice(event, method, cases, record, (past.attrs["first_date"], past.attrs["last_date"]))
