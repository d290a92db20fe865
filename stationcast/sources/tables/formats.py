"""Any supported file as a `Table`. The content decides the format, not the file's name."""

import io
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from stationcast.errors import InputError
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.files import InputFile, as_utf8
from stationcast.sources.tables.header_rows import (
    HEADER_SEARCH_ROWS,
    HeaderSearch,
    check_width,
    is_data,
    no_header,
    with_header_rows,
)
from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.roles import with_roles
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.sources.tables.text import read_text

_SUMMARY = "(?:totals?|sum|mean|average|summe|合計|總計|平均):?"


class NoRowsError(InputError):
    """A mistake in an import, but a station's silent year in a source."""


def read_table(
    file: InputFile, content: bytes, options: ReadingOptions, *, dated: bool = True
) -> Table:
    """With each column's role and unit. A list of stations is not `dated`."""
    search = HeaderSearch.of(options, dated=dated)
    if content.startswith(b"PAR1"):
        table = _read_parquet(file, content)
    elif content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        from stationcast.sources.tables.netcdf import read_netcdf

        table = read_netcdf(file, content, options)
    elif content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = with_header_rows(_read_workbook(file, content, options.sheet, search), dated)
    elif b"GRIB" in content[:128] and b"\0" in content[:128]:
        raise file.error(
            "this is GRIB, not a table. `stationcast fetch` reads GEFS's GRIB files, from a folder "
            "named in gefs.operational. Save another model's values at your stations as a table."
        )
    else:
        notes: list[str] = []
        text = as_utf8(file, content, options.encoding, notes)
        table = with_header_rows(read_text(file, text, search, notes), dated)
    table = _without_filler(with_roles(table, options))
    if not len(table):
        raise NoRowsError(f"{file.name}: a header but no rows. Give a file with data.")
    return table


def _without_filler(table: Table) -> Table:
    """Drop empty rows and columns, comments, repeated headers and lines of prose."""
    cells, headings = np.zeros((2, len(table)), np.uint16)
    columns = []
    for column in table.columns:
        blank = column.matching("[-=`\x1a]*")
        if column.header.text or not blank.all():
            columns.append(column)
            cells += ~blank[column.codes] if blank.any() else np.uint16(1)
        if column.header.role and column.holds(column.header.text):
            headings += column.rows_equal(column.header.text)
    if not columns:
        return table
    first = columns[0]
    comment = first.matching("#(?: .*)?")[first.codes]
    prose = (cells == 1) & first.matching(r"(?s)#.*|.*\pL.*[ :].*")[first.codes]
    filler = (cells == 0) | (headings > 1) | comment | (prose & (len(columns) > 1))
    is_dated = first.header.role in ("date", "time")
    summary = ((cells < len(columns)) | is_dated) & first.matching(_SUMMARY)[first.codes]
    if summary.any():
        table.note(f"left out the summary in {table.line_word} {listing(table.lines[summary])}.")
    return replace(table, columns=columns).take(~(filler | summary))


def _table_of_arrays(file: InputFile, arrays: dict[str, Any]) -> Table:
    columns = []
    for heading, cells in arrays.items():
        if pa.types.is_duration(cells.type):
            hours = cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "h")
            heading, cells = f"{heading.partition(' (')[0]} (hours)", pa.array(hours)
        if not pa.types.is_nested(cells.type):
            columns.append(Column.of(parse_header(heading), cells))
    count = len(columns[0].codes) if columns else 0
    table = Table(file, columns, np.arange(1, count + 1, dtype=np.int32), line_word="row")
    # A stored dictionary may list texts that no row uses.
    return table.take(np.arange(count))


def _read_parquet(file: InputFile, content: bytes) -> Table:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(content))
        check_width(file, stored.metadata.num_columns)
        file.check_cells(stored.metadata.num_rows * stored.metadata.num_columns)
        cells = stored.read()
        return _table_of_arrays(file, dict(zip(cells.column_names, cells.columns, strict=True)))
    except MemoryError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise file.unreadable("Parquet", error) from None


def _read_workbook(
    file: InputFile, content: bytes, sheet: str | None, search: HeaderSearch
) -> Table:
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
        raise file.unreadable("a workbook", error) from None
    headers = {
        name: search.best([[_cell_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]])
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
    above = [[_cell_text(cell) for cell in row] for row in rows[:place]]
    first = place + 2
    if search.by_place and is_data([_cell_text(cell) for cell in rows[place]]):
        rows, first = [*rows[:place], [""] * len(rows[place]), *rows[place:]], place + 1
    columns = [
        Column.of(parse_header(heading), pa.array(cells, pa.string()))
        for heading, *cells in (map(_cell_text, c) for c in zip(*rows[place:], strict=True))
    ]
    lines = first + np.arange(len(rows) - place - 1, dtype=np.int32)
    preamble = "\n".join(",".join(row) for row in above)
    table = Table(file, columns, lines, line_word="row", preamble=preamble)
    return table.with_cells_above(above[-1] if above else [])


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, date) and not isinstance(cell, datetime):
        return f"{cell} 00:00"
    return str(cell)
