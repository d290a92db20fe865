"""Delimited text: finds the separator and the header, whatever stands above it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from stationcast.sources.tables.files import InputFile
from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.table import Column, Table, listing

HEADER_SEARCH_ROWS = 200
_SEPARATORS = ",;\t| "
_HEAD_BYTES = 2**18
_TEXTS = pa.dictionary(pa.int32(), pa.string())


def header_score(cells: Sequence[str]) -> int:
    """How many of the cells are headings that we know."""
    headers = (parse_header(cell) for cell in cells if cell.strip()[:1] not in "-0123456789")
    return len({h.role or h.member for h in headers if h.role or h.member is not None})


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int, int]:
    """The place and score of the likeliest header. The rows of a table follow it."""
    scores = [header_score(row) * (sum(map(bool, row)) > 1) for row in rows]
    best = max(scores, default=0)
    return (scores.index(best) if scores else 0), best


def no_header(file: InputFile, first: str) -> Exception:
    return file.error(
        f"no header found; the file begins {listing([first])!r}. Name the columns in the first "
        "row, such as station, date, tmin, tmax, precipitation."
    )


def read_text(file: InputFile, content: bytes, notes: list[str]) -> Table:
    """`content` is UTF-8."""
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    if head.lstrip().startswith(("<", "{")):
        raise file.error("a web page, XML or JSON, not a table. Download or save it as CSV.")
    lines = list(islice(io.StringIO(head, newline=""), HEADER_SEARCH_ROWS))
    split = {mark: [_cells(line, mark) for line in lines] for mark in _SEPARATORS}
    found = {mark: find_header(rows) for mark, rows in split.items()}
    # Spaces also part the words of a title, so they count only when nothing else does.
    separator = max(_SEPARATORS, key=lambda m: (m != " " and found[m][1] > 0, found[m][1]))
    place, score = found[separator]
    if not score:
        place = next((n for n, line in enumerate(lines) if line.strip()), 0)
        if parse_header(lines[place]).role != "station":
            raise no_header(file, lines[place].strip())
        separator = ","
    headings = split[separator][place]
    start = len("".join(lines[: place + 1]).encode())
    body = memoryview(content)[start:]
    if separator == " ":
        body = memoryview(re.sub(rb'(?m)("[^"]*")|^ +| +(?=\r?$)|( ) *', rb"\1\2", bytes(body)))
        headings = [heading for heading in headings if heading not in ("", "#")]
    widths = Counter(len(row) for row in split[separator][place + 1 :] if any(row))
    width = len(headings) if separator == " " or not widths else widths.most_common(1)[0][0]
    table = _parse(file, body, separator, headings, max(width, len(headings)), place + 2)
    table.notes.extend(notes)
    return table


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.strip("\r\n ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _parse(
    file: InputFile, body: memoryview, separator: str, headings: list[str], width: int, first: int
) -> Table:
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
        rows = [_evened(file, row.text, separator, width, first + row.number - 1) for row in uneven]
        if len(uneven) == 1 and places[0] == len(lines) - 1 and body[-1] not in b"\r\n":
            _refuse_cut_row(file, uneven[0], lines[-1])
        added = [pa.array(column).dictionary_encode() for column in zip(*rows, strict=True)]
        cells = pa.concat_tables([cells, pa.table(added, names=names)])
        lines = np.concatenate([np.delete(lines, places), lines[places]])
    padded = headings + [""] * (width - len(headings))
    columns = [Column.of(parse_header(h), c) for h, c in zip(padded, cells.columns, strict=True)]
    table = Table(file, columns, lines)
    table = table.take(np.argsort(lines, kind="stable")) if uneven else table
    for column in table.columns:
        swallowed = column.matching(rf"(?s).*\n(.*[{separator}]){{{max(width - 1, 1)}}}.*")
        table.refuse(column, swallowed, 'opens a quotation mark (") that is not closed. Close it.')
    for column in table.columns[len(headings) :]:
        if (filled := ~column.rows_equal("")).any():
            raise _too_many_cells(file, table.lines[np.argmax(filled)], len(headings))
    return table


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
    if separator == " " and any(cells):
        raise file.error(f"line {line} has {len(cells)} of {width} cells. Write NA in the gaps.")
    return (cells + [""] * width)[:width]


def _too_many_cells(file: InputFile, line: int, width: int) -> Exception:
    return file.error(
        f"line {line} has more cells than the header's {width}. Put quotation marks around any "
        "cell that holds the separator, such as a number with a decimal comma."
    )


def _refuse_cut_row(file: InputFile, row: Any, line: int) -> None:
    if 1 < row.actual_columns < row.expected_columns and not row.text.startswith("#"):
        raise file.error(f"line {line} is cut off. Copy the file again, or remove that line.")
