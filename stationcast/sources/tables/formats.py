"""Any supported file as a `Table`. The content decides the format, not the file's name."""

import io
import math
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from stationcast.errors import InputError
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.files import InputFile, as_utf8
from stationcast.sources.tables.headers import is_unit, parse_header, unit_named
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.sources.tables.text import (
    HEADER_SEARCH_ROWS,
    find_header,
    header_score,
    no_header,
    read_text,
)

MAX_CELLS = 200_000_000

_SUMMARY = "(?:totals?|sum|mean|average|summe|合計|總計|平均):?"


class NoRowsError(InputError):
    """A mistake in an import, but a station's silent year in a source."""


def read_table(file: InputFile, content: bytes, options: ReadingOptions) -> Table:
    if content.startswith(b"PAR1"):
        table = _read_parquet(file, content)
    elif content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        table = _read_netcdf(file, content)
    elif content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = _read_workbook(file, content, options.sheet)
    else:
        notes: list[str] = []
        table = read_text(file, as_utf8(file, content, options.encoding, notes), notes)
    table = _without_filler(_with_second_header(table))
    if not len(table):
        raise NoRowsError(f"{file.name}: a header but no rows. Give a file with data.")
    return table


def _with_second_header(table: Table) -> Table:
    """Take in a row of units, or of headings in another language, below the header."""
    cells = [column.text_at(0) for column in table.columns] if len(table) else []
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if is_unit(cell)]
    has_numbers = any(cell[0] in "-0123456789" and cell != "-" for cell in set(filled) - set(units))
    if has_numbers or not (2 * len(units) >= len(filled) > 0 or header_score(cells) > 2):
        return table
    columns = [
        replace(column, header=replace(column.header, unit=column.header.unit or unit_named(cell)))
        if is_unit(cell)
        else column
        for column, cell in zip(table.columns, cells, strict=True)
    ]
    return replace(table, columns=columns).take(np.arange(len(table)) > 0)


def _without_filler(table: Table) -> Table:
    """Drop empty rows and columns, comments, repeated headers and lines of prose."""
    cells, headings = np.zeros(len(table), np.int16), np.zeros(len(table), np.int16)
    columns = []
    for column in table.columns:
        filled = ~column.matching("[-=`\x1a]*")[column.codes]
        if column.header.text or filled.any():
            columns.append(column)
            cells += filled
        if column.header.role:
            headings += column.rows_equal(column.header.text)
    if not columns:
        return table
    first = columns[0]
    comment = first.matching("#(?: .*)?")[first.codes]
    prose = (cells == 1) & first.matching(r"(?s)#.*|.*\pL.*[ :].*")[first.codes]
    filler = (cells == 0) | (headings > 1) | comment | (prose & (len(columns) > 1))
    summary = (cells < len(columns)) & first.matching(_SUMMARY)[first.codes]
    if summary.any():
        table.note(f"left out the summary in {table.line_word} {listing(table.lines[summary])}.")
    return replace(table, columns=columns).take(~(filler | summary))


def _table_of_arrays(file: InputFile, arrays: dict[str, Any]) -> Table:
    columns = []
    for heading, cells in arrays.items():
        if pa.types.is_duration(cells.type):
            hours = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "h")
            heading, cells = heading.partition(" (")[0], pa.array(hours)
        if not pa.types.is_nested(cells.type):
            columns.append(Column.of(parse_header(heading), cells))
    count = len(columns[0].codes) if columns else 0
    table = Table(file, columns, np.arange(1, count + 1, dtype=np.int32), line_word="row")
    # A stored dictionary may list texts that no row uses.
    return table.take(np.arange(count))


def _check_cells(file: InputFile, cells: int) -> None:
    if cells > MAX_CELLS:
        raise file.too_large(f"{MAX_CELLS:,} cells a file")


def _unreadable(file: InputFile, kind: str, error: Exception) -> Exception:
    reason = str(error).partition("\n")[0][:120].rstrip(".")
    return file.error(f"not readable as {kind} ({reason}). Copy it again, or save it as CSV.")


def _read_parquet(file: InputFile, content: bytes) -> Table:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(content))
        _check_cells(file, stored.metadata.num_rows * stored.metadata.num_columns)
        cells = stored.read()
        return _table_of_arrays(file, dict(zip(cells.column_names, cells.columns, strict=True)))
    except (pa.ArrowException, OSError) as error:
        raise _unreadable(file, "Parquet", error) from None


def _read_netcdf(file: InputFile, content: bytes) -> Table:
    import xarray as xr

    try:
        engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
        dataset = xr.open_dataset(io.BytesIO(content), engine=engine, decode_timedelta=False)
    except (OSError, ValueError, TypeError, KeyError, IndexError) as error:
        raise _unreadable(file, "NetCDF", error) from None
    with dataset:
        headings = {name: _netcdf_heading(str(name), v) for name, v in dataset.variables.items()}
        known = {
            heading: dataset.variables[name]
            for name, heading in headings.items()
            if header_score([heading])
        }
        if not known:
            raise file.error(f"no known variable among {listing(headings)}. Name one tmin, say.")
        sizes = dict(max(known.values(), key=lambda variable: variable.size).sizes)
        for dimension in sizes.keys() - dataset.variables.keys():
            if parse_header(str(dimension)).role == "member":
                known["member"] = xr.Variable(dimension, np.arange(sizes[dimension]))
        _check_cells(file, math.prod(sizes.values()) * len(known))
        arrays = {
            heading: _flattened(variable, sizes)
            for heading, variable in known.items()
            if set(variable.dims) <= set(sizes)
        }
    return _table_of_arrays(file, arrays)


def _netcdf_heading(name: str, variable: Any) -> str:
    if variable.attrs.get("cf_role") == "timeseries_id":
        return "station"
    name = name if header_score([name]) else variable.attrs.get("standard_name", name)
    units = variable.attrs.get("units")
    return f"{name} ({units})" if units else name


def _flattened(variable: Any, sizes: dict[Any, int]) -> Any:
    values = variable.to_numpy().ravel()
    if values.dtype.kind in "OSU":
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        values = np.array(texts, object)
    if variable.size == math.prod(sizes.values()) and variable.dims == tuple(sizes):
        return pa.array(values)
    places = variable.copy(data=np.arange(variable.size, dtype=np.int32).reshape(variable.shape))
    return pa.array(values).take(places.set_dims(sizes).to_numpy().ravel())


def _read_workbook(file: InputFile, content: bytes, sheet: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise file.error(f"no sheet {sheet!r}. Use --sheet with {listing(book.sheet_names)}.")
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in ([sheet] if sheet else book.sheet_names)
        }
    except CalamineError as error:
        raise _unreadable(file, "a workbook", error) from None
    headers = {
        name: find_header([[_cell_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]])
        for name, rows in sheets.items()
    }
    best = max((score for _, score in headers.values()), default=0)
    tables = [name for name, (_, score) in headers.items() if score >= min(max(best, 1), 2)]
    if not tables:
        cells = (cell for rows in sheets.values() for row in rows for cell in row if cell)
        raise no_header(file, str(next(cells, "")))
    if len(tables) > 1:
        raise file.error(f"several sheets hold tables ({listing(tables)}). Pick one with --sheet.")
    place, rows = headers[tables[0]][0], sheets[tables[0]]
    columns = [
        Column.of(parse_header(heading), pa.array(cells, pa.string()))
        for heading, *cells in (map(_cell_text, c) for c in zip(*rows[place:], strict=True))
    ]
    lines = np.arange(place + 2, len(rows) + 1, dtype=np.int32)
    return Table(file, columns, lines, line_word="row")


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, date) and not isinstance(cell, datetime):
        return f"{cell} 00:00"
    return str(cell)
