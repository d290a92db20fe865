"""The `cases` Dataset: one variable's forecasts, each scored against its observation.

Along `case`: station_index, init_time, lead_hours, lead, valid_date, observed, members.
Along (method, case): the `FIELDS`, with `crps` NaN where there is no forecast or observation.
`probability` is along (method, event, case), and `outcome` along (event, case).
"""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.events import Event
from stationcast.verification.members import Floats

REFERENCES = ("raw", "climatology")
FIELDS = ("crps", "fair_crps", "pit", "median", "mean", "width")
INTERVAL = (0.1, 0.9)
UNKNOWN = -1


def case_noise(stations: NDArray, init_time: NDArray, lead_hours: NDArray) -> Floats:
    """A uniform number that depends on the case alone, however the cases are batched."""
    key = pd.util.hash_array(stations.ravel().astype(object)).reshape(stations.shape)
    for part in (init_time.astype("datetime64[s]"), lead_hours):
        key = key + part.astype(np.int64).astype(np.uint64)
        key = pd.util.hash_array(key.ravel()).reshape(key.shape)
    # Away from the ends, so that single precision cannot round a PIT into the next rank.
    return np.asarray(0.001 + 0.998 * (key / 2.0**64))


def outcomes(event: Event, observed: Floats, thresholds: Floats) -> NDArray[np.int8]:
    """1 where the event happened, 0 where not, else UNKNOWN. The last axis is the forecast day.

    A spell is known only when all its days are: counting one that was broken early, but not one
    that was still running, would bias the scores.
    """
    # In one precision, an observed 0.1 mm is at a threshold of 0.1 mm.
    observed, thresholds = observed.astype(np.float32), thresholds.astype(np.float32)
    daily = np.where(np.isnan(observed + thresholds), UNKNOWN, event.holds(observed, thresholds))
    padding = [(0, 0)] * (daily.ndim - 1) + [(0, event.days - 1)]
    padded = np.pad(daily, padding, constant_values=UNKNOWN)
    spells = np.lib.stride_tricks.sliding_window_view(padded, event.days, axis=-1)
    return np.asarray(spells.min(axis=-1), dtype=np.int8)


def assemble_cases(
    *,
    stations: Sequence[str],
    methods: Sequence[str],
    events: Sequence[str],
    facts: Mapping[str, NDArray],
    fields: Mapping[str, NDArray],
    probability: NDArray,
    outcome: NDArray,
    attrs: Mapping[str, object],
) -> xr.Dataset:
    """The Dataset from flat arrays: `facts` along case and `fields` along (method, case)."""
    return xr.Dataset(
        {
            **{name: ("case", values) for name, values in facts.items()},
            **{name: (("method", "case"), np.asarray(fields[name], np.float32)) for name in FIELDS},
            "probability": (("method", "event", "case"), np.asarray(probability, np.float32)),
            "outcome": (("event", "case"), np.asarray(outcome, np.int8)),
        },
        coords={
            "station": np.array(stations, dtype=object),
            "method": np.array(methods, dtype=object),
            "event": np.array(events, dtype=object),
        },
        attrs=dict(attrs),
    )


def join_cases(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """All the cases, over every station, method and event of any part, with the last's attrs."""
    stations, methods, events = (
        pd.Index(dict.fromkeys(label for part in parts[::-1] for label in part[dim].values))
        for dim in ("station", "method", "event")
    )
    total = sum(part.sizes["case"] for part in parts)
    fields = {name: np.full((len(methods), total), np.nan, np.float32) for name in FIELDS}
    probability = np.full((len(methods), len(events), total), np.nan, np.float32)
    outcome = np.full((len(events), total), UNKNOWN, np.int8)
    station_index = np.empty(total, np.int32)
    start = 0
    for part in parts:
        own = slice(start, start := start + part.sizes["case"])
        rows = methods.get_indexer(part.indexes["method"])
        columns = events.get_indexer(part.indexes["event"])
        for name in FIELDS:
            fields[name][rows, own] = part.variables[name].values
        probability[rows[:, None], columns, own] = part.variables["probability"].values
        outcome[columns, own] = part.variables["outcome"].values
        renumbered = stations.get_indexer(part.indexes["station"])
        station_index[own] = renumbered[part.variables["station_index"].values]
    facts = {
        str(name): np.concatenate([part.variables[name].values for part in parts])
        for name, array in parts[-1].variables.items()
        if array.dims == ("case",)
    }
    return assemble_cases(
        stations=list(stations),
        methods=list(methods),
        events=list(events),
        facts=facts | {"station_index": station_index},
        fields=fields,
        probability=probability,
        outcome=outcome,
        attrs=parts[-1].attrs,
    )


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


def describe_left_out(scored: xr.Dataset) -> str:
    """A sentence on the cases that `common_cases` left out, or nothing if there were none."""
    reasons = json.loads(scored.attrs["left_out"])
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
