"""The `cases` Dataset: one variable's forecasts, each scored against its observation.

Along `case`: station_index, init_time, lead_hours, lead, valid_date, observed, members.
Along (method, case): the `FIELDS`, with `crps` NaN where there is no forecast or observation.
`probability` is along (method, event, case), and `outcome` along (event, case).
"""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS
from stationcast.events import Event
from stationcast.method_names import BASELINES, CLIMATOLOGY, TREND
from stationcast.verification.members import Floats

REFERENCES = BASELINES
FIELDS = ("crps", "fair_crps", "twcrps", "pit", "covered", "median", "mean", "width")
FACTS = ("station_index", "init_time", "lead_hours", "lead", "valid_date", "observed", "members")
LABELS = ("station", "method", "event")
INTERVAL = (0.1, 0.9)
UNKNOWN = -1

REAL_TIME, BACKFILL, HINDCAST = "real_time", "backfill", "hindcast"
RECORD_NAMES = {
    REAL_TIME: "forecasts issued in real time",
    BACKFILL: "backfilled forecasts",
    HINDCAST: "hindcasts",
}
"""The kinds of forecast whose scores are never mixed."""


def reference_of(methods: Collection[str]) -> str:
    """What headline skill is measured against. Older products lack the trend."""
    return TREND if TREND in methods else CLIMATOLOGY


def is_covered(pit: NDArray) -> NDArray[np.bool_]:
    """Whether the central 80% interval held the observation.

    Through the PIT, a dry day on the interval's edge counts in part, so 80% stays the target.
    """
    return np.asarray((pit > INTERVAL[0]) & (pit <= INTERVAL[1]))


def case_noise(stations: NDArray, init_time: NDArray, lead_hours: NDArray) -> Floats:
    """A uniform number that depends on the case alone, however the cases are batched."""
    key = pd.util.hash_array(stations.ravel().astype(object), categorize=False).reshape(
        stations.shape
    )
    for part in (init_time.astype("datetime64[s]"), lead_hours):
        key = key + part.astype(np.int64).astype(np.uint64)
        key = pd.util.hash_array(key.ravel()).reshape(key.shape)
    # Away from the ends, so that single precision cannot round a PIT into the next rank.
    return np.asarray(0.001 + 0.998 * (key / 2.0**64))


def outcomes(
    event: Event, observed: Floats, thresholds: Floats, lead_hours: NDArray | None = None
) -> NDArray[np.int8]:
    """1 where the event happened, 0 where not, else UNKNOWN.

    The last axis is that of `lead_hours`, by default one day after another.
    A spell is known only when all its days are: counting one that was broken early, but not one
    that was still running, would bias the scores.
    """
    # In one precision, an observed 0.1 mm is at a threshold of 0.1 mm.
    observed, thresholds = observed.astype(np.float32), thresholds.astype(np.float32)
    daily = np.where(np.isnan(observed + thresholds), UNKNOWN, event.holds(observed, thresholds))
    leads = pd.Index(DAY_HOURS * np.arange(daily.shape[-1]) if lead_hours is None else lead_hours)
    spell = daily.astype(np.int8)
    for day in range(1, event.days):
        later = leads.get_indexer(leads + day * DAY_HOURS)
        spell = np.minimum(spell, np.where(later < 0, UNKNOWN, daily[..., later]).astype(np.int8))
    return spell


@dataclass(frozen=True, kw_only=True)
class CaseArrays:
    """Cases as plain arrays, because a Dataset for each of a year's runs would take seconds.

    `facts` are along case and `fields` along (method, case).
    """

    stations: Sequence[str]
    methods: Sequence[str]
    events: Sequence[str]
    facts: Mapping[str, NDArray]
    fields: Mapping[str, NDArray]
    probability: NDArray
    outcome: NDArray
    attrs: Mapping[str, object]

    @classmethod
    def of(cls, cases: xr.Dataset) -> "CaseArrays":
        return cls(
            stations=list(cases["station"].values),
            methods=list(cases["method"].values),
            events=list(cases["event"].values),
            facts={str(n): fact.values for n, fact in cases.items() if fact.dims == ("case",)},
            fields={name: cases[name].values for name in FIELDS},
            probability=cases["probability"].values,
            outcome=cases["outcome"].values,
            attrs=cases.attrs,
        )

    def dataset(self) -> xr.Dataset:
        fields = {name: np.asarray(self.fields[name], np.float32) for name in FIELDS}
        labels = {"station": self.stations, "method": self.methods, "event": self.events}
        return xr.Dataset(
            {
                **{name: ("case", values) for name, values in self.facts.items()},
                **{name: (("method", "case"), values) for name, values in fields.items()},
                "probability": (("method", "event", "case"), np.asarray(self.probability, "f4")),
                "outcome": (("event", "case"), np.asarray(self.outcome, np.int8)),
            },
            coords={dim: np.array(names, dtype=object) for dim, names in labels.items()},
            attrs=dict(self.attrs),
        )


def join_cases(parts: Sequence[CaseArrays]) -> xr.Dataset:
    """All the cases, over every station, method and event of any part, with the last's attrs."""
    stations: dict[str, int] = {}
    methods: dict[str, int] = {}
    events: dict[str, int] = {}
    places = [
        (
            _places(stations, part.stations),
            _places(methods, part.methods),
            _places(events, part.events),
        )
        for part in reversed(parts)
    ][::-1]
    facts = {name: np.concatenate([p.facts[name] for p in parts]) for name in parts[-1].facts}
    total = len(facts["observed"])
    fields = {name: np.full((len(methods), total), np.nan, np.float32) for name in FIELDS}
    probability = np.full((len(methods), len(events), total), np.nan, np.float32)
    outcome = np.full((len(events), total), UNKNOWN, np.int8)
    start = 0
    for part, (renumbered, rows, columns) in zip(parts, places, strict=True):
        own = slice(start, start := start + len(part.facts["observed"]))
        for name in FIELDS:
            fields[name][rows, own] = part.fields[name]
        probability[rows[:, None], columns, own] = part.probability
        outcome[columns, own] = part.outcome
        facts["station_index"][own] = renumbered[part.facts["station_index"]]
    return CaseArrays(
        stations=list(stations),
        methods=list(methods),
        events=list(events),
        facts=facts,
        fields=fields,
        probability=probability,
        outcome=outcome,
        attrs=parts[-1].attrs,
    ).dataset()


def _places(known: dict[str, int], labels: Sequence[str]) -> NDArray[np.int64]:
    return np.array([known.setdefault(label, len(known)) for label in labels], np.int64)


def common_cases(cases: xr.Dataset, left_out: Mapping[str, int] | None = None) -> xr.Dataset:
    """The observed cases that every method forecast. `left_out` in attrs counts the others.

    Each is counted once, under the first reason that applies, after those passed in.
    """
    kept = ~np.isnan(cases["observed"].values)
    reasons = {**(left_out or {}), "no observation": int((~kept).sum())}
    for method, crps in zip(cases["method"].values, cases["crps"].values, strict=True):
        missing = kept & np.isnan(crps)
        reasons[f"no forecast from {method}"] = int(missing.sum())
        kept &= ~missing
    counted = {reason: count for reason, count in reasons.items() if count}
    return select_cases(cases, kept).assign_attrs(left_out=json.dumps(counted))


def describe_left_out(scored: xr.Dataset | Mapping[str, int]) -> str:
    """A sentence on the cases that `common_cases` left out, or nothing if there were none."""
    reasons = json.loads(scored.attrs["left_out"]) if isinstance(scored, xr.Dataset) else scored
    counts = "; ".join(f"{reason}: {count:,}" for reason, count in reasons.items())
    return counts and f"cases left out ({counts})."


def select_cases(cases: xr.Dataset, kept: NDArray[np.bool_]) -> xr.Dataset:
    """The cases where `kept`, with each array's rows contiguous."""
    if kept.all():
        return cases
    return xr.Dataset(
        {
            name: (array.dims, array.values.compress(kept, axis=-1))
            for name, array in cases.data_vars.items()
        },
        coords=cases.coords,
        attrs=cases.attrs,
    )


def event_is_common(cases: xr.Dataset) -> NDArray[np.bool_]:
    """Along (event, case): the outcome is known and every method gave it a probability."""
    common = cases["outcome"].values != UNKNOWN
    for probability in cases["probability"].values:
        common &= ~np.isnan(probability)
    return np.asarray(common)
