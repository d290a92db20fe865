"""Which bucket holds a run, and how each names its files."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Literal

Source = Literal["reforecast", "operational"]

FIRST_REFORECAST, LAST_REFORECAST = date(2000, 1, 1), date(2019, 12, 31)
# Version 12 began at 12 UTC the day before. Earlier runs in the bucket are another model.
FIRST_OPERATIONAL = date(2020, 9, 24)
COVERAGE = f"GEFSv12 covers {FIRST_REFORECAST} to {LAST_REFORECAST} and {FIRST_OPERATIONAL} onwards"

# Up to here the reforecast is on 0.25 degrees, and both buckets also have 3 h windows.
FINE_HOURS = 240
# Later steps exist only on Wednesdays in the reforecast, and come a day late in operation.
MEDIUM_HOURS = 384
EXTENDED_HOURS = 840
# An operational run is complete after 28 h. What it lacks at this age is not coming.
SETTLED_AFTER = timedelta(days=3)

_WEDNESDAY = 2


def source_of(day: date) -> Source | None:
    if FIRST_REFORECAST <= day <= LAST_REFORECAST:
        return "reforecast"
    return "operational" if day >= FIRST_OPERATIONAL else None


def is_wednesday(day: date) -> bool:
    return day.weekday() == _WEDNESDAY


def members_of(day: date) -> int:
    if source_of(day) == "operational":
        return 31
    return 11 if is_wednesday(day) else 5


def last_hour_of(day: date) -> int:
    return EXTENDED_HOURS if source_of(day) == "operational" or is_wednesday(day) else MEDIUM_HOURS


def age_of(day: date) -> timedelta:
    """The time since the day's 00 UTC run started."""
    return datetime.now(UTC) - datetime.combine(day, time(), UTC)


def member_name(member: int) -> str:
    return f"p{member:02d}" if member else "c00"


def segment_of(day: date, hour: int) -> str:
    """The reforecast's folder for a step."""
    if hour <= FINE_HOURS:
        return "Days:1-10"
    return "Days:10-35" if is_wednesday(day) else "Days:10-16"


def bad_rain_hours(day: date) -> int:
    """The first hours of a run whose rain is known to be wrong: six, all through June 2006."""
    return 6 if (day.year, day.month) == (2006, 6) else 0
