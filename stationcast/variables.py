"""The quantities that are forecast, with their units and CF names."""

from dataclasses import dataclass
from typing import Literal

from stationcast.errors import InputError

WEEK_SUFFIX = "_week"


@dataclass(frozen=True)
class Variable:
    name: str
    label: str
    standard_name: str | None
    units: str
    symbol: str
    reduction: Literal["minimum", "maximum", "sum", "mean"]

    @property
    def is_temperature(self) -> bool:
        return self.units == "degC"

    @property
    def attrs(self) -> dict[str, str]:
        """CF attributes for an array of this variable."""
        named = {"standard_name": self.standard_name} if self.standard_name else {}
        return {**named, "long_name": self.label, "units": self.units}


_AIR = ("air_temperature", "degC", "°C")
_RAIN = ("lwe_thickness_of_precipitation_amount", "mm", "mm")

VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("tmin", "Minimum temperature", *_AIR, "minimum"),
        Variable("tmax", "Maximum temperature", *_AIR, "maximum"),
        Variable("temperature", "Temperature", *_AIR, "mean"),
        Variable("precipitation", "Precipitation", *_RAIN, "sum"),
        Variable("saturation_deficit", "Saturation deficit", None, "kg m-2", "kg/m²", "mean"),
        Variable("tmin_week", "Lowest temperature of the week", *_AIR, "minimum"),
        Variable("tmax_week", "Highest temperature of the week", *_AIR, "maximum"),
    )
}

# Weekly extremes are derived from the daily ones, never archived.
ARCHIVED = tuple(name for name in VARIABLES if not name.endswith(WEEK_SUFFIX))


def variable_named(name: object) -> Variable:
    if name not in VARIABLES:
        raise InputError(f"Unknown variable {name!r}. Use one of: {', '.join(VARIABLES)}.")
    return VARIABLES[str(name)]
