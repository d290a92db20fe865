"""Checks and joins of the labelled arrays that come from outside."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import HOUR
from stationcast.errors import InputError
from stationcast.models.conventions import with_cf_times, with_own_name, with_own_units
from stationcast.models.numerics import Floats, Times
from stationcast.variables import VARIABLES, variable_named

CASE_DIMS = ("station", "init_time", "lead_hours")
FORECAST_DIMS = (*CASE_DIMS, "member")
OBSERVATION_DIMS = ("station", "time")


@dataclass(frozen=True)
class Deficit:
    """The saturation deficit that goes with rain forecasts, and its observed series if any."""

    forecasts: xr.DataArray
    observations: xr.DataArray | None = None

    def members_like(self, forecasts: xr.DataArray) -> xr.DataArray:
        """The forecast deficit of each member of the rain forecasts."""
        own = _checked(self.forecasts, FORECAST_DIMS, "deficit forecasts")
        return own.reindex({dim: forecasts[dim].to_numpy() for dim in FORECAST_DIMS}, copy=False)

    def analysis(self) -> xr.DataArray:
        """The observed series, or else each station's shortest-lead control forecast."""
        if self.observations is not None:
            return _checked(self.observations, OBSERVATION_DIMS, "deficit observations")
        members = _checked(self.forecasts, FORECAST_DIMS, "deficit forecasts")
        # An ensemble imported without its control starts at member 1.
        has_control = members.sizes["member"] == 1 or members.isel(member=0).notnull().any()
        control = members.isel(member=0 if has_control else 1)
        values, valid = control.to_numpy(), valid_times(control)
        shortest = np.isfinite(values).any(axis=1).argmax(axis=1)
        times = np.unique(valid[:, np.unique(shortest)])
        series = np.full((len(values), len(times)), np.nan)
        for station, lead in enumerate(shortest):
            series[station, np.searchsorted(times, valid[:, lead])] = values[station, :, lead]
        coords = {"station": control["station"].to_numpy(), "time": times}
        return xr.DataArray(series, coords, OBSERVATION_DIMS)


def checked_forecasts(forecasts: xr.DataArray) -> xr.DataArray:
    """The forecasts in the standard order of dimensions, or an error that says what is wrong."""
    forecasts = with_own_name(_checked(forecasts, FORECAST_DIMS, "forecasts"))
    if forecasts.name is None:
        raise InputError("Name the forecasts after their variable: forecasts.rename('tmin').")
    variable_named(forecasts.name)
    if forecasts["lead_hours"].dtype.kind not in "iu":
        raise InputError("The forecasts' lead_hours must be whole numbers of hours.")
    if not forecasts.size:
        raise InputError(f"There are no {forecasts.name} forecasts. Fetch or import some first.")
    return with_own_units(forecasts, str(forecasts.name), "forecasts")


def checked_observations(observations: xr.DataArray, forecasts: xr.DataArray) -> xr.DataArray:
    """The observations of the forecasts' stations, in their order."""
    observations = with_own_name(_checked(observations, OBSERVATION_DIMS, "observations"))
    if observations.name not in (None, forecasts.name):
        raise InputError(
            f"The forecasts are of {forecasts.name} and the observations of {observations.name}. "
            "Give the same variable for both."
        )
    if forecasts.name in VARIABLES:
        observations = with_own_units(observations, str(forecasts.name), "observations")
    return observations.reindex(station=forecasts["station"].to_numpy(), copy=False)


def require_common_cases(forecasts: xr.DataArray, observations: xr.DataArray) -> None:
    """Stop unless some station has an observation at a valid time of its checked forecasts."""
    observations = _checked(observations, OBSERVATION_DIMS, "observations")
    # With no observation at all there is no mismatch, and the methods have their fallbacks.
    if not observations.notnull().any():
        return
    ids = forecasts.indexes["station"], observations.indexes["station"]
    if not ids[0].isin(ids[1]).any():
        first = (", ".join(map(repr, each[:3].tolist())) or "none" for each in ids)
        raise InputError(
            "The forecasts and the observations share no station: they have {} and {}. "
            "Use the same ids, of the same type, in both.".format(*first)
        )
    present = np.isfinite(observations.to_numpy()[ids[1].isin(ids[0])]).any(axis=0)
    times = valid_times(forecasts), seconds(observations["time"])[present]
    if not np.isin(times[1], times[0]).any():
        spans = (f"{each.min()} to {each.max()}" if each.size else "nothing" for each in times)
        raise InputError(
            "No observation falls on a forecast's valid time: the forecasts cover {}, and the "
            "observations {}. Stamp each observation with the UTC end of its day.".format(*spans)
        )


def _checked(array: xr.DataArray, dims: tuple[str, ...], what: str) -> xr.DataArray:
    if not isinstance(array, xr.DataArray) or set(array.dims) != set(dims):
        raise InputError(f"The {what} must be a DataArray with dimensions {', '.join(dims)}.")
    array = with_cf_times(array, dims[1], what)
    for dim in dims:
        if dim != "member" and (dim not in array.indexes or not array.indexes[dim].is_unique):
            raise InputError(f"The {what} need a {dim} coordinate without repeated values.")
    time = dims[1]
    if array.sizes[time] and not (
        isinstance(array[time].dtype, np.dtype) and array[time].dtype.kind == "M"
    ):
        raise InputError(f"The {what}' {time} must be datetime64 in UTC, without a time zone.")
    for dim in dims[1:3]:
        if not array.indexes[dim].is_monotonic_increasing:
            array = array.sortby(dim)
    if "member" in dims and "member" not in array.indexes:
        array = array.assign_coords(member=np.arange(array.sizes["member"]))
    return array if array.dims == dims else array.transpose(*dims)


def seconds(times: xr.DataArray | Times) -> Times:
    return np.asarray(times).astype("datetime64[s]")


def valid_times(forecasts: xr.DataArray) -> Times:
    """(init_time, lead_hours)"""
    leads = forecasts["lead_hours"].to_numpy().astype(np.int64)
    return seconds(forecasts["init_time"])[:, None] + leads * HOUR


def time_of_day(times: Times) -> np.ndarray:
    """Seconds since 00 UTC."""
    return (times - times.astype("datetime64[D]")).astype(np.int64)


def finite(values: np.ndarray) -> Floats:
    """A double-precision copy in which infinities count as missing."""
    values = np.array(values, dtype=np.float64, order="C")
    values[np.isinf(values)] = np.nan
    return values


def has_members(members: np.ndarray) -> np.ndarray:
    """Whether anything along the last axis is present. Looping is quicker for so short an axis."""
    return reduce(np.logical_or, map(np.isfinite, np.moveaxis(members, -1, 0)))


def values_at(values: np.ndarray, times: Times, wanted: Times) -> np.ndarray:
    """Of a (station, time) array, the columns at the wanted times; NaN where there is none."""
    if not len(times):
        return np.full((len(values), *wanted.shape), np.nan)
    position = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    return np.where(times[position] == wanted, values[:, position], np.nan)


def station_values(labelled: xr.DataArray | xr.Dataset, name: str) -> Floats:
    """An optional coordinate of the stations, NaN if it is absent."""
    if name not in labelled.coords:
        return np.full(labelled.sizes["station"], np.nan)
    return finite(labelled.coords.variables[name].to_numpy())


def station_positions(known: pd.Index, wanted: pd.Index) -> np.ndarray:
    positions = known.get_indexer(wanted)
    if (positions < 0).any():
        strangers = ", ".join(map(str, wanted[positions < 0][:5]))
        raise InputError(f"The training data has no station {strangers}. Train again with it.")
    return positions


def case_template(forecasts: xr.DataArray) -> xr.DataArray:
    """An array with a place for each case, and no data of its own."""
    along_members = [name for name, v in forecasts.coords.variables.items() if "member" in v.dims]
    shape = [forecasts.sizes[dim] for dim in CASE_DIMS]
    coords = forecasts.coords.drop_vars(along_members)
    return xr.DataArray(np.broadcast_to(np.nan, shape), coords, CASE_DIMS, name=forecasts.name)


def observed_at(observations: xr.DataArray, forecasts: xr.DataArray) -> xr.DataArray:
    """The observation that verifies each (station, init_time, lead_hours), NaN if there is none."""
    forecasts = with_own_name(with_cf_times(forecasts, "init_time", "forecasts"))
    observations = checked_observations(observations, forecasts)
    times = seconds(observations["time"])
    values = values_at(observations.to_numpy(), times, valid_times(forecasts))
    return case_template(forecasts).copy(data=values)
