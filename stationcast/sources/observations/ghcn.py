"""GHCN-Daily on AWS: a file per station, topped up from the yearly Parquet files when stale."""

import io
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa

from stationcast.errors import SourceError, StationcastError
from stationcast.plurals import counted
from stationcast.quality.rows import join_rows, no_rows
from stationcast.sources.observations.batches import (
    SETTLED,
    Batch,
    Request,
    digest,
    latest,
    served_table,
    summary,
    year_of,
)
from stationcast.sources.observations.web import Reply, Service
from stationcast.sources.tables.ghcn import ELEMENTS, HEADER
from stationcast.sources.tables.identity import GHCN_ID
from stationcast.sources.tables.table import Table, listing

_EXAMPLE = "USW00094728"
# NOAA runs its quality checks again over the whole record, so flags come late.
_REVISED = np.timedelta64(366, "D")
# Station files have been seen 20 months behind. One that ends earlier is a closed station's.
_LONGEST_STALE = np.timedelta64(3 * 366, "D")
_FRESH_DAYS = 30


def batches(request: Request) -> Iterator[Batch]:
    ids, settings = request.ids_like(GHCN_ID, _EXAMPLE), request.settings
    stale = {}
    with Service(settings) as bucket:
        for done, station in enumerate(ids, start=1):
            key = f"ghcn/{station}"
            mark = request.bookmark(key, station, settings.ghcn.address)
            try:
                rows = _new_rows(bucket, request, station, mark)
                yield Batch(rows, {key: mark}, share_done=done / (len(ids) + 1))
            except StationcastError as error:
                yield Batch(failures=[f"{station}: {error}"], answered=False, share_done=0)
            if station in request.stations.index and _is_stale(mark.get("last"), request):
                stale[station] = mark
        if stale:
            yield _top_up(bucket, request, stale)


def station_file(bucket: Service, address: str, station: str, etag: str | None = None) -> Reply:
    # The packed copy is smaller, but it has been seen further out of date.
    reply = bucket.get(f"{address}/csv/by_station/{station}.csv", etag=etag)
    return reply or bucket.require(f"{address}/csv.gz/by_station/{station}.csv.gz", etag=etag)


def table_of(url: str, content: bytes) -> Table | None:
    return served_table(url, content, HEADER.split(","))


def _new_rows(
    bucket: Service, request: Request, station: str, mark: dict[str, Any]
) -> pd.DataFrame:
    reply = station_file(bucket, request.settings.ghcn.address, station, mark.get("etag"))
    if not reply.content:
        return no_rows()
    rows = request.rows_in(table_of(reply.url, reply.content), station)
    since = np.datetime64(f"{request.settings.first_year}-01-01")
    if known := mark.get("last"):
        since = max(since, np.datetime64(known) - _REVISED)
    mark |= {"etag": reply.etag, "last": latest(rows, known)}
    return rows[rows.time > since]


def _is_stale(last: str | None, request: Request) -> bool:
    fresh = np.timedelta64(request.settings.ghcn.stale_days, "D")
    return last is not None and bool(fresh < request.now - np.datetime64(last) < _LONGEST_STALE)


def _top_up(bucket: Service, request: Request, stale: dict[str, dict[str, Any]]) -> Batch:
    """One pass over the yearly files serves every stale station."""
    ends = {station: np.datetime64(mark["last"]) for station, mark in stale.items()}
    basis = digest({station: (mark["basis"], mark["last"]) for station, mark in stale.items()})
    earlier = request.bookmarks.get("ghcn/years", {})
    read = dict(earlier["read"]) if earlier.get("basis") == basis else {}
    parts, failures, answered = [], [], False
    for year in range(year_of(min(ends.values())), year_of(request.now) + 1):
        for element in (e for e in ELEMENTS if read.get(f"{year}/{e}") != "settled"):
            try:
                files = _yearly_files(bucket, request, year, element)
                if digest(files) != read.get(f"{year}/{element}"):
                    parts += [_yearly_rows(bucket, request, url, element, ends) for url in files]
            except StationcastError as error:
                failures.append(f"{listing(stale)} cannot be topped up: {error}")
                continue
            settled = year < year_of(request.now - SETTLED)
            answered, read[f"{year}/{element}"] = True, "settled" if settled else digest(files)
    marks = {"ghcn/years": {"basis": basis, "read": read}}
    return Batch(join_rows(parts), marks, failures, answered=answered)


def _yearly_files(bucket: Service, request: Request, year: int, element: str) -> dict[str, str]:
    """The address and ETag of each file. A year's first days may have none yet."""
    address = request.settings.ghcn.address
    prefix = f"parquet/by_year/YEAR={year}/ELEMENT={element}/"
    query, files = {"list-type": "2", "prefix": prefix}, {}
    while True:
        reply = bucket.require(f"{address}/", **query)
        try:
            page = ElementTree.fromstring(reply.content)
        except ElementTree.ParseError:
            raise SourceError(f"{reply.url} did not answer with a list of files.") from None
        for entry in page.iterfind("{*}Contents"):
            if (key := entry.findtext("{*}Key", "")).endswith(".parquet"):
                files[f"{address}/{key}"] = entry.findtext("{*}ETag", "")
        if not (token := page.findtext("{*}NextContinuationToken")):
            break
        query["continuation-token"] = token
    if not files and year <= year_of(request.now - np.timedelta64(_FRESH_DAYS, "D")):
        raise SourceError(f"{reply.url} has no Parquet file under {prefix}.")
    return files


def _yearly_rows(
    bucket: Service, request: Request, url: str, element: str, ends: dict[str, np.datetime64]
) -> pd.DataFrame:
    """The rows of each station in `ends` that are later than its own file's."""
    from pyarrow import parquet

    reply, ours = bucket.require(url), io.BytesIO()
    try:
        cells = parquet.read_table(pa.BufferReader(reply.content), filters=[("ID", "in", [*ends])])
    except (pa.ArrowException, OSError):
        raise SourceError(f"{reply.url} is not a Parquet file with a column ID.") from None
    if "ELEMENT" not in cells.column_names:
        cells = cells.append_column("ELEMENT", pa.array([element] * len(cells), pa.string()))
    parquet.write_table(cells, ours)
    rows = request.rows_in(table_of(reply.url, ours.getvalue()))
    return rows[rows.time > rows.station.astype(object).map(ends).astype("datetime64[ns]")]


def check(request: Request) -> tuple[bool, str]:
    station = request.ids_like(GHCN_ID, _EXAMPLE)[0]
    with Service(request.settings) as bucket:
        reply = station_file(bucket, request.settings.ghcn.address, station)
        rows = request.rows_in(table_of(reply.url, reply.content), station)
        if not _is_stale(latest(rows, None), request):
            return summary(reply.url, rows, request.now, _FRESH_DAYS)
        year = year_of(request.now - np.timedelta64(_FRESH_DAYS, "D"))
        files = _yearly_files(bucket, request, year, "TMAX")
    ok, detail = summary(reply.url, rows, request.now, _LONGEST_STALE.astype(int))
    held = counted(len(files), "file")
    return ok, f"{detail} It is stale, so it is topped up; TMAX of {year} has {held}."
