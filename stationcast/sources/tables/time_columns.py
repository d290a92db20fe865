"""The one column of times that a table's date, clock or calendar columns make."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.table import Column, Table

# Five digits would be a spreadsheet's date.
_CLOCK = r"|(?:\d{1,4}|\d{6}|\d\d?[:.h]\d\d(?::\d\d)?)(?:\.0+)? ?(?:[a-z.]{1,4}|[-+]\d\d:?\d\d)?"
_MIDNIGHT = r"[T ]00:00(?::00(?:\.0+)?)?$"


def time_column(table: Table) -> Column:
    if bounded := table.find("period_end"):
        return bounded
    date, time = table.find("date"), table.find("time", "valid_time")
    day = table.find("day")
    date = (
        date
        or _calendar_date(table)
        or (day.with_header(role="date") if day and not time else None)
    )
    if clock := _clock(table, time):
        # Workbooks and Parquet give a date the time 00:00.
        bare = date and replace(date, texts=pc.replace_substring_regex(date.texts, _MIDNIGHT, ""))
        if date and bare and not bare.holds(":") and clock.matching(_CLOCK).all():
            unit = clock.header.unit or date.header.unit
            zoned = _joined([bare, clock], "{} {}", "time")
            return zoned.with_header(key="dateandtime", unit=None if unit == "hours" else unit)
        # The full times, where a column of their dates stands beside them.
        if date and time and len(time.texts) > 1.5 * len(date.texts) and time.holds(":"):
            return time
    if column := date or time:
        return column
    # A saved pandas index has no heading.
    first = table.columns[0]
    if first.header.key not in ("", "unnamed0", "index") or first.matching(r"\d{1,5}").any():
        raise table.lacks("date", "Name it with --column HEADING=date, or =time if it has a clock.")
    return Column(parse_header("date"), first.texts, first.codes)


def _calendar_date(table: Table) -> Column | None:
    year, month, day, ordinal = map(table.find, ("year", "month", "day", "day_of_year"))
    if year and month and day:
        return _joined([year, month, day], "{}-{}-{}", "date")
    if not (year and ordinal):
        return None
    written = _joined([year, ordinal], "{}-{}", "date")
    dates = pd.to_datetime(written.texts.to_pylist(), format="%Y-%j", errors="coerce")
    years = [text[:4] for text in written.texts.to_pylist()]
    table.refuse(written, np.asarray(dates.strftime("%Y") != years), "is no day of that year.")
    return Column(written.header, pa.array(dates.strftime("%Y-%m-%d").tolist()), written.codes)


def _clock(table: Table, time: Column | None) -> Column | None:
    hour, minute = table.find("hour"), table.find("minute")
    if time and not (hour and not time.matching(_CLOCK).all() and table.find("year")):
        return time
    if hour and minute:
        return _joined([hour, minute], "{}:{:0>2}", "hour").with_header(unit=hour.header.unit)
    return hour


def _joined(columns: list[Column], template: str, role: str) -> Column:
    """Each distinct combination is written only once."""
    keys = np.zeros(len(columns[0].codes), np.int64)
    for column in columns:
        keys = keys * len(column.texts) + column.codes
    codes, distinct = pd.factorize(keys)
    places = np.unravel_index(distinct, [len(column.texts) for column in columns])
    cells = [c.texts.take(pa.array(at)).to_pylist() for c, at in zip(columns, places, strict=True)]
    texts = [
        template.format(*(cell.removesuffix(".0") for cell in row)).strip()
        for row in zip(*cells, strict=True)
    ]
    heading = " + ".join(column.header.text for column in columns)
    return Column(parse_header(role), pa.array(texts), codes.astype(np.int32)).with_header(
        text=heading
    )
