"""Fitting a calibrator at every fold, window, lead and station, in bounded jobs on all cores."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr

from stationcast.models.cases import Cases, Record
from stationcast.models.contract import TEMPERATURES, Archive, Basis, Calibrator
from stationcast.models.inputs import (
    finite,
    has_members,
    seconds,
    station_values,
    time_of_day,
    valid_times,
    values_at,
)
from stationcast.models.numerics import Integers
from stationcast.models.training.fallbacks import Fallbacks, Grouping
from stationcast.models.training.folds import Folds
from stationcast.models.training.pooling import (
    Groups,
    Pools,
    altitude_bands,
    clusters,
    similar_stations,
)
from stationcast.models.training.training_sets import LeadData

CELL_DIMS = ("fold", "window", "lead_hours", "station")

_STATIONS_PER_BLOCK = 8
_FEWEST_JOBS = 8
_MODELS_PER_JOB = 100_000
_BLANKS = {"basis": np.int8(Basis.CLIMATOLOGY), "training_cases": np.int32(0)}


@dataclass(frozen=True)
class _Job:
    stations: tuple[int, ...]
    lead: int
    cells: Integers


def fit_cells(method: Calibrator, archive: Archive, folds: Folds) -> xr.Dataset:
    """First as the scheme asks; then what is left over, with the help of other stations."""
    fitter = _CellFitter(method, archive, folds)
    everyone = tuple(range(archive.forecasts.sizes["station"]))
    blocks = [everyone]
    if archive.scheme.pooling == "local":
        starts = everyone[::_STATIONS_PER_BLOCK]
        blocks = [everyone[start : start + _STATIONS_PER_BLOCK] for start in starts]
    asked = fitter.jobs(blocks)
    fallback = fitter.jobs([everyone]) if len(everyone) > 1 else []
    archive.progress(0, len(asked) + 1)
    pool = ThreadPoolExecutor(archive.threads)
    try:
        for done, _ in enumerate(pool.map(fitter.fit_as_asked, asked), start=1):
            archive.progress(done, len(asked) + 1)
        list(pool.map(fitter.fit_with_others, fallback))
    finally:
        pool.shutdown(cancel_futures=True)
        fitter.close()
    archive.progress(len(asked) + 1, len(asked) + 1)
    return fitter.dataset()


class _CellFitter:
    """Jobs write to separate parts of the results, so their order does not matter."""

    def __init__(self, method: Calibrator, archive: Archive, folds: Folds) -> None:
        self._method, self._archive, self._folds = method, archive, folds
        forecasts, deficit = archive.forecasts, archive.deficit
        self._members, self._valid = forecasts.to_numpy(), valid_times(forecasts)
        self._observed = archive.observations.to_numpy()
        self._times = seconds(archive.observations["time"])
        self._deficit = self._analysis = None
        if deficit is not None:
            self._deficit = deficit.members_like(forecasts).to_numpy()
            analysis = deficit.analysis().reindex(station=forecasts["station"].to_numpy())
            self._analysis = values_at(analysis.to_numpy(), seconds(analysis["time"]), self._times)
        self._is_temperature = forecasts.name in TEMPERATURES

        stations, _, leads, _ = self._members.shape
        self._shape = (folds.period_of_cell.size, leads, stations)
        self._pending = np.ones(self._shape, dtype=bool)
        self._results = {name: np.full(self._shape, blank) for name, blank in _BLANKS.items()}
        self._lock = threading.Lock()
        self._lead_data = lru_cache(maxsize=2)(self._read_lead)
        self._record = lru_cache(maxsize=4)(self._read_record)

    def close(self) -> None:
        """The caches refer to this object, which would keep the archive until a full collection."""
        del self._lead_data, self._record

    def jobs(self, blocks: Sequence[tuple[int, ...]]) -> list[_Job]:
        cells, leads, _ = self._shape
        parts = max(_FEWEST_JOBS / (leads * len(blocks)), cells * len(blocks[0]) / _MODELS_PER_JOB)
        chunks = np.array_split(np.arange(cells), min(math.ceil(parts), cells))
        return [_Job(b, lead, chunk) for b in blocks for lead in range(leads) for chunk in chunks]

    def fit_as_asked(self, job: _Job) -> None:
        self._fit_job(job, self._asked_groupings)

    def fit_with_others(self, job: _Job) -> None:
        self._fit_job(job, self._fallback_groupings)

    def dataset(self) -> xr.Dataset:
        variables = {}
        for name, values in sorted(self._results.items()):
            dims = (*CELL_DIMS, f"{name}_index")[: values.ndim + 1]
            variables[name] = (
                dims,
                values.reshape(*self._folds.held_out.shape[:2], *values.shape[1:]),
            )
        fitted = xr.Dataset(variables)
        fitted["basis"].attrs = Basis.flag_attrs()
        return fitted

    def _fit_job(
        self, job: _Job, groupings: Callable[[LeadData, Integers], list[Grouping]]
    ) -> None:
        stations = np.array(job.stations)
        where = (job.cells[:, None], job.lead, stations)
        pending = self._pending[where]
        if not pending.any():
            return
        with self._lock:
            data = self._lead_data(job.stations, job.lead)
        pending &= data.has_forecasts

        def keep(cell: Integers, station: Integers, values: dict[str, np.ndarray]) -> None:
            for name, rows in values.items():
                self._result(name, rows.shape[1:])[cell, job.lead, stations[station]] = rows

        fallbacks = Fallbacks(self._method, data, job.cells, keep)
        for grouping in groupings(data, job.cells):
            fallbacks.fit_pending(grouping, pending)
        self._pending[where] = pending

    def _result(self, name: str, extra: tuple[int, ...]) -> np.ndarray:
        if name not in self._results:
            self._results.setdefault(name, np.full((*self._shape, *extra), np.nan, np.float32))
        return self._results[name]

    def _asked_groupings(self, data: LeadData, cells: Integers) -> list[Grouping]:
        scheme, stations = self._archive.scheme, data.stations
        if scheme.pooling == "local":
            return [Grouping(Pools.one_each(Groups.singles(stations), len(cells)))]
        if scheme.pooling == "regional":
            pools = Pools.regional(stations, len(cells))
        elif scheme.pooling == "altitude":
            bands = altitude_bands(station_values(self._archive.forecasts, "elevation"))
            pools = Pools.labelled(bands[None], len(cells))
        else:
            labels = np.array([clusters(*data.station_series(cell)) for cell in cells])
            pools = Pools.labelled(labels, len(cells))
        return [Grouping(pools, scheme.remove_station_error and self._is_temperature)]

    def _fallback_groupings(self, data: LeadData, cells: Integers) -> list[Grouping]:
        """All stations if their own errors can be taken out first; then only similar ones."""
        everyone = Grouping(Pools.regional(data.stations, len(cells)), True, is_fallback=True)
        similar = Grouping(Pools.one_each(self._similar, len(cells)), is_fallback=True)
        return [everyone, similar] if self._is_temperature else [similar]

    @cached_property
    def _similar(self) -> Groups:
        forecasts = self._archive.forecasts
        return Groups.of([similar_stations(forecasts, index) for index in range(self._shape[2])])

    def _read_lead(self, block: tuple[int, ...], lead: int) -> LeadData:
        stations, valid = np.array(block), self._valid[:, lead]
        members = finite(self._members[stations, :, lead])
        observed = finite(values_at(self._observed[stations], self._times, valid))
        forecast = has_members(members)
        usable = forecast & ~np.isnan(observed)
        station, run = np.nonzero(usable)
        members = members.reshape(-1, members.shape[2])
        deficits = []
        if self._deficit is not None and self._analysis is not None:
            analysis = values_at(self._analysis[stations], self._times, valid)
            deficits = [finite(self._deficit[stations, :, lead][usable]), finite(analysis[usable])]
        days = self._folds.days_of_year(valid)[run]
        cases = Cases(
            members.compress(usable.ravel(), axis=0), station, days, observed[usable], *deficits
        )
        clock = tuple(np.unique(time_of_day(valid)).tolist())
        record = self._record(block, clock)
        return LeadData(cases, usable, valid, np.any(forecast, axis=1), record, self._folds)

    def _read_record(self, block: tuple[int, ...], clock: tuple[int, ...]) -> Record:
        kept = np.isin(time_of_day(self._times), clock)
        where, times = np.ix_(np.array(block), kept), self._times[kept]
        return Record(
            finite(self._observed[where]),
            times,
            self._folds.days_of_year(times),
            self._folds.periods,
            None if self._analysis is None else finite(self._analysis[where]),
        )
