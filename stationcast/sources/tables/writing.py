"""Archives as tables, in the layout that the readers know best."""

import gzip
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from stationcast.days import HOUR
from stationcast.errors import InputError
from stationcast.quality.flags import flag_names
from stationcast.spreadsheet import csv_lines

if TYPE_CHECKING:
    from stationcast.stores.forecasts import ForecastArchive

SUFFIXES = (".csv", ".csv.gz", ".parquet")

_ROWS_AT_ONCE = 250_000
_USUAL_LEADS = 28
_UTC = pa.timestamp("s", "UTC")


def check_target(path: Path) -> None:
    if not path.name.lower().endswith(SUFFIXES):
        raise InputError(
            f"{path}: cannot write that format. End the name in {', '.join(SUFFIXES)}."
        )
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot write there. Name a file in a folder that exists.")


def observation_parts(rows: pd.DataFrame, *, with_flags: bool) -> Iterator[Any]:
    """station, time, variable, value, ordered by station, variable and time."""
    names = (
        rows[name].cat.reorder_categories(sorted(rows[name].cat.categories))
        for name in ("variable", "station")
    )
    order = np.lexsort([rows.time, *(name.cat.codes for name in names)])
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows.take(order[start : start + _ROWS_AT_ONCE])
        columns = {
            "station": pa.array(part.station).cast(pa.string()),
            "time": pa.array(part.time).cast(_UTC),
            "variable": pa.array(part.variable).cast(pa.string()),
            "value": pa.array(part.value),
        }
        flags = {"flag": pa.array(flag_names(part.flag), pa.string())} if with_flags else {}
        yield pa.table(columns | flags)


def archive_parts(archive: "ForecastArchive", stations: pd.DataFrame) -> Iterator[Any]:
    """Every forecast at the stations, read a few runs at a time."""
    step = max(1, _ROWS_AT_ONCE // (_USUAL_LEADS * len(stations)))
    spans = [
        (variable, runs[start], runs[start : start + step][-1])
        for variable in sorted(archive.variables())
        for runs in [archive.runs(variable)]
        for start in range(0, len(runs), step)
    ]

    def ensembles() -> Iterator[xr.DataArray]:
        return (archive.read(name, stations, start=first, end=last) for name, first, last in spans)

    # The header needs the highest member number, which only a first pass can tell.
    held = {
        n for e in ensembles() for n in e.dropna("member", how="all").member.to_numpy().tolist()
    }
    # An ensemble that has no control anywhere is counted from m00.
    members = np.arange(min(held, default=0) == 1, max(held, default=0) + 1)
    for ensemble in ensembles():
        yield from _forecast_parts(ensemble, members)


def _forecast_parts(forecasts: xr.DataArray, members: np.ndarray) -> Iterator[Any]:
    """station, init_time, lead_hours, valid_time, variable, m00, ..., a row per case."""
    forecasts = forecasts.reindex(member=members)
    for station, values in zip(forecasts.station.to_numpy(), forecasts.to_numpy(), strict=True):
        run, lead = np.nonzero(~np.isnan(values).all(axis=-1))
        starts, leads = forecasts.init_time.to_numpy()[run], forecasts.lead_hours.to_numpy()[lead]
        columns = {
            "station": pa.repeat(str(station), len(run)),
            "init_time": pa.array(starts).cast(_UTC),
            "lead_hours": pa.array(leads, pa.int64()),
            "valid_time": pa.array(starts + leads * HOUR).cast(_UTC),
            "variable": pa.repeat(str(forecasts.name), len(run)),
        }
        by_member = enumerate(values[run, lead].T)
        if len(run):
            yield pa.table(
                columns | {f"m{n:02}": pa.array(v, from_pandas=True) for n, v in by_member}
            )


def write_table(parts: Iterable[Any], path: Path) -> int:
    """Write Arrow tables of one schema, all or nothing. Returns the number of rows."""
    check_target(path)
    rows = 0
    with replaced(path) as file, _writer(file, path.name.lower()) as write:
        for part in parts:
            write(part)
            rows += len(part)
        if not rows:
            raise InputError(
                "The archive holds nothing to export. Fetch or import something first."
            )
    return rows


@contextmanager
def replaced(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    unfinished = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with unfinished.open("wb") as file:
            yield file
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


@contextmanager
def _writer(file: IO[bytes], name: str) -> Iterator[Any]:
    from pyarrow import parquet

    opened: list[Any] = []

    def write_parquet(part: Any) -> None:
        if not opened:
            opened.append(parquet.ParquetWriter(file, part.schema))
        opened[0].write_table(part)

    def write_csv(part: Any) -> None:
        if not opened:
            opened.append(gzip.GzipFile("", "wb", 4, file, 0) if name.endswith(".gz") else file)
            opened[0].write((",".join(part.column_names) + "\n").encode())
        opened[0].write("".join(csv_lines(part)).encode())

    try:
        yield write_parquet if name.endswith(".parquet") else write_csv
    finally:
        for writer in opened:
            writer.close()
