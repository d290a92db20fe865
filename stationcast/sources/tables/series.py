"""The series in a table of observations: long, with a column per variable, or one per station."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from stationcast.days import DAY_HOURS
from stationcast.plurals import counted
from stationcast.quality.rows import make_rows
from stationcast.sources.tables import ghcn
from stationcast.sources.tables.assumed_units import check_company
from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.identity import known_ids, match_ids, row_stations
from stationcast.sources.tables.logs import Log, running_total, step_words, usual_gap
from stationcast.sources.tables.marks import apply_marks, read_marks
from stationcast.sources.tables.numbers import Basis, NumberReader
from stationcast.sources.tables.observation_times import Clock, Reading, read_clock
from stationcast.sources.tables.table import Column, Mask, Table, listing
from stationcast.sources.tables.totals import Steps, amounts_of_counter
from stationcast.sources.tables.values import Part, note_codes, parts_by_row, variable_columns
from stationcast.units import Unit
from stationcast.variables import ARCHIVED

_DAY = DAY_HOURS * 3600
_MONTH = 28 * _DAY
_SAMPLE = 20_000


@dataclass
class Found:
    """What a file holds."""

    parts: list[pd.DataFrame] = field(default_factory=list)
    """Rows of days."""
    logs: list[Log] = field(default_factory=list)
    step: float = np.inf
    """The seconds between the logs' rows."""
    units: dict[str, tuple[Unit, Basis]] = field(default_factory=dict)
    largest: dict[str, float] = field(default_factory=dict)


def read_series(table: Table, reading: Reading) -> Found:
    if table.find("init_time") and table.find("lead_hours", "valid_time"):
        raise table.file.error("holds forecasts, where observations are expected. Check the order.")
    found = Found()
    for own in _station_by_station(table):
        _read(*_layout(own, reading), reading, found)
    check_company(table, found.units, found.largest)
    return found


def _read(table: Table, series: list[tuple[Part, Column]], reading: Reading, found: Found) -> None:
    options, ids = reading.options, row_stations(table, reading.stations, reading.options)
    numbers = NumberReader.for_columns(table, {column for _, column in series}, options)
    clock, variables = read_clock(table, reading), {part.variable for part, _ in series}
    stamped, codes, unfinished = None, 0, 0
    # In the order of stored rows, so that a file that is in order needs no sorting.
    series = sorted(series, key=lambda each: ARCHIVED.index(each[0].variable))
    for part, column in ghcn.with_noaa_units(table, series):
        name, at = part.variable, part.rows
        bare, marks = read_marks(table, column, name, options)
        read = part.measure(numbers, bare)
        values, codes = read.values, codes + read.codes
        flags = (
            np.zeros(len(values), np.uint8)
            if marks is None
            else apply_marks(values, marks[at], name)
        )
        read.enter(name, found.units, found.largest)
        if (step := _step(clock, ids, at, values, reading)) is not None:
            log = _log(table, clock, part, column, (ids[at], values, flags), variables)
            found.logs.append(replace(log, is_rate=read.unit.is_rate))
            found.step = step
            table.account["Times"] = f"{step_words(step)}, in {clock.name}, made into days"
            if not clock.keeps_readings(name):
                continue
        hours = ghcn.attribute_hours(table, column)
        if stamped is None or table.layout.flag_column:
            stamped = reading.times(clock, ids, hours, spot=variables == {"temperature"})
        own_ids, times, ended = ids[at], stamped[0][at], stamped[1][at]
        if name == "precipitation":
            values = _daily_amounts(table, own_ids, times, values, reading)
        running = ~ended & ~np.isnan(values)
        values[running] = np.nan
        unfinished += int(running.sum())
        found.parts.append(make_rows(own_ids, name, times, values, flags))
    note_codes(table, codes)
    if unfinished:
        table.note(f"left out {counted(unfinished, 'value')} of days that had not ended.")
    others = [c.header.text for c in table.columns if c.header.key and not c.header.role]
    if others := [heading for heading in others if heading not in table.account]:
        table.note(f"left out the columns {listing(others)}. --column HEADING=ROLE takes one in.")


def _step(
    clock: Clock, ids: pd.Categorical, rows: Mask, values: np.ndarray, reading: Reading
) -> float | None:
    """The seconds between rows, if they are finer than days."""
    if reading.options.steps == "keep":
        return None
    if clock.times.on_firsts and usual_gap(ids, clock.times, rows) >= _MONTH:
        raise clock.table.file.error(
            "its rows are a month or more apart, so they look like monthly values. Give daily "
            "ones; if these are single days, use --steps keep."
        )
    if clock.times.at_one_clock:
        return None
    if (step := usual_gap(ids, clock.times, rows)) <= _DAY / 8:
        return step
    filled = rows.copy()
    filled[rows] = ~np.isnan(values)
    return step if usual_gap(ids, clock.times, filled) <= _DAY / 2 else None


def _log(
    table: Table,
    clock: Clock,
    part: Part,
    column: Column,
    cells: tuple[pd.Categorical, np.ndarray, np.ndarray],
    variables: set[str],
) -> Log:
    ids, values, flags = cells
    seconds = clock.times.utc.astype(np.int64)[clock.times.codes[part.rows]]
    rows = pd.DataFrame({"station": ids, "seconds": seconds, "value": values, "flag": flags})
    gives = [part.variable] * (not clock.keeps_readings(part.variable))
    if part.variable == "temperature":
        gives += sorted({"tmin", "tmax"} - variables)
    if clock.zone is None:
        other = "local" if clock.is_utc else "utc"
        table.note(f"its times are taken as {clock.name}. If they are not, use --times {other}.")
    return Log(
        table,
        part.variable,
        rows,
        is_utc=clock.is_utc,
        is_clock_stated=clock.zone is not None,
        stamps=clock.stamps,
        is_running=column.header.is_running or part.is_running,
        gives=tuple(gives),
    )


def _daily_amounts(
    table: Table, ids: pd.Categorical, times: np.ndarray, values: np.ndarray, reading: Reading
) -> np.ndarray:
    """A season's running total as each day's rain."""
    said = reading.options.rain_amounts
    if said == "separate":
        return values
    known = np.flatnonzero(~np.isnan(values[: None if said else _SAMPLE]))
    known = known[np.lexsort((times[known], ids.codes[known]))]
    records = np.split(known, np.flatnonzero(np.diff(ids.codes[known])) + 1) if len(known) else []
    if not said:
        alike = np.diff(ids.codes[known]) == 0
        steps = Steps.between(values[known[:-1]][alike], values[known[1:]][alike])
        if steps.look_like_a_counter(fewest=8) and steps.rises > 2 * steps.falls + 1:
            raise running_total(table)
        return values
    amounts = values.copy()
    for at in records:
        seconds = times[at].astype("datetime64[s]").astype(np.int64)
        follows = np.diff(seconds, prepend=seconds[0]) <= _DAY
        amounts[at] = np.where(follows, amounts_of_counter(values[at], seconds), np.nan)
    return amounts


def _station_by_station(table: Table) -> Iterator[Table]:
    """A table whose header has a row of stations, as one table for each."""
    own = defaultdict(list)
    for column in table.columns:
        own[column.header.station].append(column)
    shared = own.pop("", [])
    for station, columns in own.items():
        named = Column(parse_header("station"), pa.array([station]), np.zeros(len(table), np.int32))
        yield replace(table, columns=[named, *shared, *columns])
    if not own:
        yield table


def _layout(table: Table, reading: Reading) -> tuple[Table, list[tuple[Part, Column]]]:
    value, named = table.find("value"), variable_columns(table)
    if not value and not named:
        table = _melted(table, reading)
        value = table.find("value")
    if value and (table.find("variable") or not named):
        return table, [(part, value) for part in parts_by_row(table, reading.options.variable)]
    everything = np.ones(len(table), bool)
    units = table.find("units") if len(named) == 1 else None
    return table, [
        (part, column)
        for name, column in named.items()
        for part in Part(name, None, everything).by_unit(units)
    ]


def _melted(table: Table, reading: Reading) -> Table:
    """A column per station as a long table, so that its width costs no more than length."""
    columns = [column for column in table.columns if column.header.key and not column.header.role]
    headings = match_ids((column.header.text for column in columns), reading.stations)
    if table.find("station") or not known_ids(reading.stations).intersection(headings):
        raise table.lacks(
            "values",
            "Say which they are with --column HEADING=tmin, tmax or precipitation, or name the "
            "columns after listed stations.",
        )
    place = np.repeat(np.arange(len(columns), dtype=np.int32), len(table))
    own = [
        Column(parse_header("station"), pa.array(headings), place),
        Column.stacked(columns).with_header(role="value", key="value", unit=None),
    ]
    if any(column.header.unit for column in columns):
        units = pa.array([column.header.unit or "" for column in columns]).take(place)
        own.append(Column.of(parse_header("units"), units))
    shared = [c for c in table.columns if c.header.role and c.header.role not in ("name", "flag")]
    tiled = [replace(column, codes=np.tile(column.codes, len(columns))) for column in shared]
    return replace(table, columns=tiled + own, lines=np.tile(table.lines, len(columns)))
