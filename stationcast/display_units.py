"""The units that readers see. Whatever is computed or stored stays in degrees Celsius and mm."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stationcast.errors import InputError
from stationcast.variables import variable_named


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `scale * stored + offset`."""

    symbol: str
    scale: float = 1.0
    offset: float = 0.0

    def from_stored(self, value: Any) -> Any:
        return value * self.scale + self.offset

    def to_stored(self, value: Any) -> Any:
        return (value - self.offset) / self.scale


FAHRENHEIT = Unit("°F", 1.8, 32.0)
INCH = Unit("in", 1 / 25.4)
FOOT = Unit("ft", 1 / 0.3048)


@dataclass(frozen=True)
class Units:
    """A system of units: what stands in for each stored unit, by the stored unit's symbol."""

    name: str
    replaces: Mapping[str, Unit]

    def of(self, variable: str) -> Unit:
        stored = variable_named(variable).symbol
        return self.replaces.get(stored, Unit(stored))

    def symbol(self, variable: str) -> str:
        return self.of(variable).symbol

    def value(self, stored: Any, variable: str) -> Any:
        """A forecast, an observation or a threshold."""
        return self.of(variable).from_stored(stored)

    def difference(self, stored: Any, variable: str) -> Any:
        """An anomaly, an error, a width or a score. An error of 1 °C is 1.8 °F, not 33.8."""
        return stored * self.of(variable).scale


METRIC = Units("metric", {})
IMPERIAL = Units("imperial", {"°C": FAHRENHEIT, "mm": INCH, "m": FOOT})
SYSTEMS = {units.name: units for units in (METRIC, IMPERIAL)}


def units_named(name: str) -> Units:
    if name not in SYSTEMS:
        raise InputError(f"Unknown units {name!r}. Use one of: {', '.join(SYSTEMS)}.")
    return SYSTEMS[name]
