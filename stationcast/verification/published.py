"""Cases from a published product, scored from the very numbers that its readers were given."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.events import Event
from stationcast.verification.cases import FIELDS, INTERVAL, assemble_cases, case_noise, outcomes
from stationcast.verification.members import (
    count_members,
    crps_of_members,
    crps_of_quantiles,
    pit_of_members,
)

SCORED_ARRAYS = (
    *("quantiles", "mean", "probability", "threshold", "ensemble"),
    *("init_time", "lead_hours", "valid_time", "valid_date", "headline"),
)
_LEAD_UNITS = {"daily": "day", "weekly": "week"}


def score_product(product: xr.Dataset, observations: xr.DataArray) -> xr.Dataset:
    """The cases of the variable that `observations` is named for, with its headline method first.

    A forecast that counts members is scored as those members, and any other from its quantiles.
    """
    variable = str(observations.name)
    arrays = {name: product.variables[name].values for name in SCORED_ARRAYS}
    stations, levels = product.indexes["station"].to_numpy(), product.indexes["level"].to_numpy()
    column = product.indexes["variable"].get_loc(variable)
    members, quantiles = arrays["ensemble"][column], arrays["quantiles"][:, column]
    size = count_members(members)
    names = product.indexes["method"]
    rows = sorted(
        np.flatnonzero(~np.isnan(quantiles[..., 0]).all(axis=(1, 2))),
        key=lambda row: names[row] != arrays["headline"][column],
    )
    methods, quantiles = [names[row] for row in rows], quantiles[rows]
    observed = _observed_at(observations, stations, arrays["valid_time"])
    noise = case_noise(stations[:, None], arrays["init_time"], arrays["lead_hours"])

    crps = crps_of_quantiles(quantiles, levels, observed)
    places = [np.abs(levels - level).argmin() for level in (*INTERVAL, 0.5)]
    low, high, median = (quantiles[..., place] for place in places)
    fields = {
        "crps": crps,
        "fair_crps": crps.copy(),
        "pit": pit_of_members(quantiles, observed, noise),
        "median": median,
        "mean": arrays["mean"][rows, column],
        "width": high - low,
    }
    own, counted = _members_behind(quantiles, levels, size, members.shape[-1])
    if "raw" in methods:
        own[methods.index("raw")], counted[methods.index("raw")] = members, size > 0
    sample = own[counted], np.broadcast_to(observed, counted.shape)[counted]
    crps[counted], fields["fair_crps"][counted] = crps_of_members(*sample)
    fields["pit"][counted] = pit_of_members(*sample, np.broadcast_to(noise, counted.shape)[counted])

    parsed = enumerate(Event.parse(name) for name in product.indexes["event"])
    events = {place: event for place, event in parsed if event.variable == variable}
    outcome = [outcomes(event, observed, arrays["threshold"][i]) for i, event in events.items()]
    facts = {
        "station_index": np.arange(len(stations))[:, None],
        "lead": product.indexes["period"].to_numpy(np.int16),
        "lead_hours": arrays["lead_hours"].astype(np.int16),
        **{name: arrays[name].astype("datetime64[ns]") for name in ("init_time", "valid_date")},
        "observed": observed,
        "members": size.astype(np.int16),
    }
    issued = ~np.isnan(quantiles[..., 0]).all(axis=0)
    return assemble_cases(
        stations=list(stations),
        methods=methods,
        events=[event.name for event in events.values()],
        facts={name: np.broadcast_to(fact, size.shape)[issued] for name, fact in facts.items()},
        fields={name: fields[name][:, issued] for name in FIELDS},
        probability=arrays["probability"][rows][:, list(events)][:, :, issued],
        outcome=np.reshape(outcome, (len(events), *size.shape))[:, issued],
        attrs={"variable": variable, "lead_unit": _LEAD_UNITS[product.attrs["kind"]]},
    )


def _observed_at(observations: xr.DataArray, stations: NDArray, valid_time: NDArray) -> NDArray:
    """Observations along (station, period)."""
    rows = observations.indexes["station"].get_indexer(pd.Index(stations))[:, None]
    columns = observations.indexes["time"].get_indexer(valid_time.ravel())
    rows, columns = np.broadcast_arrays(rows, columns.reshape(valid_time.shape))
    found = (rows >= 0) & (columns >= 0)
    observed = np.full(valid_time.shape, np.nan, np.float32)
    observed[found] = observations.values[rows[found], columns[found]]
    return observed


def _members_behind(
    quantiles: NDArray, levels: NDArray, size: NDArray, width: int
) -> tuple[NDArray, NDArray]:
    """The `size` members that the quantiles would be steps of, and where they truly are.

    Member `i` of `M` is the quantile at every level strictly between `(i - 1) / M` and `i / M`.
    """
    size = np.maximum(size, 1)[None, ..., None]
    middles = (np.arange(width) + 0.5) / size
    nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, middles)
    members = np.where(middles < 1, np.take_along_axis(quantiles, nearest, axis=-1), np.nan)
    lower, upper = (np.ceil(levels * size + margin) for margin in (-1e-6, 1e-6))
    same_step = upper[..., :-1] == lower[..., 1:]
    same_step &= (lower == upper)[..., :-1] & (lower == upper)[..., 1:]
    rises = (quantiles[..., :-1] != quantiles[..., 1:]) & same_step
    return members, same_step.any(axis=-1) & ~rises.any(axis=-1)
