"""Dates and times as people write them. An order of day and month is never guessed."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from stationcast.sources.tables.table import Column, Table

Instants = NDArray[np.datetime64]

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# Taiwan's calendar counts from 1912.
_MINGUO = 1911

_THREE_NUMBERS = re.compile(
    r"(?:[^\W\d]{2,9},? ?)??(\d{1,4}) ?[-/.年 ] ?(\d{1,2}) ?[-/.月 ] ?(\d{1,4})[日.]?"
    r"(?:[T_, ]+(.*))?"
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ](?!24)\d\d:\d\d(?::\d\d)?Z?")
_ZERO = timedelta()
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T_ ]?(\d\d.*|(?<= )\d.*))?")
_CLOCK = re.compile(
    r"(上午|下午)? ?(\d{1,2})(?:[:.h]?(\d\d))?(?:[:.]?(\d\d)(?:[.,]\d+)?)? ?([ap](?:\.?m\.?)?)? ?"
    r"(z|utc|gmt)? ?(?:([-+])(\d{1,2}):?(\d\d)?)?",
    re.IGNORECASE,
)
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)


@dataclass(frozen=True)
class Stamp:
    written: datetime
    offset: timedelta | None = None
    has_clock: bool = False
    closes_day: bool = False
    """Written as 24:00."""


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times: each distinct one as written and in UTC, and each row's place in them."""

    written: Instants
    utc: Instants
    codes: NDArray[np.integer]
    has_zone: bool = False
    has_clock: bool = False
    closes_days: bool = False

    @property
    def at_one_clock(self) -> bool:
        return len(np.unique(self.written - self.written.astype("datetime64[D]"))) < 2

    @property
    def on_firsts(self) -> bool:
        """Three dates or more, and all as monthly values are stamped."""
        days = self.written.astype("datetime64[D]")
        if not 2 < len(np.unique(days)) == len(np.unique(days.astype("datetime64[M]"))):
            return False
        since = (days - days.astype("datetime64[M]")).astype(int)
        return bool((since == 0).all() or (since >= 27).all() or np.isin(since, (13, 14, 15)).all())

    @property
    def at_midnight(self) -> bool:
        return bool((self.written == self.written.astype("datetime64[D]")).all())

    def dates(self) -> Instants:
        return self.written.astype("datetime64[D]")[self.codes]

    def instants(self) -> Instants:
        return self.utc.astype("datetime64[ns]")[self.codes]


def date_order(table: Table, columns: Iterable[Column], given: str | None) -> str:
    """The one order that fits every date like 03/04/2020 in `columns`."""
    if given:
        return given
    fitting = list(table.layout.date_orders)
    example = None
    for column in columns:
        open_texts = column.matching(r"\D*\d{1,2} ?[-/. ] ?\d{1,2} ?[-/. ] ?\d.*")
        for place in np.flatnonzero(open_texts):
            text = column.texts[place].as_py()
            readings = {order: _stamp(text, order) for order in fitting}
            readings = {order: stamp for order, stamp in readings.items() if stamp}
            # Nobody who writes dots puts the month first.
            if re.match(r"\d+\.", text) and "dmy" in readings:
                readings = {"dmy": readings["dmy"]}
            fitting = list(readings) or fitting
            if example is None and len(set(readings.values())) > 1:
                example = column, np.arange(len(open_texts)) == place
    if example and len(fitting) > 1:
        choices = " or ".join(f"--date-order {order}" for order in fitting)
        table.refuse(*example, f"is ambiguous: no date shows which part is the day. Use {choices}.")
    return fitting[0]


def read_times(table: Table, column: Column, order: str) -> Times:
    parsed = [_stamp(text, order) for text in column.texts.to_pylist()]
    table.refuse(
        column,
        np.array([stamp is None for stamp in parsed], bool),
        "is not a date, or not in the order of the others. Write it like 2020-01-31, "
        "or 2020-01-31T06:00Z with a time.",
    )
    stamps = [stamp for stamp in parsed if stamp]
    written = _seconds(stamps, lambda stamp: stamp.written - _EPOCH).astype("datetime64[s]")
    zone = _stated_offset(table, column)
    offsets = _seconds(stamps, lambda s: (zone or timedelta()) if s.offset is None else s.offset)
    has_zone = zone is not None or any(s.offset is not None for s in stamps)
    has_clock, closes = (
        any(getattr(s, name) for s in stamps) for name in ("has_clock", "closes_day")
    )
    utc = written - offsets.astype("timedelta64[s]")
    return Times(written, utc, column.codes, has_zone, has_clock, closes)


def _stated_offset(table: Table, column: Column) -> timedelta | None:
    """The zone in a heading such as "Time, GMT-07:00", or in Open-Meteo's lines of position."""
    if zone := re.fullmatch(
        r"(?:UTC|GMT) ?(?:([-+])(\d\d?):?(\d\d)?)?", (column.header.unit or "").upper()
    ):
        span = timedelta(hours=int(zone[2] or 0), minutes=int(zone[3] or 0))
        return -span if zone[1] == "-" else span
    lines = [re.split("[,;\t]", line) for line in table.preamble.splitlines()[:2]]
    seconds = (
        dict(zip(*lines, strict=False)).get("utc_offset_seconds", "") if len(lines) > 1 else ""
    )
    if re.fullmatch(r"-?\d{1,5}", seconds) and column.holds(":"):
        return timedelta(seconds=int(seconds))
    return None


def _seconds(stamps: list[Stamp], span: Callable[[Stamp], timedelta]) -> NDArray[np.int64]:
    return np.array([round(span(stamp).total_seconds()) for stamp in stamps], np.int64)


def _stamp(text: str, order: str) -> Stamp | None:
    try:
        stamp = _parse(unicodedata.normalize("NFKC", text), order)
    except (ValueError, OverflowError):
        return None
    return stamp if _FIRST_YEAR <= stamp.written.year <= _LAST_YEAR else None


def _parse(text: str, order: str) -> Stamp:
    if len(text) == 10 and text[4] == text[7] == "-":
        return Stamp(datetime.fromisoformat(text))
    if _PLAIN_ISO.fullmatch(text):
        return Stamp(
            datetime.fromisoformat(text.rstrip("Z")), _ZERO if text[-1] == "Z" else None, True
        )
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        minutes = round(float(text.replace(",", ".")) * 1440)
        return Stamp(_SPREADSHEET_EPOCH + timedelta(minutes=minutes), has_clock=len(text) > 5)
    if re.fullmatch(r"\d{9}|1[0-6]\d{8}|17[0-9]{6}00|1\d{9}000", text) and _is_unix(text):
        return Stamp(_EPOCH + timedelta(seconds=int(text[:10])), timedelta(), True)
    if compact := _COMPACT.fullmatch(text.removesuffix(".0")):
        return _with_clock(_day(compact[1], compact[2], compact[3], "ymd"), compact[4])
    if _MONTH_NAME.search(text):
        return _in_words(text, order)
    if parts := _THREE_NUMBERS.fullmatch(text):
        return _with_clock(_day(parts[1], parts[2], parts[3], order), parts[4])
    raise ValueError(text)


def _is_unix(digits: str) -> bool:
    """Seconds since 1970 on a full hour, unlike a compact date such as 1750010100."""
    return int(digits[:10]) % 900 == 0


def _day(first: str, second: str, third: str, order: str) -> datetime:
    if len(first) > 2:
        order = "ymd"
    elif len(third) == 3 or (len(third) == 4 and order == "ymd"):
        raise ValueError(third)
    parts = dict(zip(order, (first, second, third), strict=True))
    return datetime(_full_year(parts["y"]), int(parts["m"]), int(parts["d"]))


def _full_year(digits: str) -> int:
    if len(digits) > 2:
        return int(digits) + (_MINGUO if len(digits) == 3 else 0)
    year = 2000 + int(digits)
    return year - 100 if year > datetime.now(UTC).year + 1 else year


def _with_clock(day: datetime, text: str | None) -> Stamp:
    if not text:
        return Stamp(day)
    clock = _CLOCK.fullmatch(text)
    if not clock:
        raise ValueError(text)
    hour, minute, second = (int(part or 0) for part in clock.group(2, 3, 4))
    if half := clock[1] or clock[5]:
        hour = hour % 12 + (12 if half[0] in "pP下" else 0)
    if (hour, minute, second) > (24, 0, 0) or max(minute, second) > 59:
        raise ValueError(text)
    offset = timedelta() if clock[6] else None
    if clock[7]:
        offset = int(f"{clock[7]}1") * timedelta(hours=int(clock[8]), minutes=int(clock[9] or 0))
    written = day + timedelta(hours=hour, minutes=minute, seconds=second)
    return Stamp(written, offset, has_clock=True, closes_day=hour == 24)


def _in_words(text: str, order: str) -> Stamp:
    """Such as "2 Jan 2020". Two defaults expose a date that lacks its day or year."""
    if re.search(r"\d ?(?!UTC|GMT|[AP]M)[A-Z]{3,4}$", text):
        raise ValueError("an abbreviation does not identify a time zone")
    first, second = (
        parser.parse(text, default=default, dayfirst=True, yearfirst=order == "ymd")
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
    )
    if first != second:
        raise ValueError(text)
    year = first.year if str(first.year) in text else _full_year(f"{first:%y}")
    return Stamp(first.replace(year=year, tzinfo=None), first.utcoffset(), ":" in text)
