"""Tables of observations in any layout, as rows of station, variable, time, value and flag."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.quality import Flag
from stationcast.quality.rows import array_of_rows, join_rows, sort_rows
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables import cwa, ghcn
from stationcast.sources.tables.assumed_units import with_units_checked
from stationcast.sources.tables.files import InputFile, Paths, input_files
from stationcast.sources.tables.formats import read_table
from stationcast.sources.tables.logs import RULE, Log, days_of, step_words
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.series import Found, read_series
from stationcast.sources.tables.stations import DEFAULT_OPTIONS
from stationcast.sources.tables.table import Account, Table


@dataclass(frozen=True, eq=False)
class ObservationTable:
    rows: pd.DataFrame
    """Sorted, one for each observation, with the flags that only the files can show."""
    notes: list[str]
    accounts: dict[str, Account] = field(default_factory=dict)
    """How each file was understood."""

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
    tables, logs = [], []
    for file in input_files(paths):
        with file.within_memory():
            table, found = _read(observation_table(file, options), reading)
        if table.rows.empty and not found.logs:
            raise file.error("no temperature or rain of a finished day. Give a file with data.")
        tables.append(table)
        logs += [(log, found.step) for log in found.logs]
    with file.within_memory():
        table = (
            tables[0] if len(tables) == 1 else _joined(tables, [log for log, _ in logs], reading)
        )
    if table.rows.empty:
        raise _no_whole_day(logs[0][0].table, logs[0][1])
    return table


def observation_table(file: InputFile, options: ReadingOptions) -> Table:
    return read_table(file, ghcn.with_header(file, file.read()), options)


def observations_in(table: Table, reading: Reading) -> ObservationTable:
    return _read(table, reading)[0]


def _read(table: Table, reading: Reading) -> tuple[ObservationTable, Found]:
    if cwa.is_cwa(table):
        found = Found([cwa.read_cwa(table, reading)])
        table.account["Layout"] = "Taiwan's Central Weather Administration, in °C and mm"
    elif ghcn_table := ghcn.as_ghcn(table):
        found = Found([ghcn.read_ghcn(ghcn_table, reading)])
        table.account["Layout"] = "GHCN-Daily, in tenths of °C and of mm"
    else:
        found = read_series(table, reading)
    days, notes = days_of(found.logs, reading)
    rows = _distinct(join_rows([*found.parts, days]))
    found.parts.clear()
    _refuse_mixed_series(table, rows)
    latitudes = pd.Series() if reading.stations is None else reading.stations.latitude
    rows = with_units_checked(table, rows, found.units, latitudes)
    notes = list(dict.fromkeys(table.notes + notes))
    return ObservationTable(rows, notes, {table.file.name: table.account}), found


def _joined(tables: list[ObservationTable], logs: list[Log], reading: Reading) -> ObservationTable:
    rows = _distinct(join_rows(table.rows for table in tables))
    notes = [note for table in tables for note in table.notes]
    if len({log.table.file for log in logs}) > 1:
        days, gaps = days_of(logs, reading)
        # A day that one file had nearly whole is now made from all of its rows.
        rows = _distinct(join_rows([rows, days]), flag_conflicts=False, kept=Flag.WRONG_UNITS)
        notes = [note for note in notes if not note.endswith(RULE)] + gaps
    accounts = {name: account for table in tables for name, account in table.accounts.items()}
    return ObservationTable(rows, notes, accounts)


def _no_whole_day(table: Table, step: float) -> Exception:
    return table.file.error(
        f"the rows are {step_words(step)}, and they complete no day. {RULE} Give whole days of "
        "them, or give one row a day; --steps keep stores each row at its own time."
    )


def _distinct(rows: pd.DataFrame, *, flag_conflicts: bool = True, kept: int = 0xFF) -> pd.DataFrame:
    """One row for each observation: the last given, flagged if an earlier one disagrees."""
    rows, repeated = sort_rows(rows)
    if not repeated.any():
        return rows
    again, values = np.flatnonzero(repeated), rows.value.to_numpy()
    staying = np.flatnonzero(~repeated)
    last = staying[np.searchsorted(staying, again)]
    flags = rows.flag.to_numpy().copy()
    np.bitwise_or.at(flags, last, flags[again] & np.uint8(kept))
    if flag_conflicts:
        flags[last[abs(values[again] - values[last]) > 1e-3]] |= Flag.CONFLICTING_DUPLICATE.value
    return rows.assign(flag=flags)[~repeated].reset_index(drop=True)


def _refuse_mixed_series(table: Table, rows: pd.DataFrame) -> None:
    """A few days given twice are corrections. Most days given twice are two stations, or hours."""
    conflicts = np.count_nonzero(rows.flag.to_numpy() & Flag.CONFLICTING_DUPLICATE.value)
    if conflicts > max(2, len(rows) / 2) and not table.find("variable", "flag"):
        raise table.lacks(
            "reason for several values a day",
            "Name the column that tells the rows apart: --column HEADING=station, or =hour.",
        )
