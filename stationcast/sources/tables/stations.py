"""Tables of stations."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from stationcast.days import day_end, standard_offset_hours
from stationcast.errors import InputError
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.files import InputFile
from stationcast.sources.tables.formats import read_table
from stationcast.sources.tables.identity import plain_ids
from stationcast.sources.tables.numbers import Floats, NumberReader
from stationcast.sources.tables.table import Column, Table
from stationcast.sources.tables.writing import replaced
from stationcast.spreadsheet import csv_bytes

DEFAULT_OPTIONS = ReadingOptions()

_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "elevation": (-500, 9000),
    "day_end_hour": (0, 24),
}
_TEXTS = ("name", "timezone", "local_name", "predecessor")
_COLUMNS = ("name", "latitude", "longitude", "elevation", "timezone", "day_end_hour", "day_end")
_UNKNOWN_BELOW = -990
_SEXAGESIMAL = r".*\d\s*[°º:].*|.*\d\s*[NSEW]|[NSEW]\s*\d.*"
_FOOT = 0.3048


def read_stations(
    path: str | os.PathLike[str], *, timezone: str, options: ReadingOptions = DEFAULT_OPTIONS
) -> pd.DataFrame:
    """Stations indexed by id. `timezone` serves those that name none."""
    file = InputFile(os.fspath(path))
    with file.within_memory():
        table = read_table(file, file.read(), options, dated=False)
    ids = table.find("station", "name")
    if ids is None:
        raise table.lacks("station id", "Name it with --column HEADING=station.")
    numeric = {role: column for role in _RANGES if (column := table.find(role))}
    numbers = NumberReader.for_columns(table, numeric.values(), options)
    frame = pd.DataFrame(
        {role: _measure(numbers, column, role) for role, column in numeric.items()}
        | {role: _texts(column) for role in _TEXTS if (column := table.find(role))},
        index=pd.Index(np.array(plain_ids(table, ids), object)[ids.codes], dtype="str"),
    )
    _check_zones(table)
    if successors := table.find("successor"):
        frame = _with_predecessors(frame, _texts(successors))
    repeated = frame.reset_index().duplicated().to_numpy()
    _check_rows(table.take(~repeated), frame[~repeated])
    return complete_stations(frame[~repeated], timezone=timezone)


def complete_stations(frame: pd.DataFrame, *, timezone: str) -> pd.DataFrame:
    """Give a frame indexed by station id every column of a stations table."""
    frame = frame.set_axis(pd.Index(frame.index, dtype="str", name="station"))
    texts = frame.reindex(columns=list(_TEXTS)).astype(object).fillna("").astype("str")
    stations = frame.reindex(columns=list(_RANGES)).astype(float).join(texts)
    names = stations.local_name.where(stations.local_name != "", stations.index.to_series())
    stations["name"] = stations.name.where(stations.name != "", names)
    stations["timezone"] = stations.timezone.replace("", timezone)
    east = stations.longitude
    stations["longitude"] = east.mask(east > 180, (east - 360).round(9))
    # Midnight closes the day that it ends, however it is written.
    stations["day_end_hour"] = stations.day_end_hour.fillna(24).replace(0, 24)
    days = list(zip(stations.timezone, stations.day_end_hour, strict=True))
    ends = {day: day_end(*day) for day in set(days)}
    stations["day_end"] = np.array([ends[day] for day in days], np.int64)
    return stations[[*_COLUMNS, "local_name", "predecessor"]]


def write_stations(stations: pd.DataFrame, path: Path, *, timezone: str | None = None) -> None:
    """Write what `read_stations` reads. Stations in `timezone` leave it to the settings."""
    frame = stations.drop(columns="day_end").reset_index()
    frame["timezone"] = frame.timezone.mask(frame.timezone == timezone, "")
    with replaced(path) as file:
        file.write(csv_bytes(frame))


def _texts(column: Column) -> list[str]:
    on_one_line = pc.replace_substring_regex(column.texts, r"[\pZ\p{Cc}]+", " ")
    texts = np.array(on_one_line.to_pylist(), object)
    texts[column.matching("#?n/?a|nan|null|none|-")] = ""
    return list(texts[column.codes])


def _measure(numbers: NumberReader, column: Column, role: str) -> Floats:
    table, unit = numbers.table, column.header.unit
    words = "" if role == "elevation" else _SEXAGESIMAL
    values = numbers.distinct(column, words=words)
    spelled = column.matching(words) & ~column.matching("")
    for place in np.flatnonzero(spelled):
        values[place] = _sexagesimal(column.texts[place].as_py())
    values[values < _UNKNOWN_BELOW] = np.nan
    if unit in ("west", "south"):
        values = -values
    values = np.round(values * _FOOT, 2) if unit == "ft" else values
    low, high = _RANGES[role]
    hint = " Are latitude and longitude swapped?" if role == "latitude" else " Correct it."
    table.refuse(column, (values < low) | (values > high), f"is outside {low} to {high}.{hint}")
    return values[column.codes]


def _sexagesimal(text: str) -> float:
    """Such as 25°02'15.6"N, 79.9 W or the hour 07:30. Infinite when it is none of these."""
    parts = [float(part.replace(",", ".")) for part in re.findall(r"\d+(?:[.,]\d+)?", text)]
    if len(parts) > 3 or max(parts[1:], default=0) >= 60:
        return np.inf
    sign = -1 if re.search(r"^[-−SW]|[SW]$", text.upper()) else 1
    return sign * sum(part / 60**place for place, part in enumerate(parts))


def _check_zones(table: Table) -> None:
    column = table.find("timezone")
    if column is None:
        return
    zones = _texts(column)
    for zone in dict.fromkeys(filter(None, zones)):
        try:
            standard_offset_hours(zone)
        except InputError as error:
            raise table.error_at(zones.index(zone), str(error)) from None


def _with_predecessors(frame: pd.DataFrame, successors: list[str]) -> pd.DataFrame:
    """A list may record a move from either end."""
    moves = {new: old for old, new in zip(frame.index, successors, strict=True) if new}
    named = frame.get("predecessor", [""] * len(frame))
    earlier = [own or moves.get(new, "") for new, own in zip(frame.index, named, strict=True)]
    return frame.assign(predecessor=earlier)


def _check_rows(table: Table, frame: pd.DataFrame) -> None:
    placed = frame.reindex(columns=["latitude", "longitude"]).notna()
    problems = {
        "is listed twice with different details. Keep one row.": frame.index.duplicated(),
        "has a latitude or a longitude but not both. Give both, or name them with --column.": (
            placed.latitude != placed.longitude
        ).to_numpy(),
    }
    for problem, rows in problems.items():
        if rows.any():
            row = int(np.argmax(rows))
            raise table.error_at(row, f"station {frame.index[row]!r} {problem}")
