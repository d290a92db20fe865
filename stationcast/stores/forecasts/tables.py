"""The imported half of the archive: ensembles at stations, as users' tables give them.

Each variable and year is an immutable Zarr store named by its content. One manifest lists them
all, so an import of many years appears in a single step.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import day_of_lead
from stationcast.errors import InputError
from stationcast.plurals import counted
from stationcast.stores.datasets import POINTER, Format, damaged, open_dataset, write_dataset
from stationcast.stores.forecasts.period import Period
from stationcast.stores.forecasts.points import DIMS
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.variables import ARCHIVED, VARIABLES

FORMAT = Format("imported forecasts", 1)
_RUNS_A_CHUNK = 32


@dataclass(frozen=True)
class TableChanges:
    """Counts of members' values, and of the runs that they belong to."""

    added: int
    replaced: int
    unchanged: int
    runs: int

    def lines(self) -> list[str]:
        return [
            f"{counted(self.runs, 'run')}: {counted(self.added, 'value')} added, "
            f"{self.replaced:,} replaced, "
            f"{self.unchanged:,} already there."
        ]


@dataclass(frozen=True)
class ImportedRun:
    time: str
    variable: str
    members: int
    last_hour: int
    digest: str


@dataclass(frozen=True)
class Tables:
    folder: Location

    def runs(self, period: Period) -> Iterator[ImportedRun]:
        for variable, part in self._parts(period):
            for time, summary in sorted(part["runs"].items()):
                if time in period:
                    members, last_hour, digest = summary.split()
                    yield ImportedRun(time, variable, int(members), int(last_hour), digest)

    def stations(self) -> set[str]:
        return {station for _, part in self._parts(Period()) for station in part["stations"]}

    def read(
        self, variable: str, stations: pd.Index, period: Period, days: int | None
    ) -> list[xr.DataArray]:
        """An array for each year."""
        arrays = []
        for name, part in self._parts(period):
            inside = [n for n, time in enumerate(sorted(part["runs"])) if time in period]
            if name == variable and inside and stations.isin(part["stations"]).any():
                array = self._load(variable, part, range(inside[0], inside[-1] + 1), stations)
                if days is not None:
                    count = int((day_of_lead(array["lead_hours"]) <= days).sum())
                    array = array.isel(lead_hours=slice(count))
                arrays.append(array)
        return arrays

    def add(self, arrays: list[xr.DataArray]) -> TableChanges:
        arrays = [_checked(array) for array in arrays]
        counts = np.zeros(3, dtype=np.int64)
        times = set()
        with locked(self.folder):
            parts = self.manifest()
            previous = _stores(parts)
            for array in arrays:
                years = array.indexes["init_time"].year
                for year in years.unique():
                    new = _trimmed(array.isel(init_time=years == year))
                    if new.size:
                        times.update(new.indexes["init_time"])
                        counts += self._merge(parts.setdefault(array.name, {}), str(year), new)
            if _stores(parts) != previous:
                (self.folder / POINTER).write_json(FORMAT.attrs | {"parts": parts})
                # The stores that were just replaced stay, for readers still inside them.
                for name in set(self.folder.children()) - _stores(parts) - previous:
                    if name.endswith(".zarr"):
                        (self.folder / name).remove()
        added, replaced, unchanged = counts.tolist()
        return TableChanges(added, replaced, unchanged, len(times))

    def _merge(self, parts: dict[str, Any], year: str, new: xr.DataArray) -> tuple[int, int, int]:
        variable, given = str(new.name), int(new.count())
        unchanged = replaced = 0
        if year in parts:
            old = self._load(variable, parts[year], range(len(parts[year]["runs"])))
            old, new = xr.align(old, new, join="outer")
            unchanged = int((old == new).sum())
            replaced = int((old.notnull() & new.notnull()).sum()) - unchanged
            new = new.fillna(old).sortby(list(DIMS))
        if unchanged < given:
            parts[year] = self.write_part(variable, year, new)
        return given - unchanged - replaced, replaced, unchanged

    def write_part(self, variable: str, year: str, array: xr.DataArray) -> dict[str, Any]:
        stations = array["station"].to_numpy()
        leads = array["lead_hours"].to_numpy()
        times = np.datetime_as_string(array["init_time"].to_numpy(), "s").tolist()
        by_run = array.to_numpy().swapaxes(0, 1)
        runs = {t: _summary(run, stations, leads) for t, run in zip(times, by_run, strict=True)}
        store = f"{variable}-{year}-{hashlib.sha256(repr(runs).encode()).hexdigest()[:12]}.zarr"
        dataset = array.assign_attrs(VARIABLES[variable].attrs).to_dataset(name=variable)
        write_dataset(dataset, self.folder / store, FORMAT, chunks={"init_time": _RUNS_A_CHUNK})
        return {"store": store, "stations": stations.tolist(), "runs": runs}

    def _load(
        self, variable: str, part: dict[str, Any], runs: range, stations: pd.Index | None = None
    ) -> xr.DataArray:
        """A chunk at a time, so that a few stations never take the memory of all."""
        store, ids = self.folder / part["store"], pd.Index(part["stations"], dtype=object)
        own = np.flatnonzero(ids.isin(ids if stations is None else stations))
        try:
            stored = open_dataset(store, FORMAT)[variable]
            chosen = stored.isel(station=own, init_time=slice(runs.start, runs.stop))
            values = np.empty(chosen.shape, stored.dtype)
            for start in range(runs.start - runs.start % _RUNS_A_CHUNK, runs.stop, _RUNS_A_CHUNK):
                first, end = max(start, runs.start), min(start + _RUNS_A_CHUNK, runs.stop)
                piece = stored.variable[:, first:end].to_numpy()
                if not np.isfinite(piece).any(axis=(0, 2, 3)).all():
                    raise damaged(store, "a run is missing")
                values[:, first - runs.start : end - runs.start] = piece[own]
        except (IndexError, KeyError, RuntimeError, ValueError) as error:
            raise damaged(store, error) from error
        return chosen.copy(deep=False, data=values).assign_coords(station=ids[own].to_numpy())

    def manifest(self) -> dict[Any, Any]:
        manifest = (self.folder / POINTER).read_json() or FORMAT.attrs | {"parts": {}}
        FORMAT.check(manifest, self.folder)
        return dict(manifest["parts"])

    def _parts(self, period: Period) -> Iterator[tuple[str, dict[str, Any]]]:
        for variable, years in sorted(self.manifest().items()):
            for year, part in sorted(years.items()):
                if period.touches(year):
                    yield variable, part


def _stores(parts: dict[str, Any]) -> set[str]:
    return {part["store"] for years in parts.values() for part in years.values()}


def _summary(run: np.ndarray, stations: np.ndarray, leads: np.ndarray) -> str:
    """Members, last hour and a digest that other runs' stations and leads do not change."""
    present = np.isfinite(run)
    rows, columns = present.any(axis=(1, 2)), present.any(axis=(0, 2))
    members = np.flatnonzero(present.any(axis=(0, 1)))
    own = np.where(present, run, np.float32(np.nan))[rows][:, columns][..., : members[-1] + 1]
    labels = repr((stations[rows].tolist(), leads[columns].tolist())).encode()
    digest = hashlib.sha256(labels + own.tobytes()).hexdigest()[:12]
    return f"{len(members)} {leads[columns][-1]} {digest}"


def _checked(array: xr.DataArray) -> xr.DataArray:
    if array.name not in ARCHIVED or set(array.dims) != set(DIMS):
        raise InputError(
            f"Forecasts need the dimensions {', '.join(DIMS)} and one of the names "
            f"{', '.join(ARCHIVED)}."
        )
    array = array.transpose(*DIMS)
    coords = {
        "station": array["station"].to_numpy().astype(str).astype(object),
        "init_time": array["init_time"].to_numpy().astype("datetime64[s]").astype("datetime64[ns]"),
        "lead_hours": array["lead_hours"].to_numpy().astype(np.int64),
        "member": array["member"].to_numpy().astype(np.int64),
    }
    values = array.to_numpy().astype(np.float32, copy=False)
    if np.isinf(values).any():
        raise InputError(f"The {array.name} forecasts hold infinite values. Leave those empty.")
    array = xr.DataArray(values, coords, DIMS, name=array.name)
    for dim, index in array.indexes.items():
        if not index.is_unique or index.hasnans:
            raise InputError(f"The {array.name} forecasts repeat or lack a {dim}. Give each once.")
        if not index.is_monotonic_increasing:
            array = array.sortby(dim)
    return array


def _trimmed(array: xr.DataArray) -> xr.DataArray:
    """Without the stations, runs, leads and members that hold nothing."""
    present = np.isfinite(array.to_numpy())
    for axis, dim in enumerate(DIMS):
        used = present.any(axis=tuple(other for other in range(4) if other != axis))
        if not used.all():
            array = array.isel({dim: used})
    return array
