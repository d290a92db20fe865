"""Tables of ensemble forecasts, with a column or a row per member."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from stationcast.errors import InputError
from stationcast.quality.checks import POSSIBLE, has_wrong_units
from stationcast.quality.rows import MAX_CELLS
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.assumed_units import ask_units, check_company, looks_wrong
from stationcast.sources.tables.ensembles import (
    Ensemble,
    ensembles_in,
    member_numbers,
    without_summaries,
)
from stationcast.sources.tables.files import Paths, input_files
from stationcast.sources.tables.forecast_days import Periods, as_days
from stationcast.sources.tables.formats import read_table
from stationcast.sources.tables.identity import row_stations
from stationcast.sources.tables.leads import starts_and_leads
from stationcast.sources.tables.numbers import Basis, NumberReader
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.stations import DEFAULT_OPTIONS
from stationcast.sources.tables.table import Account, Column, Table, listing
from stationcast.sources.tables.times import Instants
from stationcast.sources.tables.values import Measured, note_codes
from stationcast.units import Unit
from stationcast.variables import VARIABLES

_ROUNDING_MM = 0.5
_COLUMNS_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class ForecastTable:
    arrays: dict[str, xr.DataArray]
    """By variable, over (station, init_time, lead_hours, member)."""
    notes: list[str]
    accounts: dict[str, Account] = field(default_factory=dict)
    """How each file was understood."""


@dataclass(frozen=True, eq=False)
class _Block:
    """Rows of one variable from one file. `members` broadcasts against `values`."""

    table: Table
    rows: NDArray[np.intp]
    stations: pd.Categorical
    starts: Instants
    leads: NDArray[np.int64]
    members: NDArray[np.int64]
    values: NDArray[np.float32]
    periods: Periods


def read_forecasts(
    paths: Paths,
    *,
    stations: pd.DataFrame | None = None,
    options: ReadingOptions = DEFAULT_OPTIONS,
    timezone: str = "UTC",
    own_numbers: bool = False,
) -> ForecastTable:
    """Read and check every file. Ids are matched to those of `stations`.

    Members numbered from 1 are counted from 0, unless they keep their `own_numbers` for a control
    that may be stored beside them.
    """
    reading = Reading(stations, timezone, options)
    blocks, tables, named = defaultdict(list), [], dict[str, int]()
    for file in input_files(paths):
        with file.within_memory():
            tables.append(without_summaries(read_table(file, file.read(), options)))
            for variable, block in _blocks(tables[-1], reading, named):
                blocks[variable].append(block)
            tables[-1].columns.clear()
    arrays = {}
    with file.within_memory():
        for variable, parts in sorted(blocks.items()):
            array = _assemble(variable, parts)
            if not own_numbers and min(part.members.min() for part in parts) == 1:
                array = counted_from_zero(array)
            arrays[variable] = as_days(array, _periods(variable, parts), reading)
    notes = dict.fromkeys(note for table in tables for note in table.notes)
    return ForecastTable(arrays, list(notes), {table.file.name: table.account for table in tables})


def counted_from_zero(array: xr.DataArray) -> xr.DataArray:
    return array.isel(member=slice(1, None)).assign_coords(member=array.member.to_numpy()[:-1])


def _periods(variable: str, blocks: list[_Block]) -> Periods:
    if len({block.periods.is_rate for block in blocks}) > 1 and any(
        (np.diff(np.unique(block.leads)) < 24).any() for block in blocks
    ):
        raise InputError(f"{variable} comes both as rates and as amounts. Import them apart.")
    return next((b.periods for b in blocks if b.periods.is_running), blocks[0].periods)


def _blocks(table: Table, reading: Reading, named: dict[str, int]) -> Iterator[tuple[str, _Block]]:
    ids = row_stations(table, reading.stations, reading.options)
    starts, leads = starts_and_leads(table, ids, reading)
    ensembles = ensembles_in(table, reading.options)
    columns = dict.fromkeys(column for ensemble in ensembles for column in ensemble.columns)
    numbers = NumberReader.for_columns(table, columns, reading.options)
    units: dict[str, tuple[Unit, Basis]] = {}
    largest: dict[str, float] = {}
    codes = filled = 0
    for ensemble in ensembles:
        part, members = ensemble.part, member_numbers(ensemble.labels, named)
        reads = list(_measured(numbers, ensemble))
        values = (
            np.concatenate([read.values for read in reads]).reshape(len(ensemble.columns), -1).T
        )
        for read in reads:
            read.enter(part.variable, units, largest)
            codes += read.codes
        table.account[f"{part.variable} members"] = listing(ensemble.labels, 8)
        kept = ~np.isnan(values).all(axis=1)
        if len(rows := np.flatnonzero(part.rows)[kept]):
            own = members[None] if ensemble.by_row is None else members[ensemble.by_row[rows], None]
            is_running = part.is_running or ensemble.columns[0].header.is_running
            periods = Periods(table, reads[0].unit.is_rate, is_running)
            cases = ids[rows], starts[rows], leads[rows]
            block = _Block(table, rows, *cases, own, values[kept], periods)
            _check_values(block, part.variable, reads[0].basis)
            filled += 1
            yield part.variable, block
    if not filled:
        raise table.file.error("every forecast value is missing. Give a file with data.")
    check_company(table, units, largest)
    note_codes(table, codes)


def _measured(numbers: NumberReader, ensemble: Ensemble) -> Iterator[Measured]:
    """Neighbouring columns in one unit are parsed together."""
    for _, alike in groupby(ensemble.columns, key=lambda column: column.header.unit):
        columns = list(alike)
        for first in range(0, len(columns), _COLUMNS_AT_ONCE):
            stack = Column.stacked(columns[first : first + _COLUMNS_AT_ONCE])
            yield ensemble.part.measure(numbers, stack)


def _check_values(block: _Block, variable: str, basis: Basis) -> None:
    """Forecasts carry no flags, so a value that cannot be weather is refused."""
    values, flag = block.values, "rain" if variable == "precipitation" else "temperature"
    if variable == "precipitation":
        values[(values < 0) & (values > -_ROUNDING_MM)] = 0
    # A small sample says as much about units as the whole.
    sample = values[:: len(values) // 10_000 + 1]
    sample = sample[~np.isnan(sample)]
    is_stated_wrong = basis == "file" and flag != "rain" and has_wrong_units(variable, sample)
    if is_stated_wrong or (basis == "assumed" and looks_wrong(variable, sample)):
        reason = (
            f"{variable} runs from {np.nanmin(values):g} to {np.nanmax(values):g}, which does not "
            f"look like {VARIABLES[variable].symbol}"
        )
        if is_stated_wrong:
            raise block.table.file.error(f"{reason}. Correct the unit that the file states.")
        raise ask_units(block.table, [variable], reason)
    low, high = POSSIBLE[VARIABLES[variable].units]
    # An hour's rate, or a month's total, may be far beyond any day's rain.
    high *= 10 if block.periods.is_rate or block.periods.is_running else 1
    if (impossible := (values < low) | (values > high)).any():
        row, member = np.argwhere(impossible)[0]
        raise block.table.error_at(
            block.rows[row],
            f"{variable} of {values[row, member]:g} {VARIABLES[variable].symbol} is impossible. "
            f"Correct it, name it with --missing, or state the units with --{flag}-units.",
        )


def _assemble(variable: str, blocks: list[_Block]) -> xr.DataArray:
    ids = union_categoricals([block.stations for block in blocks]).remove_unused_categories()
    coords = {
        "station": np.sort(ids.categories.to_numpy(object)),
        "init_time": np.unique(np.concatenate([pd.unique(block.starts) for block in blocks])),
        "lead_hours": np.unique(np.concatenate([pd.unique(block.leads) for block in blocks])),
        "member": np.arange(max(block.members.max() for block in blocks) + 1),
    }
    shape = tuple(len(coord) for coord in coords.values())
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise InputError(
            "{}: {:,} stations, {:,} runs, {:,} leads and {:,} members".format(variable, *shape)
            + f" are more than the limit of {MAX_CELLS:,} values. Read fewer at a time."
        )
    values = np.full(shape, np.nan, np.float32)
    cases = values.reshape(-1, shape[-1])
    for block in blocks:
        station = pd.Index(coords["station"]).get_indexer(block.stations.categories)
        start = np.searchsorted(coords["init_time"], block.starts)
        lead = np.searchsorted(coords["lead_hours"], block.leads)
        case = np.ravel_multi_index((station[block.stations.codes], start, lead), shape[:-1])
        _place(block, cases, case)
    return xr.DataArray(values, coords=coords, name=variable, attrs=VARIABLES[variable].attrs)


def _place(block: _Block, cases: NDArray[np.float32], case: NDArray[np.intp]) -> None:
    members = np.broadcast_to(block.members, block.values.shape)
    for column, member in zip(block.values.T, members.T, strict=True):
        given = np.flatnonzero(~np.isnan(column))
        at, values = (case[given], member[given]), column[given]
        earlier = cases[at]
        cases[at] = values
        differs = (cases[at] != values) | (~np.isnan(earlier) & (earlier != values))
        if differs.any():
            row = given[np.argmax(differs)]
            start = np.datetime_as_string(block.starts[row], "m")
            raise block.table.error_at(
                block.rows[row],
                f"the forecast for {block.stations[row]} from {start}Z at {block.leads[row]} h is "
                "given twice with different values. Keep one.",
            )
