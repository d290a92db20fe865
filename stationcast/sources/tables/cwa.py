"""Files of Taiwan's Central Weather Administration: CODiS months, the mirror, old bulk files."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from stationcast.quality.flags import Flag
from stationcast.quality.rows import join_rows, make_rows
from stationcast.sources.tables.identity import row_stations
from stationcast.sources.tables.numbers import SMALL_CWA_CODES, TRACE, NumberReader
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.roles import BY_USER
from stationcast.sources.tables.table import Column, Mask, Table
from stationcast.sources.tables.times import Instants, date_order, read_times

TIMEZONE = "Asia/Taipei"
COLUMNS = {
    "tmin": ("txminabs", "tx04", "最低氣溫", "tmin"),
    "tmax": ("txmaxabs", "tx02", "最高氣溫", "tmax"),
    "precipitation": ("precp", "pp01", "降水量"),
}

_OWN_HEADINGS = ("txminabs", "txmaxabs", "tx02", "tx04", "pp01", "stnpres", "測站氣壓")
_MONTHLY_HEADINGS = ("precpday", "降水日數")
_MIRROR_TRACE = 0.09
_NO_VALUE_YET = -99.8
_EMPTY = r"|nan|null|none|-+|\.+"
_IN_LATER_TOTAL = (-9.6, -99.6, -999.6, -9996)
# Below this height Taiwan has never come near -9.5 °C, so such a number is a code.
_FROST_ELEVATION = 2000
_REMEDY = "Download the report of daily values, a month a file."


def is_cwa(table: Table) -> bool:
    return table.named(*_OWN_HEADINGS) is not None


def read_cwa(table: Table, reading: Reading) -> pd.DataFrame:
    reading = replace(reading, timezone=TIMEZONE)
    found = {name: column for name, keys in COLUMNS.items() if (column := table.named(*keys))}
    found |= {name: c for name in COLUMNS if (c := table.find(name)) and c.header.rank == BY_USER}
    dates = _dates(table, found, reading)
    ids = row_stations(table, reading.stations, reading.options)
    times, ended = reading.stamp(table, ids, dates)
    lowland = (reading.details(ids.categories).elevation < _FROST_ELEVATION).to_numpy()[ids.codes]
    numbers = NumberReader.for_columns(table, found.values(), reading.options)
    values = {}
    for name, column in found.items():
        value = numbers.measured(column, name)[0][column.codes]
        if name == "precipitation":
            value[value == _MIRROR_TRACE] = 0
        else:
            value[lowland & np.isin(value, SMALL_CWA_CODES)] = np.nan
        values[name] = value
    ended &= ~_still_running(numbers, found, ids, dates, values)
    if (unfinished := ~ended & ~np.isnan(list(values.values())).all(axis=0)).any():
        table.note(f"left out {dates[unfinished].min()}, a day that had not ended.")
    parts = []
    for name, value in values.items():
        flags = _totals(numbers, found[name], ids, dates) if name == "precipitation" else 0
        parts.append(make_rows(ids, name, times, np.where(ended, value, np.nan), flags))
    return join_rows(parts)


def _dates(table: Table, found: dict[str, Column], reading: Reading) -> Instants:
    column = table.find("date", "time") or table.named("", "unnamed0") or table.columns[0]
    if column.header.unit == "month" or table.named(*_MONTHLY_HEADINGS):
        raise table.file.error(f"a CODiS report of monthly rows, not days. {_REMEDY}")
    hourly = table.file.error(f"a CWA file of hourly rows, which has no daily extremes. {_REMEDY}")
    if column.header.unit == "hours" or (
        table.named("stnpres", "測站氣壓") and _is_spot(table, found)
    ):
        raise hourly
    if column.matching(r"\d{1,2}").all():
        month = _month(table)
        texts = [f"{month}-{int(day):02}" for day in column.texts.to_pylist()]
        column = replace(column, texts=pa.array(texts))
    times = read_times(table, column, date_order(table, [column], reading.options.date_order))
    if not times.at_midnight:
        raise hourly
    return times.dates()


def _is_spot(table: Table, found: dict[str, Column]) -> bool:
    return len(found) < 2 and table.named("tx", "temperature", "氣溫") is not None


def _month(table: Table) -> str:
    """Rows hold only the day. The times of the extremes give the month, or else the name does."""
    stamped = table.named("最高氣溫時間", "tmaxtime")
    inside = None
    if stamped is not None:
        timed = table.take(stamped.matching(r"\d{4}[-/.]\d.*")[stamped.codes])
        if column := timed.named(stamped.header.key) if len(timed) else None:
            days = np.sort(read_times(timed, column, "ymd").dates())
            inside = str(days[len(days) // 2].astype("datetime64[M]"))
    named = re.search(r"(?<![0-9A-Z])((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])(?!\d)", table.file.stem)
    outside = f"{named[1]}-{named[2]}" if named else None
    if inside and outside and inside != outside:
        raise table.file.error(f"named for {outside}, but its rows are of {inside}. Rename it.")
    if month := inside or outside:
        return month
    raise table.file.error("its rows give only the day. Name the file ID-YYYY-MM.csv.")


def _still_running(
    numbers: NumberReader,
    found: dict[str, Column],
    ids: pd.Categorical,
    dates: Instants,
    values: dict[str, np.ndarray],
) -> Mask:
    """While a day runs, its row has the rain so far, and extremes that are -99.8 or empty."""
    filled = ~np.isnan(list(values.values())).all(axis=0)
    if not {"tmin", "tmax"} <= set(found) or not filled.any():
        return np.zeros(len(dates), bool)
    last = dates[filled].max()
    extremes = [found["tmin"], found["tmax"]]
    waiting = np.all(
        [(numbers.distinct(c, words=TRACE) == _NO_VALUE_YET)[c.codes] for c in extremes], axis=0
    )
    empty = np.all([c.matching(_EMPTY)[c.codes] for c in extremes], axis=0)
    # A station without a thermometer has no extremes on the day before either.
    before = dates == dates[dates < last].max() if (dates < last).any() else np.zeros_like(empty)
    unmeasured = np.isin(ids.codes, ids.codes[before & empty])
    if "precipitation" in found:
        # A total of several days is flagged as such, and never scored.
        unmeasured |= _totals(numbers, found["precipitation"], ids, dates) > 0
    return np.asarray((dates == last) & (waiting | (empty & ~unmeasured)))


def _totals(
    numbers: NumberReader, column: Column, ids: pd.Categorical, dates: Instants
) -> np.ndarray:
    """Flags for each amount that includes the rain of the days before it."""
    order = np.lexsort((dates, ids.codes))
    coded = np.isin(numbers.distinct(column, words=TRACE), _IN_LATER_TOTAL)
    deferred = (coded | column.matching("&"))[column.codes][order]
    follows = deferred[:-1] & (np.diff(ids.codes[order]) == 0)
    flags = np.zeros(len(dates), np.uint8)
    flags[order[1:][follows]] = Flag.SEVERAL_DAYS.value
    return flags
