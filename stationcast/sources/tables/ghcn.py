"""GHCN-Daily files: `.dly`, the bucket's CSV with or without its header, and NCEI's wide CSV."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from stationcast.quality.flags import Flag
from stationcast.quality.rows import join_rows, make_rows
from stationcast.sources.tables.files import InputFile, as_utf8
from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.identity import GHCN_ID, row_stations
from stationcast.sources.tables.marks import flag_columns
from stationcast.sources.tables.numbers import NumberReader
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.publishers import NOAA
from stationcast.sources.tables.table import Column, Mask, Table
from stationcast.sources.tables.times import date_order, read_times
from stationcast.sources.tables.values import Part

HEADER = "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME"
ELEMENTS = {"TMIN": "tmin", "TMAX": "tmax", "PRCP": "precipitation"}

_MISSING = -9999
_DLY_LINE = re.compile(rb"[A-Z0-9_-]{11}\d{4}[01]\d[A-Z][A-Z0-9*]{3}[ \d-]{4}\d")
_BARE_ROW = re.compile(rb"[A-Z0-9_-]{11},\d{8},[A-Z0-9*]{4},")
_FLAG_SHAPES = (".?", ".?", ".?", r"\d{0,4}")
_DLY_WIDTH = 269
_MARKS_AND_SPACE = b"\xef\xbb\xbf\xff\xfe \r\n"


def with_header(file: InputFile, content: bytes) -> bytes:
    """A `.dly` or headerless file as the bucket's CSV. Other content stays as it is."""
    start = content[:128].replace(b"\0", b"").lstrip(_MARKS_AND_SPACE)
    if not (_BARE_ROW.match(start) or _DLY_LINE.match(start)):
        return content
    content = as_utf8(file, content, None, [])
    if _DLY_LINE.match(start):
        content = "\n".join([*_dly_rows(file, content), ""]).encode()
    return f"{HEADER}\n".encode() + content


def _dly_rows(file: InputFile, content: bytes) -> list[str]:
    rows = []
    for number, raw in enumerate(content.splitlines(), start=1):
        if not raw.strip():
            continue
        # Editors trim the three blank flags at the end of a line.
        if not _DLY_LINE.match(raw) or not _DLY_WIDTH - 3 <= len(raw.rstrip()) <= _DLY_WIDTH:
            raise file.error(f"line {number} is not a whole .dly record. Download the file again.")
        line = raw.decode("latin-1").ljust(_DLY_WIDTH)
        station, month, element = line[:11], line[11:17], line[17:21]
        for day in range(31 if element in ELEMENTS else 0):
            cell = line[21 + 8 * day : 29 + 8 * day]
            if cell[:5] != str(_MISSING):
                rows.append(
                    f"{station},{month}{day + 1:02},{element},{cell[:5]},{','.join(cell[5:])},"
                )
    return rows


def as_ghcn(table: Table) -> Table | None:
    """The table under the bucket's headings, if it holds GHCN's rows of tenths."""
    element, value = table.find("variable"), table.find("value")
    if element is None or value is None or table.layout is NOAA:
        return None
    if table.named("qflag", "datavalue"):
        return table
    if not element.matching(f"(?-i:{'|'.join(ELEMENTS)})").any():
        return None
    # Under other headings, the three one-letter flags and the hour give them away, or the ids.
    after = table.columns[table.columns.index(value) + 1 :]
    shapes = [c.matching(p).all() for c, p in zip(after, _FLAG_SHAPES, strict=False)]
    if shapes != [True] * len(_FLAG_SHAPES) or len(after) > len(shapes):
        ids = table.find("station")
        own_ids = ids is not None and ids.matching(GHCN_ID.pattern).all()
        return table if own_ids and value.matching(r"-?\d*").all() else None
    headings = HEADER.split(",")[4:]
    renamed = [replace(c, header=parse_header(h)) for c, h in zip(after, headings, strict=True)]
    return replace(table, columns=table.columns[:-4] + renamed)


def with_noaa_units(table: Table, series: list[tuple[Part, Column]]) -> list[tuple[Part, Column]]:
    """NOAA serves the same headings in three sets of units. Their decimals tell them apart."""
    if table.layout is not NOAA:
        return series
    cells = [(part.variable == "precipitation", column.take(part.rows)) for part, column in series]

    def any_like(pattern: str, *, rain: bool) -> bool:
        return any(column.matching(pattern).any() for is_rain, column in cells if is_rain == rain)

    is_long = table.find("variable") is not None
    has_temperature = any_like(".+", rain=False)
    # Its web service writes whole °F as 43.0, and its orders as 43.
    if any_like(r".*\.[1-9]" if is_long else r".*\.\d", rain=False):
        units = None if any_like(r".*\.\d[1-9]", rain=True) else ("C", "mm")
    elif any_like(r".*\.\d\d", rain=True):
        units = "F", "in"
    elif any_like(r".*\.\d", rain=True):
        units = None if has_temperature or is_long else ("C", "mm")
    else:
        # Only the stations' own files, which hold tenths, have DATE before LATITUDE.
        own_order = [c.header.key for c in table.columns[1:3]] == ["date", "latitude"]
        flagged = is_long or table.named("prcpattributes")
        in_tenths = own_order or (flagged and any_like(r"\d\d+", rain=True))
        units = ("0.1C", "0.1mm") if in_tenths and not any_like(r".*\..*", rain=False) else None
    if units is None:
        return series
    return [
        (replace(part, unit=part.unit or column.header.unit or units[is_rain]), column)
        for (part, column), (is_rain, _) in zip(series, cells, strict=True)
    ]


def attribute_hours(table: Table, value: Column) -> np.ndarray | None:
    """The observing hours that end NOAA's attributes of `value`, as in ",,7,0700"."""
    for column in flag_columns(table, value, "") if table.layout is NOAA else []:
        clocks = [[*text.split(","), "", "", ""][3] for text in column.texts.to_pylist()]
        return _hours(clocks)[column.codes]
    return None


def observing_hours(table: Table) -> np.ndarray | None:
    """The local hour at which each row's day closed, or NaN."""
    column = table.named("obstime")
    return None if column is None else _hours(column.texts.to_pylist())[column.codes]


def _hours(clocks: list[str]) -> np.ndarray:
    clock = pd.to_numeric(pd.Series(clocks), errors="coerce").to_numpy(float)
    hours = np.where(clock <= 2400, clock // 100 + clock % 100 / 60, np.nan)
    return np.where(hours == 0, 24, hours)


def _rows_of(element: Column, *names: str) -> Mask:
    named = [parse_header(text).key.upper() in names for text in element.texts.to_pylist()]
    return np.array(named, bool)[element.codes]


def read_ghcn(table: Table, reading: Reading) -> pd.DataFrame:
    element = table.find("variable")
    if element is not None:
        table = table.take(_rows_of(element, *ELEMENTS))
    element, value, date = (table.find(role) for role in ("variable", "value", "date"))
    if element is None or value is None or date is None:
        raise table.lacks("DATE, ELEMENT and DATA_VALUE", f"GHCN's header is {HEADER}.")
    tenths = NumberReader(table, reading.options, comma=False).distinct(value)
    table.refuse(value, tenths % 1 > 0, "is not GHCN's whole tenths. Use the file as published.")
    values = np.where(tenths == _MISSING, np.nan, tenths / 10)[value.codes]
    ids = row_stations(table, reading.stations, reading.options)
    dates = read_times(table, date, date_order(table, [date], reading.options.date_order)).dates()
    times, ended = reading.stamp(table, ids, dates, observing_hours(table))
    quality = table.named("qflag")
    failed = ~quality.rows_equal("") if quality else np.zeros(len(table), bool)
    flags = failed * Flag.FAILED_AT_SOURCE.value
    parts = []
    for name, variable in ELEMENTS.items():
        rows = _rows_of(element, name) & ended
        parts.append(make_rows(ids[rows], variable, times[rows], values[rows], flags[rows]))
    return join_rows(parts)
