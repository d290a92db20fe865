"""Opening the archive, and refusing one that is not laid out as expected."""

import asyncio
import os
import threading
import time
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from zarr.abc.store import Store, SuffixByteRequest
from zarr.storage import StorePath, WrapperStore

from stationcast.errors import SourceError
from stationcast.sources.gefs.cost import Traffic
from stationcast.sources.gefs.history.tiles import GRID, STEP_HOURS
from stationcast.stores.forecasts.ledger import MEMBERS

# Each variable's array, and the units and statistic that it must state.
ARRAYS = {
    "tmin": ("minimum_temperature_2m", "degree_Celsius", "min"),
    "tmax": ("maximum_temperature_2m", "degree_Celsius", "max"),
    "precipitation": ("precipitation_surface", "kg m-2 s-1", "avg"),
}
TRIES, FIRST_BACKOFF_MILLISECONDS = 4, 250
_DIMS = ("init_time", "ensemble_member", "lead_time", "latitude", "longitude")
_AXES = {
    "ensemble_member": np.arange(MEMBERS),
    "lead_time": 3600 * STEP_HOURS,
    "latitude": 90 - np.arange(GRID.rows) / 4,
    "longitude": np.arange(GRID.columns) / 4 - 180,
}
# An open archive is a snapshot, which does not show later updates.
_FRESH_SECONDS = 600

_opened: dict[str, "History"] = {}
_opening = threading.Lock()


class HistoryError(SourceError):
    """The archive cannot be used."""


class HistoryUnreachableError(HistoryError):
    """Its server does not answer."""


@dataclass(frozen=True, eq=False)
class History:
    store: Store
    metadata: dict[str, Any]
    runs: dict[date, int]
    """The position of each 00 UTC run."""
    opened_at: float

    def array(self, variable: str, traffic: Traffic) -> Any:
        """An asynchronous array for reading one run."""
        path = StorePath(_Counted(self.store, traffic), ARRAYS[variable][0])
        return zarr.AsyncArray(self.metadata[variable], path)


class _Counted(WrapperStore[Store]):
    """Counts requests and bytes, and asks for each shard's index once."""

    def __init__(self, store: Store, traffic: Traffic) -> None:
        super().__init__(store)
        self._traffic = traffic
        self._indexes: dict[str, asyncio.Future[Any]] = {}

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if not isinstance(byte_range, SuffixByteRequest):
            return await self._get(key, prototype, byte_range)
        if key not in self._indexes:
            self._indexes[key] = asyncio.ensure_future(self._get(key, prototype, byte_range))
        return await self._indexes[key]

    async def get_ranges(self, *arguments: Any, **options: Any) -> Any:
        # Newer Zarrs read chunks by this, which a wrapper would pass on uncounted.
        async for found in Store.get_ranges(self, *arguments, **options):  # type: ignore[attr-defined,unused-ignore]
            yield found

    async def _get(self, key: str, prototype: Any, byte_range: Any) -> Any:
        self._traffic.requests += 1
        content = await self._store.get(key, prototype, byte_range)
        self._traffic.bytes += 0 if content is None else len(content)
        return content


def open_history(place: str, timeout_seconds: float, *, anew: bool = False) -> History:
    """`place` is a web address or a folder. The runs of one fetch share what is opened."""
    with _opening:
        known = _opened.get(place)
        if anew or known is None or time.monotonic() - known.opened_at > _FRESH_SECONDS:
            _opened.pop(place, None)
            try:
                _opened[place] = _described(_store(place, timeout_seconds))
            except HistoryError:
                raise
            # Icechunk, Zarr and the codecs share no base class for a failure.
            except Exception as error:
                raise HistoryError(f"{place} cannot be read ({first_line(error)})") from error
        return _opened[place]


def first_line(error: Exception) -> str:
    """Icechunk follows its messages with a trace."""
    return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__


def _store(place: str, timeout_seconds: float) -> Store:
    _require_repository(place, timeout_seconds)
    os.environ.setdefault("ICECHUNK_NO_LOGS", "1")
    import icechunk

    if "://" in place:
        milliseconds = round(1000 * timeout_seconds)
        # The second limit is on a whole request, which shares the line with many others.
        limits = {"connect_timeout": f"{milliseconds}ms", "timeout": f"{4 * milliseconds}ms"}
        storage = icechunk.http_storage(place, limits)
    else:
        storage = icechunk.local_filesystem_storage(place)
    retries = icechunk.StorageRetriesSettings(TRIES, FIRST_BACKOFF_MILLISECONDS, 3000)
    config = icechunk.RepositoryConfig(storage=icechunk.StorageSettings(retries=retries))
    store: Store = icechunk.Repository.open(storage, config).readonly_session("main").store
    return store


def _require_repository(place: str, timeout_seconds: float) -> None:
    """Says plainly, and soon, what Icechunk would say after all its retries."""
    if "://" not in place:
        if not Path(place, "repo").is_file():
            raise HistoryError(f"{place} holds no Icechunk 2 repository. Correct gefs.history")
        return
    try:
        reply = httpx.head(f"{place}/repo", timeout=timeout_seconds, follow_redirects=True)
    except httpx.HTTPError as error:
        raise HistoryUnreachableError(f"{place} does not answer ({first_line(error)})") from None
    if reply.status_code in (403, 404):
        raise HistoryError(
            f"{place} holds no public Icechunk 2 repository. If it has moved, set gefs.history "
            "to the address in https://stac.dynamical.org/catalog.json"
        )


def _described(store: Store) -> History:
    def array(name: str) -> Any:
        return zarr.open_array(store, path=name, mode="r", zarr_format=3)

    for name, expected in _AXES.items():
        if not np.array_equal(array(name)[:], expected):
            raise HistoryError(f"its {name} axis has changed. Upgrade stationcast")
    metadata = {}
    for variable, (name, units, statistic) in ARRAYS.items():
        metadata[variable] = own = array(name).metadata
        seen = (own.dimension_names, own.attributes.get("units"), own.attributes.get("step_type"))
        if seen != (_DIMS, units, statistic):
            raise HistoryError(f"its {name} has changed to {seen}. Upgrade stationcast")
    times = array("init_time")
    coded = xr.Dataset({"start": ("run", times[:], dict(times.attrs))})
    starts = pd.DatetimeIndex(xr.decode_cf(coded)["start"].to_numpy())
    runs = {start.date(): n for n, start in enumerate(starts) if start == start.normalize()}
    return History(store, metadata, runs, time.monotonic())
