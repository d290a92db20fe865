"""Local days, as the four 6 h GEFS windows that overlap them most.

Everything follows from a station's *day end*: the hours from 00 UTC of a calendar date to the
end of the last window of that local day. It is 18 in Taiwan and 30 in Denver.
"""

import math
from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stationcast.errors import InputError

WINDOW_HOURS = 6
DAY_HOURS = 24
HOUR = np.timedelta64(1, "h")

# One fixed year, so that a day's windows never depend on when the program runs.
_OFFSET_YEAR = 2025


def standard_offset_hours(timezone: str) -> float:
    """Hours east of UTC without daylight saving."""
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone {timezone!r}. Use an IANA name such as Asia/Taipei."
        ) from None
    offsets = (zone.utcoffset(datetime(_OFFSET_YEAR, month, 15)) for month in (1, 7))
    return min(offset.total_seconds() for offset in offsets if offset is not None) / 3600


def day_end(timezone: str, day_end_hour: float = 24) -> int:
    """The day end of a station whose observing day closes at `day_end_hour`, standard time.

    A tie goes to the earlier edge, which keeps the next dawn's minimum out of the day.
    """
    exact = day_end_hour - standard_offset_hours(timezone)
    return WINDOW_HOURS * math.ceil(exact / WINDOW_HOURS - 0.5)


def lead_hours_of_day(day: ArrayLike, end: ArrayLike) -> NDArray[np.int64]:
    """Hours from a 00 UTC start to the end of forecast day 1, 2, ..."""
    return np.asarray(np.asarray(end) % DAY_HOURS + DAY_HOURS * np.asarray(day), dtype=np.int64)


def day_of_lead(lead_hours: ArrayLike) -> NDArray[np.int64]:
    """The forecast day whose window ends `lead_hours` after the start."""
    return np.asarray(lead_hours, dtype=np.int64) // DAY_HOURS


def window_end(dates: ArrayLike, end: ArrayLike) -> NDArray[np.datetime64]:
    """The UTC time that stamps each local date."""
    midnight = np.asarray(dates, dtype="datetime64[D]").astype("datetime64[ns]")
    return np.asarray(midnight + np.asarray(end, dtype=np.int64) * HOUR)


def local_date(times: ArrayLike, end: ArrayLike) -> NDArray[np.datetime64]:
    """The local date that overlaps most with the 24 h ending at each UTC time."""
    shift = (DAY_HOURS // 2 - np.asarray(end, dtype=np.int64)) * HOUR
    return np.asarray(np.asarray(times, dtype="datetime64[ns]") + shift, dtype="datetime64[D]")
