"""What the attributes of the CF conventions say that an array holds."""

import re
from collections.abc import Mapping
from typing import Any

_RAIN_NAME = re.compile(
    r"(?:lwe_)?(?:thickness_of_)?(?:precipitation|rainfall)_(?:amount|flux|rate)"
)
_EXTREMES = {"minimum": "tmin", "maximum": "tmax"}
# A method such as "area: mean" says nothing of the period.
_NOT_TIME = {"area", "lat", "lon", "latitude", "longitude", "x", "y", "realization", "height"}


def time_method(attrs: Mapping[Any, Any]) -> str | None:
    """The first of `cell_methods` that runs over time, such as "maximum"."""
    text = re.sub(r"\(.*?\)", "", str(attrs.get("cell_methods", "")))
    for names, method in re.findall(r"((?:\w+: *)+)(\w+)", text):
        if set(re.findall(r"\w+", names)) - _NOT_TIME:
            return str(method).lower()
    return None


def stated_variable(attrs: Mapping[Any, Any], named: str | None = None) -> str | None:
    """The variable by `standard_name` and `cell_methods`. `named` is what its name suggests."""
    standard, method = str(attrs.get("standard_name", "")).strip(), time_method(attrs)
    is_air = named in ("tmin", "tmax", "temperature")
    if standard == "air_temperature" or (is_air and not standard):
        return _EXTREMES.get(method or "", named if is_air else "temperature")
    if _RAIN_NAME.fullmatch(standard) or (named == "precipitation" and not standard):
        return None if method in _EXTREMES else "precipitation"
    # Writers invent names such as "unknown" or "daily_maximum_temperature". Those of other real
    # quantities must not pass for the air's temperature or for all the rain.
    other = r"soil|sea_|water_temp|surface_temp|dew|wet_bulb|snow|convective|anomaly| \w+$"
    return None if re.search(other, standard) else named
