"""Which past runs buy the most skill. `benchmarks/planner.py` measures each of these rules."""

from collections.abc import Iterable
from datetime import date, timedelta

from stationcast.sources.gefs import layout

SEASON_DAYS = 35
"""A run within this many days of the date, in any year, is of its season."""
ENOUGH_RUNS = 180
"""More runs of one season add next to nothing."""
FEW_MEMBERS = 2
"""GRIB is paid for by the member, and more runs are worth more than further members."""
MORE_MEMBERS = 11
"""As many as the reforecast has. Only a budget that has bought every date goes on to these."""
LATEST_DAYS = 10
"""The latest runs tell of the present error, so they come before others of the season."""
LATEST_TURN = 0.25
"""Their turn comes this much sooner."""

_YEAR_DAYS = 365.2425
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# Outside this season, a first pass takes this share of the dates: about `ENOUGH_RUNS` a season.
_FIRST_SHARE = 0.4


def past_runs(today: date) -> list[date]:
    """Of the reforecast only Wednesdays, which have 11 members and reach weeks 3 and 4."""
    days = (today - timedelta(n) for n in range(1, (today - layout.FIRST_REFORECAST).days + 1))
    sources = ((day, layout.source_of(day)) for day in days)
    return [
        day
        for day, source in sources
        if source == "operational" or (source and layout.is_wednesday(day))
    ]


def days_out_of_season(day: date, today: date) -> int:
    ahead = _days_ahead(day, today)
    return max(0, round(min(ahead, _YEAR_DAYS - ahead)) - SEASON_DAYS)


def turn_of(day: date) -> float:
    """From 0 to 1. The dates below any level are evenly spread, and differ from year to year.

    It depends on the date alone, so tomorrow's choice is today's but for the season's edges.
    """
    return day.toordinal() * _GOLDEN_RATIO % 1


def for_season(days: Iterable[date], today: date) -> list[date]:
    """Best first, so that any number of them covers all years and the whole season."""

    def rank(day: date) -> tuple[int, bool, float]:
        is_latest = (today - day).days <= LATEST_DAYS
        weeks_out = -(-days_out_of_season(day, today) // 7)
        return weeks_out, _is_reforecast(day), turn_of(day) * (LATEST_TURN if is_latest else 1)

    return sorted(days, key=rank)


def for_year(days: Iterable[date], today: date) -> list[date]:
    """The seasons as they will come, then the dates between, and the dear reforecast last."""

    def rank(day: date) -> tuple[bool, bool, float, float]:
        is_between = turn_of(day) > _FIRST_SHARE and not _is_reforecast(day)
        weeks = _days_ahead(day, today - timedelta(SEASON_DAYS)) // 7
        return _is_reforecast(day), is_between, weeks, turn_of(day)

    return sorted(days, key=rank)


def _days_ahead(day: date, today: date) -> float:
    return (day - today).days % _YEAR_DAYS


def _is_reforecast(day: date) -> bool:
    return day <= layout.LAST_REFORECAST
