"""Tables of ensemble forecasts, with a column or a row per member."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from stationcast.days import HOUR
from stationcast.errors import InputError
from stationcast.quality.checks import POSSIBLE, has_wrong_units
from stationcast.quality.rows import MAX_CELLS
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.files import Paths, input_files
from stationcast.sources.tables.formats import read_table
from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.identity import row_stations
from stationcast.sources.tables.numbers import NumberReader, given_units
from stationcast.sources.tables.stations import DEFAULT_OPTIONS
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.sources.tables.times import Instants, date_order, read_times
from stationcast.sources.tables.values import Part, note_codes, parts_by_row, variable_columns
from stationcast.variables import VARIABLES

MAX_LEAD_HOURS = 366 * 24
_ROUNDING_MM = 0.5
_SUMMARIES = {"mean", "ensmean", "median", "sd", "std", "enssd", "spread", "index", "unnamed0"}


@dataclass(frozen=True, eq=False)
class ForecastTable:
    arrays: dict[str, xr.DataArray]
    """By variable, over (station, init_time, lead_hours, member)."""
    notes: list[str]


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


def read_forecasts(
    paths: Paths, *, stations: pd.DataFrame | None = None, options: ReadingOptions = DEFAULT_OPTIONS
) -> ForecastTable:
    """Read and check every file. Ids are matched to those of `stations`."""
    blocks, notes = defaultdict(list), []
    for file in input_files(paths):
        table = read_table(file, file.read(), options)
        for variable, block in _blocks(table, stations, options):
            blocks[variable].append(block)
        notes += table.notes
    arrays = {variable: _assemble(variable, parts) for variable, parts in sorted(blocks.items())}
    return ForecastTable(arrays, list(dict.fromkeys(notes)))


def _blocks(
    table: Table, stations: pd.DataFrame | None, options: ReadingOptions
) -> Iterator[tuple[str, _Block]]:
    starts, leads = _starts_and_leads(table, options)
    ids = row_stations(table, stations, options)
    members, parts = _layout(table, options)
    numbers = NumberReader.for_columns(table, {c for _, cs in parts for c in cs}, options)
    codes = filled = 0
    for part, columns in parts:
        read = [part.values(numbers, column) for column in columns]
        values = np.stack([values for values, _ in read], axis=1)
        codes += sum(count for _, count in read)
        kept = ~np.isnan(values).all(axis=1)
        rows = np.flatnonzero(part.rows)[kept]
        if len(rows):
            numbered = members[rows] if len(members) > 1 else members
            block = _Block(
                table, rows, ids[rows], starts[rows], leads[rows], numbered, values[kept]
            )
            _check_values(block, part.variable, options)
            filled += 1
            yield part.variable, block
    if not filled:
        raise table.file.error("every forecast value is missing. Give a file with data.")
    note_codes(table, codes)


def _starts_and_leads(table: Table, options: ReadingOptions) -> tuple[Instants, NDArray[np.int64]]:
    start, lead, valid = (table.find(role) for role in ("init_time", "lead_hours", "valid_time"))
    if plain := table.find("time", "date"):
        if start is None and valid is None and lead:
            raise table.file.error(
                f"column {plain.header.text} may be the start or the valid time. "
                "Rename it init_time or valid_time."
            )
        start, valid = (start, valid or plain) if start else (plain if valid else None, valid)
    if sum(column is not None for column in (start, lead, valid)) < 2:
        raise table.lacks(
            "start and lead", "Forecasts need two of init_time, lead_hours and valid_time."
        )
    order = date_order(table, filter(None, (start, valid)), options.date_order)
    starts, valids = (c and read_times(table, c, order) for c in (start, valid))
    if lead:
        hours = _lead_hours(table, lead, options)
    elif starts and valids:
        hours = (valids.instants() - starts.instants()) / HOUR
    wrong = ~((hours >= 0) & (hours <= MAX_LEAD_HOURS) & (hours == np.round(hours)))
    if wrong.any():
        problem = f"the lead is not a whole number of hours from 0 to {MAX_LEAD_HOURS}. Correct it."
        raise table.error_at(int(np.argmax(wrong)), problem)
    leads = hours.astype(np.int64)
    if starts:
        began = starts.instants()
    elif valids:
        began = valids.instants() - leads * HOUR
    if valids:
        # A bare date may be the local day, which ends up to a day and a half after 00 UTC.
        slack = 0 if valids.has_clock else 36
        late = (began + leads * HOUR - valids.instants()) / HOUR
        if (wrong := (late < 0) | (late > slack)).any():
            problem = "valid_time is not init_time plus lead_hours. Correct one of the three."
            raise table.error_at(int(np.argmax(wrong)), problem)
    return began, leads


def _lead_hours(table: Table, column: Column, options: ReadingOptions) -> NDArray[np.float64]:
    if column.header.unit not in (None, "hours", "days"):
        raise table.file.error(f"the lead is in {column.header.unit!r}. Give it in hours or days.")
    hours = NumberReader.for_columns(table, [column], options).rows(column)
    return np.round(hours * (24 if column.header.unit == "days" else 1), 2)


def _layout(
    table: Table, options: ReadingOptions
) -> tuple[NDArray[np.int64], list[tuple[Part, list[Column]]]]:
    """Member numbers as a row or a column, and the value columns of each variable."""
    member = table.find("member")
    columns = [column for column in table.columns if column.header.member is not None]
    if member and not columns:
        numbers = _numbered(member.texts.to_pylist())[member.codes, None]
        if value := table.find("value"):
            return numbers, [(part, [value]) for part in parts_by_row(table, options.variable)]
        everything = np.ones(len(table), bool)
        named = variable_columns(table).items()
        if named:
            return numbers, [(Part(name, None, everything), [column]) for name, column in named]
        raise table.lacks("values", "Name that column `value`, or after its variable.")
    others = [c for c in table.columns if c.header.key and not c.header.role and c not in columns]
    if not columns:
        columns, others = [c for c in others if c.header.key not in _SUMMARIES], []
        if len(columns) < 2:
            raise table.lacks("members", "Name their columns m00, m01, ..., or add one `member`.")
        table.note(f"taking {listing((c.header.text for c in columns), 12)} as the members.")
    if others:
        table.note(f"left out the columns {listing(c.header.text for c in others)}.")
    if len({column.header.key for column in columns}) < len(columns):
        raise table.file.error("two members' columns have the same name. Rename or remove one.")
    numbers = _numbered([column.header.key for column in columns])[None, :]
    return numbers, [(part, columns) for part in parts_by_row(table, options.variable)]


def _numbered(labels: list[str]) -> NDArray[np.int64]:
    """Members keep their own numbers, counted from 0. Named ones go by their order."""
    own = [
        parse_header(f"m{label.removesuffix('.0')}" if label[:1].isdigit() else label).member
        for label in labels
    ]
    if None in own or len(set(own)) < len(own):
        return np.arange(len(labels))
    numbers = np.array(own, np.int64)
    return numbers - (numbers.min() == 1)


def _check_values(block: _Block, variable: str, options: ReadingOptions) -> None:
    """Forecasts carry no flags, so a value that cannot be weather is refused."""
    values, flag = block.values, "rain" if variable == "precipitation" else "temperature"
    if variable == "precipitation":
        values[(values < 0) & (values > -_ROUNDING_MM)] = 0
    # A small sample says as much about units as the whole.
    sample = values[:: len(values) // 10_000 + 1]
    if given_units(variable, options) is None and has_wrong_units(
        variable, sample[~np.isnan(sample)]
    ):
        raise block.table.file.error(
            f"{variable} runs from {np.nanmin(values):g} to {np.nanmax(values):g}, which does not "
            f"look like {VARIABLES[variable].symbol}. State the units with --{flag}-units."
        )
    low, high = POSSIBLE[VARIABLES[variable].units]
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
