"""The column saturation deficit of Yuan et al.: J = (1/g) ∫ (q - q_sat(T)) dp, in kg/m²."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationcast.settings.gefs import DeficitForm
from stationcast.sources.gefs.fields import (
    PRECIPITABLE_WATER,
    PRESSURE,
    RELATIVE_HUMIDITY,
    SPECIFIC_HUMIDITY,
    TEMPERATURE,
    Field,
    at_pressure,
)
from stationcast.sources.gefs.layout import Source

Floats = NDArray[np.floating[Any]]

# The levels, in hPa, at which both buckets have temperature and humidity.
LEVELS = {"full": (1000, 925, 850, 700, 500), "cheap": (850, 500)}

GRAVITY = 9.80665
FREEZING = 273.15
_MOLAR_RATIO = 0.622
# Temperature goes as this power of pressure at a lapse rate of 6.5 K/km.
LAPSE_EXPONENT = 0.1903
_CHEAP_TOP_PASCALS, _CHEAP_LAYERS = 20000.0, 16


def deficit_fields(form: DeficitForm, source: Source) -> list[Field]:
    if form == "none":
        return []
    if form == "cheap":
        return [PRESSURE, PRECIPITABLE_WATER, *_profile(TEMPERATURE, form)]
    humidity = SPECIFIC_HUMIDITY if source == "reforecast" else RELATIVE_HUMIDITY
    return [PRESSURE, *_profile(TEMPERATURE, form), *_profile(humidity, form)]


def _profile(field: Field, form: DeficitForm) -> list[Field]:
    return [field, *(at_pressure(field, level) for level in LEVELS[form])]


def saturation_pressure(kelvin: Floats) -> Floats:
    """In Pa: over water above 0 °C, over ice below -20 °C and a linear blend between.

    NCEP defines its relative humidity so, and the same rule must apply to the reforecast's
    specific humidity. Magnus formulas of Alduchov and Eskridge (1996).
    """
    celsius = kelvin - FREEZING
    water = 610.94 * np.exp(17.625 * celsius / (celsius + 243.04))
    ice = 611.21 * np.exp(22.587 * celsius / (celsius + 273.86))
    return np.asarray(ice + np.clip(celsius / 20 + 1, 0, 1) * (water - ice))


def specific_humidity(kelvin: Floats, pascals: Any, percent: Any = 100.0) -> Floats:
    vapour = saturation_pressure(kelvin) * percent / 100
    return np.asarray(_MOLAR_RATIO * vapour / (pascals - (1 - _MOLAR_RATIO) * vapour))


def column_deficit(fields: Mapping[Field, Floats]) -> Floats:
    """J from the fields of either form. It is never positive, and NaN if a field is.

    The full form is the trapezoid rule from the ground to 500 hPa. The cheap form is
    precipitable water minus that of a saturated column.
    """
    deficit: Floats
    if PRECIPITABLE_WATER in fields:
        deficit = fields[PRECIPITABLE_WATER] - saturated_water(fields)
    else:
        pascals = _pressures(fields[PRESSURE], "full")
        kelvin = _stacked(fields, TEMPERATURE, "full")
        if SPECIFIC_HUMIDITY in fields:
            humidity = _stacked(fields, SPECIFIC_HUMIDITY, "full")
        else:
            percent = _stacked(fields, RELATIVE_HUMIDITY, "full")
            humidity = specific_humidity(kelvin, pascals, percent)
        deficit = _column(humidity - specific_humidity(kelvin, pascals), pascals)
    complete = np.all([np.isfinite(values) for values in fields.values()], axis=0)
    return np.where(complete, np.minimum(deficit, 0), np.nan)


def window_means(instants: Floats) -> Floats:
    """The mean of each window's two ends, from (member, window, ...) values at its last hour.

    The reforecast has no hour 0, so the first window of either bucket has only its end.
    """
    return (instants + np.concatenate([instants[:, :1], instants[:, :-1]], axis=1)) / 2


def saturated_water(fields: Mapping[Field, Floats]) -> Floats:
    """The water in a saturated column up to 200 hPa, from a few temperatures.

    Temperature is linear in log pressure between them, and falls by 6.5 K/km above the last.
    """
    known = np.log(_pressures(fields[PRESSURE], "cheap"))
    kelvin = _stacked(fields, TEMPERATURE, "cheap")
    pascals = np.linspace(fields[PRESSURE], _CHEAP_TOP_PASCALS, _CHEAP_LAYERS + 1)
    height = np.log(pascals)
    profile = kelvin[0]
    for n in range(1, len(known)):
        share = (known[n - 1] - height) / np.maximum(known[n - 1] - known[n], 1e-6)
        profile = profile + np.clip(share, 0, 1) * (kelvin[n] - kelvin[n - 1])
    profile = profile * np.exp(LAPSE_EXPONENT * np.minimum(height - known[-1], 0))
    return _column(specific_humidity(profile, pascals), pascals)


def _pressures(ground: Floats, form: DeficitForm) -> Floats:
    """A level under the ground is moved up to it, where its layer has no thickness."""
    return np.stack([ground, *(np.minimum(100.0 * level, ground) for level in LEVELS[form])])


def _stacked(fields: Mapping[Field, Floats], field: Field, form: DeficitForm) -> Floats:
    above = [
        np.where(level.surface[1] < fields[PRESSURE], fields[level], fields[field])
        for level in _profile(field, form)[1:]
    ]
    return np.stack([fields[field], *above])


def _column(humidity: Floats, pascals: Floats) -> Floats:
    return np.asarray(-np.trapezoid(humidity, pascals, axis=0) / GRAVITY)
