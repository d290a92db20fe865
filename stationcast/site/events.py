"""Events in words that need no knowledge of percentiles. `web/words.js` words them alike."""

from dataclasses import replace
from typing import Any

from stationcast.display_units import SYSTEMS, Units
from stationcast.events import Event
from stationcast.language import catalogue, text
from stationcast.variables import WEEK_SUFFIX, variable_named

_COMPARISONS = {"<=": "at_or_below", "<": "below", ">=": "at_or_above", ">": "above"}


def describe_event(name: str) -> dict[str, Any]:
    event = Event.parse(name)
    return {
        **vars(event),
        "name": event.name,
        "is_low": event.is_low,
        "symbol": variable_named(event.variable).symbol,
        "wording": _wording(event),
        "share": _share(event),
        "limits": {system: event.limit_in(units) for system, units in SYSTEMS.items()},
        "weekly": replace(event, variable=_weekly(event.variable)).name,
    }


def event_label(event: Event, language: str, units: Units) -> str:
    if event.percentile is None:
        symbol = units.symbol(event.variable)
        symbol = catalogue(language).get(f"units.{symbol}", symbol)
        values = {"amount": f"{event.limit_in(units):g} {symbol}"}
    else:
        season = text(f"seasons.{event.season or 'time_of_year'}", language)
        values = {"share": f"{_share(event):g}", "season": season}
    limit = text(f"event.{_wording(event)}", language, **values)
    if event.days > 1:
        limit = text("event.spell", language, limit=limit, days=event.days)
    variable = text(f"variables.{event.variable}", language)
    return text("event.label", language, variable=variable, limit=limit)


def _weekly(variable: str) -> str:
    return variable.removesuffix(WEEK_SUFFIX) + WEEK_SUFFIX


def _wording(event: Event) -> str:
    """The key of the limit's template."""
    if event.percentile is not None:
        end = "lowest" if event.is_low else "highest"
        return f"{end}_weeks" if event.variable.endswith(WEEK_SUFFIX) else end
    is_any_rain = (event.variable, event.comparison, event.value) == ("precipitation", ">", 0)
    return "any_rain" if is_any_rain else _COMPARISONS[event.comparison]


def _share(event: Event) -> float | None:
    """The percent of days, or of weeks, that lie beyond a percentile."""
    if event.percentile is None:
        return None
    return event.percentile if event.is_low else round(100 - event.percentile, 6)
