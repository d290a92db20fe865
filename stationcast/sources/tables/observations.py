"""Tables of observations in any known layout, read into checked rows."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.quality import Flag, has_wrong_units
from stationcast.quality.flags import FROM_FILE
from stationcast.quality.rows import array_of_rows, join_rows, make_rows, sort_rows
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables import cwa, ghcn
from stationcast.sources.tables.files import InputFile, Paths, input_files
from stationcast.sources.tables.formats import read_table
from stationcast.sources.tables.identity import known_ids, match_ids, one_station, row_stations
from stationcast.sources.tables.numbers import NumberReader, given_units
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.stations import DEFAULT_OPTIONS
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.sources.tables.values import Part, note_codes, parts_by_row, variable_columns
from stationcast.variables import VARIABLES

# Rows of a table, the column with their values, and their stations.
_Series = tuple[Part, Column, pd.Categorical]


@dataclass(frozen=True, eq=False)
class ObservationTable:
    rows: pd.DataFrame
    """Sorted, one for each observation, with the flags that only the files can show."""
    notes: list[str]

    def array(self, variable: str) -> xr.DataArray:
        """Every value as given, flagged or not, over (station, time)."""
        ids = self.rows.station[self.rows.variable == variable].unique()
        return array_of_rows(self.rows, variable, sorted(ids))


def read_observations(
    paths: Paths,
    *,
    stations: pd.DataFrame | None = None,
    timezone: str = "UTC",
    options: ReadingOptions = DEFAULT_OPTIONS,
) -> ObservationTable:
    """Read every file. Local dates of stations not in `stations` are taken to be in `timezone`."""
    reading = Reading(stations, timezone, options)
    tables = []
    for file in input_files(paths):
        tables.append(observations_in(observation_table(file, options), reading))
        if tables[-1].rows.empty:
            raise file.error("no temperature or rain of a finished day. Give a file with data.")
    if len(tables) == 1:
        return tables[0]
    notes = [note for table in tables for note in table.notes]
    return ObservationTable(_distinct(join_rows(table.rows for table in tables)), notes)


def observation_table(file: InputFile, options: ReadingOptions) -> Table:
    return read_table(file, ghcn.with_header(file, file.read()), options)


def observations_in(table: Table, reading: Reading) -> ObservationTable:
    if cwa.is_cwa(table):
        rows = cwa.read_cwa(table, reading)
    elif ghcn.is_wide_ghcn(table):
        rows = ghcn.read_wide_ghcn(table, reading)
    elif ghcn_table := ghcn.as_ghcn(table):
        rows = ghcn.read_ghcn(ghcn_table, reading)
    else:
        rows = _read_plain(table, reading)
    notes = list(dict.fromkeys(table.notes))
    return ObservationTable(_with_units_checked(_distinct(rows), reading.options), notes)


def _read_plain(table: Table, reading: Reading) -> pd.DataFrame:
    if table.find("init_time") and table.find("lead_hours", "valid_time"):
        raise table.file.error("holds forecasts, where observations are expected. Check the order.")
    series = _layout(table, reading)
    numbers = NumberReader.for_columns(table, {column for _, column, _ in series}, reading.options)
    flags = _exported_flags(table)
    parts, codes, unfinished = [], 0, 0
    stamped = None
    for part, column, ids in series:
        if ids is not stamped:
            stamped, (times, ended) = ids, reading.times(table, ids)
        values, coded = part.values(numbers, column)
        running = ~ended[part.rows] & ~np.isnan(values)
        values[running] = np.nan
        codes, unfinished = codes + coded, unfinished + int(running.sum())
        at = part.rows
        parts.append(make_rows(ids[at], part.variable, times[at], values, flags[at]))
    note_codes(table, codes)
    _note_likely_inches(table, series, reading.options)
    if unfinished:
        table.note(f"left out {unfinished:,} values of days that had not ended.")
    return join_rows(parts)


def _layout(table: Table, reading: Reading) -> list[_Series]:
    """Long, with a column per variable, or with a column per station."""
    options, stations = reading.options, reading.stations
    value, named = table.find("value"), variable_columns(table)
    others = [column for column in table.columns if column.header.key and not column.header.role]
    if (value and table.find("variable")) or (value and not named):
        ids = row_stations(table, stations, options)
        return [(part, value, ids) for part in parts_by_row(table, options.variable)]
    if named:
        if others:
            table.note(f"left out the columns {listing(c.header.text for c in others)}.")
        ids, everything = row_stations(table, stations, options), np.ones(len(table), bool)
        return [(Part(name, None, everything), column, ids) for name, column in named.items()]
    headings = match_ids((column.header.text for column in others), stations)
    if table.find("station") or not known_ids(stations).intersection(headings):
        raise table.lacks(
            "values", "Name their columns tmin, tmax, precipitation, or after listed stations."
        )
    parts = list(parts_by_row(table, options.variable))
    by_station = zip(others, (one_station(h, len(table)) for h in headings), strict=True)
    return [(part, column, ids) for column, ids in by_station for part in parts]


def _note_likely_inches(table: Table, series: list[_Series], options: ReadingOptions) -> None:
    units = {
        part.variable: part.unit or column.header.unit or given_units(part.variable, options)
        for part, column, _ in series
    }
    if "F" in units.values() and units.get("precipitation", "stated") is None:
        table.note("temperatures are in °F, but rain is read as mm. If not, use --rain-units in.")


def _exported_flags(table: Table) -> np.ndarray:
    """The flags that `export --flagged` wrote, so that a round trip clears none."""
    column = table.find("flag")
    if column is None:
        return np.zeros(len(table), np.uint8)
    words = (set(text.upper().split()) for text in column.texts.to_pylist())
    flags = [sum(flag.value for flag in Flag if flag.name in names) & FROM_FILE for names in words]
    return np.array(flags, np.uint8)[column.codes]


def _distinct(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each observation: the last given, flagged if an earlier one disagrees."""
    rows, repeated = sort_rows(rows)
    if not repeated.any():
        return rows
    again, values = np.flatnonzero(repeated), rows.value.to_numpy()
    kept = np.flatnonzero(~repeated)
    last = kept[np.searchsorted(kept, again)]
    flags = rows.flag.to_numpy().copy()
    conflicts = abs(values[again] - values[last]) > 1e-3
    np.bitwise_or.at(flags, last, flags[again])
    flags[last[conflicts]] |= Flag.CONFLICTING_DUPLICATE.value
    return rows.assign(flag=flags)[~repeated].reset_index(drop=True)


def _with_units_checked(rows: pd.DataFrame, options: ReadingOptions) -> pd.DataFrame:
    """A station's thermometers share their units, so one odd series condemns them all."""
    values, flags = rows.value.to_numpy(), rows.flag.to_numpy().copy()
    series = [
        (station, variable, at)
        for station, variable, at in _series(rows)
        if given_units(variable, options) is None
    ]
    wrong = {(s, VARIABLES[v].units) for s, v, at in series if has_wrong_units(v, values[at])}
    for station, variable, at in series:
        if (station, VARIABLES[variable].units) in wrong:
            flags[at] |= Flag.WRONG_UNITS.value
    return rows.assign(flag=flags)


def _series(rows: pd.DataFrame) -> Iterable[tuple[str, str, slice]]:
    changes = np.diff(rows.station.cat.codes, prepend=-1) != 0
    changes |= np.diff(rows.variable.cat.codes, prepend=-1) != 0
    starts = np.flatnonzero(changes)
    firsts, stops = rows.iloc[starts], [*starts[1:], len(rows)]
    return zip(firsts.station, firsts.variable, map(slice, starts, stops), strict=True)
