"""Arrays that describe themselves by the CF conventions, brought to our names, units and times."""

import warnings

import numpy as np
import xarray as xr

from stationcast.cf import stated_variable
from stationcast.days import HOUR
from stationcast.errors import InputError
from stationcast.units import Unit, parse_unit
from stationcast.variables import VARIABLES

# No air is this cold, and no day this wet. Such values were converted and kept their old label.
_COLDEST_CELSIUS = -120.0
_WETTEST_MM = 5000.0


def with_own_name(array: xr.DataArray) -> xr.DataArray:
    """`tasmax`, say, as tmax, if its `standard_name` and `cell_methods` tell what it is."""
    if array.name in VARIABLES or "standard_name" not in array.attrs:
        return array
    stated = stated_variable(array.attrs)
    # Without `cell_methods`, an unnamed air temperature may be any of the three.
    if stated is None or (array.name is None and stated == "temperature"):
        return array
    return array.rename(stated)


def with_own_units(array: xr.DataArray, name: str, what: str) -> xr.DataArray:
    """In °C or mm, by the attribute `units`. A rate of rain is taken as its day's mean."""
    variable, stated = VARIABLES[name], str(array.attrs.get("units") or "").strip()
    if stated in ("", variable.units):
        return array
    unit = parse_unit(stated)
    if unit is None or unit.kind != ("temperature" if variable.is_temperature else "amount"):
        raise InputError(
            f"The {what} are in {stated!r}, which is no unit of {name}. Convert them to "
            f"{variable.units}, or correct attrs['units']."
        )
    converted = array.copy(data=unit.convert(array.data))
    if not unit.changes_nothing and _is_beyond_weather(converted, unit):
        warnings.warn(
            f"The {what} are labelled {stated!r}, but cannot be. They are taken as "
            f"{variable.units}; correct attrs['units'].",
            stacklevel=4,
        )
        converted = array
    return converted.assign_attrs(units=variable.units)


def _is_beyond_weather(converted: xr.DataArray, unit: Unit) -> bool:
    values = converted.to_numpy()
    if unit.kind == "temperature":
        return bool((values < _COLDEST_CELSIUS).sum() > np.isfinite(values).sum() / 2)
    return bool((values > _WETTEST_MM).sum() > (values > 0).sum() / 100)


def with_cf_times(array: xr.DataArray, time: str, what: str) -> xr.DataArray:
    """Times of another calendar as real dates, and leads that state a unit as hours."""
    index = array.indexes.get(time)
    if isinstance(index, xr.CFTimeIndex):
        if index.calendar == "360_day":
            raise InputError(f"The {what} have a 360_day calendar, whose days are not real ones.")
        array = array.convert_calendar("standard", dim=time, use_cftime=False)
    if "lead_hours" not in array.coords:
        return array
    leads = array["lead_hours"]
    if leads.dtype.kind == "m":
        hours = leads.to_numpy() / HOUR
    elif (unit := parse_unit(str(leads.attrs.get("units", "h")))) and unit.scale != 1:
        hours = np.round(unit.convert(leads.to_numpy()), 6)
    else:
        return array
    whole = (hours == np.round(hours)).all()
    return array.assign_coords(lead_hours=hours.astype(np.int64) if whole else hours)
