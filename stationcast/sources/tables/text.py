"""Delimited text: finds the separator and the header, whatever stands above it."""

import csv
import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from stationcast.sources.tables.aligned import aligned_cells, cells_above
from stationcast.sources.tables.files import InputFile
from stationcast.sources.tables.header_rows import (
    HEADER_SEARCH_ROWS,
    HeaderSearch,
    check_width,
    is_data,
    no_header,
)
from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.table import Column, Table

_SEPARATORS = ",;\t| "
_HEAD_BYTES = 2**18
_FEWEST_LINES = 8
_LONGEST_LINE_BYTES = 2**23
_TEXTS = pa.dictionary(pa.int32(), pa.string())


def read_text(file: InputFile, content: bytes, search: HeaderSearch, notes: list[str]) -> Table:
    """`content` is UTF-8."""
    lines = _first_lines(file, content)
    separator, place, rows = _find_header(file, lines, search)
    headless = search.by_place and is_data(rows[place])
    first = place if headless else place + 1
    headings = [""] * len(rows[place]) if headless else rows[place]
    above = rows[place - 1] if place else []
    body = memoryview(content)[len("".join(lines[:first]).encode()) :]
    aligned = None
    if separator == " ":
        aligned, above = (lines[place], body), cells_above(lines[: place + 1])
        body = memoryview(re.sub(rb'(?m)("[^"]*")|^ +| +(?=\r?$)|( ) *', rb"\1\2", bytes(body)))
        headings = headings if headless else [h for h in headings if h not in ("", "#")]
    widths = Counter(len(row) for row in rows[first:] if any(row))
    width = len(headings) if separator == " " or not widths else widths.most_common(1)[0][0]
    check_width(file, width := max(width, len(headings)))
    columns, numbers = _parse(file, body, separator, width, first + 1, aligned)
    padded = headings + [""] * (width - len(headings))
    above = above if len(above) == len(headings) else []
    table = Table(
        file,
        [Column.of(parse_header(h), cells) for h, cells in zip(padded, columns, strict=True)],
        numbers,
        notes,
        preamble="".join(lines[:place]),
    ).with_cells_above(above)
    if (np.diff(numbers) < 0).any():
        table = table.take(np.argsort(numbers, kind="stable"))
    if b'"' in content:
        _refuse_open_quotes(table, separator)
    for column in table.columns[len(headings) :]:
        if (filled := ~column.rows_equal("")).any():
            raise _too_many_cells(file, table.lines[np.argmax(filled)], len(headings))
    return table


def _first_lines(file: InputFile, content: bytes) -> list[str]:
    """Whole lines, however wide the table is."""
    lines: list[str] = []
    size = 0
    for line in io.TextIOWrapper(
        io.BytesIO(content[: 4 * _LONGEST_LINE_BYTES]), "utf-8", "ignore", ""
    ):
        if not size and line.lstrip().startswith(("<", "{")):
            raise file.error("a web page, XML or JSON, not a table. Download or save it as CSV.")
        check_width(file, 1 + max(map(line.count, _SEPARATORS.strip(" "))))
        if len(line) > _LONGEST_LINE_BYTES:
            raise file.too_large(f"{_LONGEST_LINE_BYTES // 2**20} MiB a line")
        lines.append(line)
        size += len(line.strip())
        if len(lines) == HEADER_SEARCH_ROWS or (size > _HEAD_BYTES and len(lines) >= _FEWEST_LINES):
            break
    return lines


def _find_header(
    file: InputFile, lines: list[str], search: HeaderSearch
) -> tuple[str, int, list[list[str]]]:
    """The separator, the header's place, and the first rows as cells."""
    split = {mark: [_cells(line, mark) for line in lines] for mark in _SEPARATORS}
    found = {mark: search.best(rows) for mark, rows in split.items()}

    def merit(mark: str) -> tuple[bool, bool, int]:
        place, score = found[mark]
        parts_rows = any(len(row) > 1 and is_data(row) for row in split[mark][place:])
        # Spaces also part the words of a title, so they count only when nothing else does.
        return score > 0 and (parts_rows or mark != " "), mark != " " and parts_rows, score

    separator = max(_SEPARATORS, key=merit)
    place, score = found[separator]
    if separator == " " and score:
        # The words of a foreign heading may be known, though its cells are not.
        pair = (mark for mark in _SEPARATORS if min(map(len, split[mark][place : place + 2])) > 2)
        separator = next(pair, " ")
    if not score:
        place = next((n for n, line in enumerate(lines) if line.strip()), 0)
        if parse_header(lines[place]).role != "station":
            raise no_header(file, lines[place].strip())
        separator = ","
    return separator, place, split[separator]


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.strip("\r\n ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _parse(
    file: InputFile,
    body: memoryview,
    separator: str,
    width: int,
    first: int,
    aligned: tuple[str, memoryview] | None,
) -> tuple[list[Any], np.ndarray]:
    """The columns, and each row's line. `aligned` is the header and body with all their spaces."""
    uneven: list[Any] = []

    def set_aside(row: Any) -> str:
        uneven.append(row)
        return "skip"

    if re.search(rb'%b +"' % re.escape(separator.encode()), body[:_HEAD_BYTES]):
        body = memoryview(re.sub(rb'("[^"]*")| +(?=")', rb"\1", bytes(body)))
    names = [str(place) for place in range(width)]
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body if len(body) > 2**22 else _ended(body))),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**23),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, _TEXTS)),
        )
    except pa.ArrowInvalid:
        raise file.error('a quotation mark (") is never closed. Close or remove it.') from None
    lines = np.arange(first, first + cells.num_rows + len(uneven), dtype=np.int32)
    if uneven:
        places = np.array([row.number - 1 for row in uneven])
        if aligned:
            written = bytes(aligned[1]).decode().splitlines()
            rows = [aligned_cells(file, aligned[0], written[n], width, first + n) for n in places]
        else:
            rows = [_evened(file, r.text, separator, width, first + r.number - 1) for r in uneven]
        if len(uneven) == 1 and places[0] == len(lines) - 1 and body[-1] not in b"\r\n":
            _refuse_cut_row(file, uneven[0], lines[-1])
        added = [pa.array(column).dictionary_encode() for column in zip(*rows, strict=True)]
        cells = pa.concat_tables([cells, pa.table(added, names=names)])
        lines = np.concatenate([np.delete(lines, places), lines[places]])
    return cells.columns, lines


def _refuse_open_quotes(table: Table, separator: str) -> None:
    """An open quotation mark swallows the lines up to the next one."""
    # A pattern may repeat a part at most a thousand times.
    separators = min(max(len(table.columns) - 1, 1), 100)
    cells = Column.stacked([c for c in table.columns if c.holds("\n")] or table.columns[:1])
    swallowed = cells.matching(rf"(?s).*\n(.*[{separator}]){{{separators}}}.*")
    table.refuse(cells, swallowed, 'opens a quotation mark (") that is not closed. Close it.')


def _ended(body: memoryview) -> bytes:
    """Arrow takes a text with no line break at all for an empty file."""
    return bytes(body) + (b"" if body[-1:] in (b"\n", b"\r") else b"\n")


def _evened(file: InputFile, text: str, separator: str, width: int, line: int) -> list[str]:
    """Some programs leave off a row's last empty cells, and others add some."""
    if text.lstrip().startswith("#"):
        return [""] * width
    cells = _cells(text, separator)
    if text.count('"') % 2 and len(cells) < width:
        raise file.error(f'line {line} opens a quotation mark (") that is not closed. Close it.')
    if any(cell.strip() for cell in cells[width:]):
        raise _too_many_cells(file, line, width)
    return (cells + [""] * width)[:width]


def _too_many_cells(file: InputFile, line: int, width: int) -> Exception:
    return file.error(
        f"line {line} has more cells than the header's {width}. Put quotation marks around any "
        "cell that holds the separator, such as a number with a decimal comma."
    )


def _refuse_cut_row(file: InputFile, row: Any, line: int) -> None:
    if 1 < row.actual_columns < row.expected_columns and not row.text.startswith("#"):
        raise file.error(f"line {line} is cut off. Copy the file again, or remove that line.")
