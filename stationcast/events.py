"""Events whose probability is published, written as `tmin <= 10` or `tmax >= p95`."""

import operator
import re
from dataclasses import dataclass
from typing import Any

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
    r"(?:(?P<value>-?\d+(?:\.\d+)?)|p(?P<percentile>\d+(?:\.\d+)?)"
    r"(?: (?P<season>DJF|MAM|JJA|SON))?)"
    r"(?: for (?P<days>[1-9]\d*) days)?"
)


@dataclass(frozen=True)
class Event:
    """A variable beyond a fixed value or a station's percentile, for one day or a spell.

    A percentile is that of the day of the year, or of a whole `season` when one is named.
    A spell of several `days` belongs to its first day.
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
                f"Cannot read the event {text!r}. Write it like 'tmin <= 10', 'tmax >= p95', "
                "'tmin <= p5 DJF' or 'tmin <= 10 for 3 days'."
            )
        return cls(
            variable_named(match["variable"]).name,
            match["comparison"],
            float(match["value"]) if match["value"] else None,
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
        variable = variable_named(self.variable)
        if self.percentile is None:
            limit = f"{self.value:g} {variable.symbol}"
        else:
            limit = f"percentile {self.percentile:g} of {self.season or 'the time of year'}"
        spell = f", {self.days} days in a row" if self.days > 1 else ""
        return f"{variable.label} {_WORDS[self.comparison]} {limit}{spell}"

    @property
    def is_low(self) -> bool:
        return self.comparison.startswith("<")

    def holds(self, values: Any, threshold: Any) -> Any:
        """Whether each day's value is beyond the threshold. False where either is missing."""
        return _COMPARISONS[self.comparison](values, threshold)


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
