"""Observations as rows of station, variable, time, value and flag."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from pandas.api.types import union_categoricals

from stationcast.errors import InputError
from stationcast.variables import ARCHIVED, variable_named

VARIABLE_TYPE = pd.CategoricalDtype(ARCHIVED)
MAX_CELLS = 250_000_000

# A key holds the variable, the station and the second, in that order of significance.
TIME_BITS = 35
STATION_BITS = 24
_BEFORE_1970 = 2 ** (TIME_BITS - 1)


def make_rows(
    station: pd.Categorical,
    variable: str | pd.Categorical,
    time: ArrayLike,
    value: ArrayLike,
    flag: ArrayLike = 0,
) -> pd.DataFrame:
    """The rows that have a value."""
    if isinstance(variable, str):
        codes = np.full(len(station), ARCHIVED.index(variable), np.int8)
        variable = pd.Categorical.from_codes(codes, dtype=VARIABLE_TYPE)
    columns = {
        "station": station.set_categories(station.categories.astype("str")),
        "variable": variable,
        "time": np.asarray(time, "datetime64[ns]"),
        "value": np.asarray(value, np.float32),
        "flag": np.full(len(station), flag, np.uint8),
    }
    rows = pd.DataFrame(columns, copy=False)
    present = rows.value.notna()
    return rows if present.all() else rows[present].reset_index(drop=True)


def no_rows() -> pd.DataFrame:
    return make_rows(pd.Categorical([]), ARCHIVED[0], [], [])


def join_rows(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [part for part in parts if len(part)]
    if len(filled) < 2:
        return filled[0].reset_index(drop=True) if filled else no_rows()
    rows = pd.concat([part.drop(columns="station") for part in filled], ignore_index=True)
    rows.insert(0, "station", union_categoricals([part.station for part in filled]))
    return rows


def row_keys(rows: pd.DataFrame) -> NDArray[np.int64]:
    """Integers that are equal for the same observation, and sort each series by time."""
    keys = rows.variable.cat.codes.to_numpy().astype(np.int64)
    keys <<= STATION_BITS
    keys += rows.station.cat.codes.to_numpy()
    keys <<= TIME_BITS
    keys += rows.time.to_numpy().astype("datetime64[s]").view(np.int64)
    keys += _BEFORE_1970
    return keys


def sort_rows(rows: pd.DataFrame) -> tuple[pd.DataFrame, NDArray[np.bool_]]:
    """Rows by series and time, and which of them the next row repeats."""
    keys = row_keys(rows)
    if (keys[:-1] < keys[1:]).all():
        return rows.reset_index(drop=True), np.zeros(len(keys), bool)
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    repeated = np.zeros(len(keys), bool)
    repeated[:-1] = keys[:-1] == keys[1:]
    del keys
    return rows.take(order).reset_index(drop=True), repeated


def last_of_each(rows: pd.DataFrame) -> pd.DataFrame:
    """Sorted rows, where a later row replaces an earlier one for the same observation."""
    rows, repeated = sort_rows(rows)
    return rows[~repeated].reset_index(drop=True)


def rows_of_array(array: xr.DataArray, flags: xr.DataArray | None = None) -> pd.DataFrame:
    values = array.transpose("station", "time").to_numpy()
    station, time = np.nonzero(~np.isnan(values))
    return make_rows(
        pd.Categorical.from_codes(station, list(map(str, array.station.to_numpy()))),
        str(array.name),
        array.time.to_numpy()[time],
        values[station, time],
        0 if flags is None else flags.to_numpy()[station, time],
    )


def array_of_rows(
    rows: pd.DataFrame, variable: str, stations: Sequence[str] | pd.Index
) -> xr.DataArray:
    """One variable at `stations`, at every time at which one of them has a value."""
    ids = pd.Index(stations)
    place = ids.get_indexer(rows.station.cat.categories)[rows.station.cat.codes.to_numpy()]
    wanted = (place >= 0) & (rows.variable == variable).to_numpy()
    column, times = pd.factorize(rows.time.to_numpy()[wanted], sort=True)
    check_grid(len(ids), len(times))
    values = np.full((len(ids), len(times)), np.nan, np.float32)
    values[place[wanted], column] = rows.value.to_numpy()[wanted]
    return xr.DataArray(
        values,
        coords={"station": ids.to_numpy(object), "time": times},
        name=variable,
        attrs=variable_named(variable).attrs,
    )


def check_grid(stations: int, times: int) -> None:
    if stations * times > MAX_CELLS:
        raise InputError(
            f"{stations:,} stations at {times:,} different times are more than {MAX_CELLS:,} "
            "cells. Give one value per station and day, stamped with its date."
        )
