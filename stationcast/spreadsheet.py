"""CSV that a spreadsheet opens safely: names stay text, and Chinese is read as Chinese."""

import codecs
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_FORMULA_START = r"^([=+@\t\r-])"
_PLAIN_NUMBER = r"^-\d+(\.\d+)?$"
_NEEDS_QUOTES = r'(?s)^(.*[",\r\n].*)$'


def inert_column(texts: Any) -> Any:
    """Arrow strings, with an apostrophe before what a spreadsheet would run as a formula."""
    marked = pc.replace_substring_regex(texts, _FORMULA_START, r"'\1")
    return pc.if_else(pc.match_substring_regex(texts, _PLAIN_NUMBER), texts, marked)


def csv_header(names: Any) -> bytes:
    """The first line. Without its byte order mark, Excel would guess a local encoding."""
    cells = _cells(pa.array(list(map(str, names)))).to_pylist()
    return codecs.BOM_UTF8 + ",".join(cells).encode() + b"\n"


def csv_lines(table: Any) -> list[str]:
    """A line per row of an Arrow table. Times are UTC, and a missing value is an empty cell."""
    cells = [_cells(column.combine_chunks()) for column in table.columns]
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    return list(pc.binary_join_element_wise(lines, "\n", "").to_pylist())


def csv_bytes(frame: pd.DataFrame) -> bytes:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    return csv_header(frame.columns) + "".join(csv_lines(table)).encode()


def csv_parts(frame: pd.DataFrame, *, by: str) -> dict[str, bytes]:
    """A whole file for each value of the column `by`."""
    header = csv_header(frame.columns)
    lines = csv_lines(pa.Table.from_pandas(frame, preserve_index=False))
    return {
        str(value): header + "".join(lines[row] for row in rows).encode()
        for value, rows in frame.groupby(by).indices.items()
    }


def _cells(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        return _cells(column.dictionary).take(column.indices)
    is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    if not (is_text or pa.types.is_timestamp(column.type)):
        return column.cast(pa.string())
    # Texts and times repeat, so each is worked on once.
    coded = pc.dictionary_encode(column)
    if is_text:
        doubled = pc.replace_substring(inert_column(coded.dictionary.cast(pa.string())), '"', '""')
        distinct = pc.replace_substring_regex(doubled, _NEEDS_QUOTES, r'"\1"')
    else:
        seconds = coded.dictionary.cast(pa.timestamp("s"), safe=False)
        distinct = pc.strftime(seconds, "%Y-%m-%dT%H:%M:%SZ")
    return distinct.take(coded.indices)
