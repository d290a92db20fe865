"""Warnings about tables that are sound but will not meet the workspace's forecasts."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import DAY_HOURS, HOUR
from stationcast.sources.tables.identity import known_ids
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.table import listing

_REMEDY = "set `timezone`, or the station's `day_end_hour` in stations.csv"


def observation_warnings(rows: pd.DataFrame, stations: pd.DataFrame) -> list[str]:
    off = _off_day_end(rows.station.array, rows.time.to_numpy(), stations)
    remedy = f"To mend that, {_REMEDY}, or use --times dates or --stamps, and import again."
    warnings = [f"{off} They meet only forecasts for those times. {remedy}"] if off else []
    return _unlisted(rows.station.unique(), stations) + warnings


def forecast_warnings(arrays: Iterable[xr.DataArray], stations: pd.DataFrame) -> list[str]:
    warnings = []
    for array in arrays:
        station, run, lead = np.nonzero(array.notnull().any("member").to_numpy())
        ids = pd.Categorical.from_codes(station, array.station.to_numpy())
        valid = array.init_time.to_numpy()[run] + array.lead_hours.to_numpy()[lead] * HOUR
        warnings += _unlisted(ids.categories, stations)
        if off := _off_day_end(ids, valid, stations):
            remedy = f"If they are daily values, {_REMEDY}."
            warnings.append(f"{array.name}: {off} They are not the days of GEFS runs. {remedy}")
    return list(dict.fromkeys(warnings))


def _unlisted(ids: Iterable[str], stations: pd.DataFrame) -> list[str]:
    others = sorted(set(ids) - known_ids(stations))
    if not others:
        return []
    return [f"Kept, but not used until they are added to stations.csv: {listing(others)}."]


def _off_day_end(ids: pd.Categorical, times: np.ndarray, stations: pd.DataFrame) -> str | None:
    details = Reading(stations).details(ids.categories)
    ends = (details.day_end % DAY_HOURS).to_numpy(np.int16)[ids.codes]
    minutes = times.astype("datetime64[m]").view(np.int64) % (DAY_HOURS * 60)
    off = (minutes != ends * 60) & ids.categories.isin(known_ids(stations))[ids.codes]
    if not off.any():
        return None
    row = int(np.argmax(off))
    return (
        f"{off.sum():,} of {len(off):,} values are kept at times that are not their station's day "
        f"end: {ids[row]} has {pd.Timestamp(times[row]):%Y-%m-%dT%H:%MZ}, but its day "
        f"({details.timezone.iloc[ids.codes[row]]}) ends at {ends[row]:02}:00Z."
    )
