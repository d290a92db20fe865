"""Events that get a probability, written as `tmin <= 10`, `tmin <= 32F` or `tmax >= p95`."""

import math
import operator
import re
from dataclasses import dataclass
from typing import Any

from stationcast.display_units import FAHRENHEIT, INCH, METRIC, Unit, Units
from stationcast.errors import InputError
from stationcast.variables import WEEK_SUFFIX, variable_named

SEASONS = {"DJF": (12, 1, 2), "MAM": (3, 4, 5), "JJA": (6, 7, 8), "SON": (9, 10, 11)}

DEFAULT_EVENTS = (
    "tmin <= 10",
    "tmin <= 0",
    *(f"tmin <= p{percentile}" for percentile in (5, 10, 15)),
    *(f"tmin <= p{percentile} DJF" for percentile in (5, 10, 15)),
    "tmin <= 10 for 3 days",
    "tmax >= 36",
    *(f"tmax >= p{percentile}" for percentile in (85, 90, 95)),
    "tmax >= 36 for 3 days",
    "precipitation > 0",
    *(f"precipitation >= {amount}" for amount in (0.1, 1, 10, 50, 80, 200)),
)

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_WORDS = {"<=": "at or below", "<": "below", ">=": "at or above", ">": "above"}
_SYNTAX = re.compile(
    r"(?P<variable>\w+) ?(?P<comparison>[<>]=?) ?"
    r"(?:(?P<value>-?\d+(?:\.\d+)?)(?: ?°?(?P<unit>(?i:C|F|mm|in|inch|inches)))?"
    r"|p(?P<percentile>\d+(?:\.\d+)?)"
    r"(?: (?P<season>DJF|MAM|JJA|SON))?)"
    r"(?: for (?P<days>[1-9]\d*) days)?"
)
# The units that a limit may be written in, by the symbol of the stored unit.
_WRITTEN_UNITS = {
    "°C": {"c": Unit("°C"), "f": FAHRENHEIT},
    "mm": {"mm": Unit("mm"), "in": INCH, "inch": INCH, "inches": INCH},
}


@dataclass(frozen=True)
class Event:
    """A variable beyond a fixed value or a station's percentile, for one day or a spell.

    A percentile is that of the day of the year, or of a whole `season` when one is named.
    For a weekly extreme it is a percentile of such extremes, which is further out than the days'.
    A spell of several `days` belongs to its first day. `value` is in degrees Celsius or mm.
    """

    variable: str
    comparison: str
    value: float | None = None
    percentile: float | None = None
    season: str | None = None
    days: int = 1

    @classmethod
    def parse(cls, text: str) -> "Event":
        match = _SYNTAX.fullmatch(" ".join(text.split()))
        if not match or (match["percentile"] and not 0 < float(match["percentile"]) < 100):
            raise InputError(
                f"Cannot read the event {text!r}. Write it like 'tmin <= 10', 'tmin <= 32F', "
                "'tmax >= p95', 'tmin <= p5 DJF' or 'tmin <= 10 for 3 days'."
            )
        return cls(
            variable_named(match["variable"]).name,
            match["comparison"],
            _written_limit(match) if match["value"] else None,
            float(match["percentile"]) if match["percentile"] else None,
            match["season"],
            int(match["days"] or 1),
        )

    @property
    def name(self) -> str:
        """The one spelling of the event, which `parse` reads back."""
        limit = f"{self.value:g}" if self.percentile is None else f"p{self.percentile:g}"
        spell = f"for {self.days} days" if self.days > 1 else None
        return " ".join(filter(None, (self.variable, self.comparison, limit, self.season, spell)))

    @property
    def label(self) -> str:
        """The event in plain words."""
        return self.label_in(METRIC)

    def label_in(self, units: Units) -> str:
        if self.percentile is None:
            limit = f"{self.limit_in(units):g} {units.symbol(self.variable)}"
        else:
            sample = "the weekly extremes of " if self.variable.endswith(WEEK_SUFFIX) else ""
            limit = f"percentile {self.percentile:g} of {sample}{self.season or 'the time of year'}"
        spell = f", {self.days} days in a row" if self.days > 1 else ""
        return f"{variable_named(self.variable).label} {_WORDS[self.comparison]} {limit}{spell}"

    def limit_in(self, units: Units) -> float | None:
        """The fixed limit for readers. One that was written as 28F is 28 again."""
        unit = units.of(self.variable)
        if self.value is None or unit == METRIC.of(self.variable):
            return self.value
        shown = float(unit.from_stored(self.value))
        written = (round(shown, decimals) + 0.0 for decimals in (0, 1, 2))
        same = (x for x in written if _stored_limit(x, unit, self.comparison) == self.value)
        return next(same, float(f"{shown:.2g}") if abs(shown) < 1 else round(shown, 2))

    @property
    def is_low(self) -> bool:
        return self.comparison.startswith("<")

    def holds(self, values: Any, threshold: Any) -> Any:
        """Whether each day's value is beyond the threshold. False where either is missing."""
        return _COMPARISONS[self.comparison](values, threshold)


def _written_limit(match: re.Match[str]) -> float:
    """A number without a unit is in the stored unit, whatever the pages show."""
    limit, variable = float(match["value"]), variable_named(match["variable"])
    if not match["unit"]:
        return limit
    unit = _WRITTEN_UNITS.get(variable.symbol, {}).get(match["unit"].lower())
    if unit is None:
        own = "C or F" if variable.is_temperature else "mm or in"
        remedy = f"Use {own}." if variable.symbol in _WRITTEN_UNITS else "Leave it out."
        raise InputError(
            f"Cannot read the event {match[0]!r}: {match['unit']} is not a unit of "
            f"{variable.name}. {remedy}"
        )
    return limit if unit.scale == 1 else _stored_limit(limit, unit, match["comparison"])


def _stored_limit(limit: float, unit: Unit, comparison: str) -> float:
    """A limit in Fahrenheit or inches, placed so that a reading of just that is judged rightly.

    Archives such as GHCN keep a reading of 90 F as 32.2 C, and other files as 32.222. Both must
    meet `>= 90F`, and neither `> 90F`, so the limit goes to the proper side of the two.
    """
    exact = round(unit.to_stored(limit), 6)
    # A half may be rounded either way, and a trace of rain is not archived as a dry day.
    readings = [exact, *(round(exact + nudge, 1) or exact for nudge in (-1e-6, 1e-6))]
    if comparison in ("<=", ">"):
        return math.ceil(round(100 * max(readings), 4)) / 100
    return math.floor(round(100 * min(readings), 4)) / 100


def events_for(variable: str, texts: tuple[str, ...] = DEFAULT_EVENTS) -> list[Event]:
    """The events of one variable. A weekly extreme inherits its daily variable's single days."""
    events = [Event.parse(text) for text in texts]
    own = [event for event in events if event.variable == variable]
    inherited = [
        Event(variable, event.comparison, event.value, event.percentile, event.season)
        for event in events
        if event.variable + WEEK_SUFFIX == variable and event.days == 1
    ]
    return list(dict.fromkeys(own + inherited))
