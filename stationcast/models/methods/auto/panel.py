"""Forecasts and observations as dense (station, lead, run) arrays. Times are whole seconds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.models.distributions.rain_amounts import root
from stationcast.models.inputs import (
    CASE_DIMS,
    FORECAST_DIMS,
    finite,
    seconds,
    valid_times,
    values_at,
)
from stationcast.models.methods.auto.kernels import as_cases, ensemble_summary, limited_sums
from stationcast.models.numerics import Flags, Integers

Array = NDArray[Any]

HOUR = 3600
DAY = 24 * HOUR
YEAR = round(365.2422 * DAY)
PENTADS = 73

NO_LIMIT = 1e30
# In standard deviations of the climate.
SMALLEST_ERROR = 0.05
# Errors count in full up to this many standard deviations.
BELIEVED = 3.5

_WET = 0.1
# In √mm: a day with this much is three quarters as cloudy as any.
_OVERCAST = 2.0
# They fix the size of the error within 2%, which costs under 0.05% of CRPS.
_ENOUGH_RUNS = 1800
# A guess is worth so many cases.
_PRIOR_CASES = 3
_CASE_FIELDS = ("mean", "spread", "dry_share", "observed", "has_run", "diurnal_range", "wetness")


def stamps(times: xr.DataArray | Array) -> Integers:
    return seconds(times).astype(np.int64)


def waves(times: Integers, harmonics: int) -> list[Array]:
    """sin 1, cos 1, sin 2, ... of the time of year."""
    angle = 2 * np.pi / YEAR * times
    return [
        wave(k * angle).astype(np.float32)
        for k in range(1, harmonics + 1)
        for wave in (np.sin, np.cos)
    ]


def pentad(times: Integers) -> Integers:
    return times % YEAR * PENTADS // YEAR


def every(step: int, values: Array) -> Array:
    """Of the runs."""
    return values if step == 1 else np.ascontiguousarray(values[..., ::step])


def filled(values: Array) -> Array:
    """With zero for NaN. The array itself if it has none."""
    if not np.isnan(values.max(initial=0)):
        return values
    return np.where(np.isnan(values), np.float32(0), values)


def total(values: Array, used: Flags | None = None) -> Array:
    """Over runs."""
    if values.dtype == bool and values.ndim == 3:
        return _sums(np.float32(1), values, NO_LIMIT, absolute=False)[1]
    if used is None:
        return values.sum(axis=-1, keepdims=True, dtype=np.float32)
    return _sums(values, used, NO_LIMIT, absolute=False)[0]


def typical(
    values: Array,
    used: Flags,
    borrowed: float = 10,
    floor: float = -np.inf,
    *,
    prior: Array | float | None = None,
    limit: Array | float = NO_LIMIT,
    absolute: bool = False,
) -> Array:
    """The mean over runs, as if each station also had `borrowed` cases at the mean of them all.

    Missing values are left out. The network's mean leans on `prior` while it has few cases.
    """
    sums, counts = _sums(values, used, limit, absolute)
    guess, weight = (0.0, 1e-6) if prior is None else (prior, _PRIOR_CASES)
    pooled = (sums.sum(axis=0) + weight * guess) / (counts.sum(axis=0) + weight)
    return np.maximum((sums + borrowed * pooled) / (counts + borrowed), floor, dtype=np.float32)


def robust_sd(residuals: Array, used: Flags, floor: float, prior: Array | float) -> Array:
    """From the mean absolute value, taken again without the excess of gross errors."""
    size = typical(residuals, used, prior=prior / 1.25, absolute=True)
    size = typical(residuals, used, prior=prior / 1.25, limit=6 * size, absolute=True)
    return np.maximum(1.25 * size, floor)


def _sums(values: Any, used: Flags, limit: Array | float, absolute: bool) -> Array:
    values, flags = (
        as_cases(values, used.shape[2]),
        np.require(used, bool, ["C", "W"]).view(np.uint8),
    )
    return limited_sums(values, flags, as_cases(limit, 1), absolute)


@dataclass(frozen=True)
class Times:
    """Time stamps of any shape, and what follows from them alone."""

    stamps: Integers

    @property
    def distinct(self) -> tuple["Times", Integers]:
        return (self, np.arange(len(self.stamps))) if self.stamps.ndim == 1 else self._unique

    @cached_property
    def _unique(self) -> tuple["Times", Integers]:
        found, place = np.unique(self.stamps, return_inverse=True)
        return Times(found), place.reshape(self.stamps.shape)

    @cached_property
    def waves(self) -> list[Array]:
        """Three harmonics for a record, and two for cases."""
        if self.stamps.ndim == 1:
            return waves(self.stamps, 3)
        times, place = self.distinct
        return [wave[place] for wave in times.waves[:4]]

    @cached_property
    def pentads(self) -> Integers:
        return pentad(self.stamps)


@dataclass(frozen=True)
class Panel:
    """NaN marks what is missing or hidden."""

    starts: Integers
    leads: Integers
    mean: Array
    spread: Array
    dry_share: Array
    observed: Array
    has_run: Flags
    """Whether there is a forecast that training may see, verified or not."""
    diurnal_range: Array | None
    wetness: Array | None
    """From 0 to 1, by the same run's rain."""
    record: Array
    """(station, time)"""
    times: Times
    first_lead: Integers
    """For each station, the position of the lead whose errors are tracked."""
    delay: int

    @classmethod
    def of(
        cls,
        forecasts: xr.DataArray,
        observations: xr.DataArray | None,
        transform: Callable[[Array], Array],
        first_lead: Integers,
        delay: np.timedelta64,
        companions: Mapping[str, xr.DataArray],
    ) -> "Panel":
        starts = stamps(forecasts["init_time"])
        leads = forecasts["lead_hours"].to_numpy().astype(np.int64)
        summary = np.empty((3, len(forecasts), len(leads), len(starts)), dtype=np.float32)
        for station, members in enumerate(forecasts.to_numpy()):
            summary[:, station] = _summarised(members, transform)
        mean, spread, dry_share = summary
        record, times = np.empty((len(forecasts), 0), np.float32), np.array([], "M8[s]")
        if observations is not None:
            record = transform(finite(observations.to_numpy())).astype(np.float32)
            times = seconds(observations["time"])
        observed = values_at(record, times, valid_times(forecasts).T).astype(np.float32, order="C")
        # At lead 0 the observation at the start is the answer, and so no predictor.
        wait = max(int(delay / np.timedelta64(1, "s")), 1 - HOUR * int(leads[0]))
        warmest = _mean_like(forecasts, companions.get("tmax"), lambda same: same)
        rain = _mean_like(forecasts, companions.get("precipitation"), root)
        return cls(
            starts,
            leads,
            mean,
            spread,
            dry_share,
            observed,
            ~np.isnan(mean),
            None if warmest is None else warmest - mean,
            None if rain is None else np.tanh(rain / _OVERCAST),
            record,
            Times(stamps(times)),
            first_lead,
            wait,
        )

    @cached_property
    def valid(self) -> Times:
        """(lead, run)"""
        return Times(self.starts + HOUR * self.leads[:, None])

    @cached_property
    def is_verified(self) -> Flags:
        return self.has_run & ~np.isnan(self.observed)

    @property
    def step(self) -> int:
        """Of a long daily archive, every so many runs do for all but the mean's regression."""
        return max(1, len(self.starts) // _ENOUGH_RUNS)

    @cached_property
    def thinned(self) -> "Panel":
        return self._of_runs(slice(None), self.step)

    def between(self, first: int, last: int) -> "Panel":
        """The runs that start in this time, ends included."""
        return self._of_runs(slice(*np.searchsorted(self.starts, [first, last + 1])))

    def _of_runs(self, runs: slice, step: int = 1) -> "Panel":
        whole = {name: getattr(self, name) for name in _CASE_FIELDS}
        parts: dict[str, Any] = {
            name: every(step, x[..., runs]) for name, x in whole.items() if x is not None
        }
        return replace(self, starts=self.starts[runs][::step].copy(), **parts)

    def without(self, periods: Integers) -> "Panel":
        """With no trace of the observations stamped in any [start, end)."""

        def is_hidden(times: Integers) -> Flags:
            return np.any([(times >= start) & (times < end) for start, end in periods], axis=0)

        shown = ~is_hidden(self.times.stamps)
        hidden = is_hidden(self.valid.stamps)
        return replace(
            self,
            observed=np.where(hidden, np.float32(np.nan), self.observed),
            has_run=self.has_run & ~hidden,
            record=self.record[:, shown],
            times=Times(self.times.stamps[shown]),
        )


def _mean_like(
    forecasts: xr.DataArray, other: xr.DataArray | None, transform: Callable[[Array], Array]
) -> Array | None:
    """Another variable's ensemble mean for the same cases, NaN where there is none."""
    if other is None:
        return None
    cases = {dim: forecasts[dim].to_numpy() for dim in CASE_DIMS}
    held = {dim: np.flatnonzero(other.indexes[dim].isin(cases[dim])) for dim in CASE_DIMS}
    other = other.transpose(*FORECAST_DIMS).isel(held).compute().reindex(cases, copy=False)
    means = [_summarised(x, transform)[0] for x in other.to_numpy()]
    return np.array(means, np.float32)


def _summarised(members: Array, transform: Callable[[Array], Array]) -> Array:
    """(3, lead, run) from one station's (run, lead, member): see `ensemble_summary`."""
    members = np.require(members, np.float32, ["C", "W"])
    return ensemble_summary(members, transform(members), np.float32(_WET))
