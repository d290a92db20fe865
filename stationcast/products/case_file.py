"""The CSV of scored cases, which can run to gigabytes and so is written a part at a time."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa

from stationcast.spreadsheet import csv_lines

_ROWS_AT_ONCE = 20_000


@contextmanager
def case_file(path: Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that appends rows. The file appears only when all went well."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{uuid.uuid4().hex}.partial")
    is_empty = True

    def append(rows: pd.DataFrame) -> None:
        nonlocal is_empty
        if is_empty:
            stream.write(f"{','.join(rows.columns)}\n".encode())
            is_empty = False
        table = pa.Table.from_pandas(rows, preserve_index=False)
        for start in range(0, len(table), _ROWS_AT_ONCE):
            stream.write("".join(csv_lines(table.slice(start, _ROWS_AT_ONCE))).encode())

    try:
        with pa.output_stream(unfinished, "gzip" if path.suffix == ".gz" else None) as stream:
            yield append
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
