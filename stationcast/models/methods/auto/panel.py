"""Forecasts and observations as dense (station, lead, run) arrays. Times are whole seconds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.models.inputs import finite, seconds, valid_times, values_at
from stationcast.models.numerics import Flags, Integers, Times, ratio

Array = NDArray[Any]

HOUR = 3600
DAY = 24 * HOUR
YEAR = round(365.2422 * DAY)
PENTADS = 73

_WET = 0.1
_CASE_FIELDS = ("mean", "spread", "dry_share", "observed")


def stamps(times: xr.DataArray | Times) -> Integers:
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


def filled(values: Array, otherwise: float = 0.0) -> Array:
    return np.where(np.isnan(values), np.float32(otherwise), values)


def total(values: Array) -> Array:
    """Over runs."""
    return values.sum(axis=-1, keepdims=True, dtype=np.float32)


def typical(values: Array, used: Flags, borrowed: float = 10, floor: float = -np.inf) -> Array:
    """The mean over runs, as if each station also had `borrowed` cases at the mean of them all."""
    sums, counts = total(np.where(used, values, 0)), total(used)
    pooled = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return np.maximum((sums + borrowed * pooled) / (counts + borrowed), floor)


def robust_sd(residuals: Array, used: Flags, floor: float) -> Array:
    """From the mean absolute value, taken again without the excess of gross errors."""
    size = np.abs(residuals)
    return typical(1.25 * np.minimum(size, 6 * typical(size, used)), used, floor=floor)


@dataclass(frozen=True)
class Panel:
    """NaN marks what is missing or hidden."""

    starts: Integers
    leads: Integers
    mean: Array
    spread: Array
    dry_share: Array
    observed: Array
    record: Array
    """(station, time)"""
    times: Integers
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
    ) -> "Panel":
        starts = stamps(forecasts["init_time"])
        leads = forecasts["lead_hours"].to_numpy().astype(np.int64)
        summary = np.empty((3, len(forecasts), len(leads), len(starts)), dtype=np.float32)
        for station, members in enumerate(forecasts.to_numpy()):
            summary[:, station] = _summarised(finite(members.transpose(2, 1, 0)), transform)
        mean, spread, dry_share = summary
        record, times = np.empty((len(forecasts), 0), np.float32), np.array([], "M8[s]")
        if observations is not None:
            record = transform(finite(observations.to_numpy())).astype(np.float32)
            times = seconds(observations["time"])
        observed = values_at(record, times, valid_times(forecasts).T).astype(np.float32, order="C")
        # At lead 0 the observation at the start is the answer, and so no predictor.
        wait = max(int(delay / np.timedelta64(1, "s")), 1 - HOUR * int(leads[0]))
        return cls(
            starts,
            leads,
            mean,
            spread,
            dry_share,
            observed,
            record,
            stamps(times),
            first_lead,
            wait,
        )

    @cached_property
    def valid(self) -> Integers:
        """(lead, run)"""
        return self.starts + HOUR * self.leads[:, None]

    @cached_property
    def seasons(self) -> list[Array]:
        return waves(self.valid, 2)

    @cached_property
    def is_verified(self) -> Flags:
        return ~np.isnan(self.mean + self.observed)

    def between(self, first: int, last: int) -> "Panel":
        """The runs that start in this time, ends included."""
        runs = slice(*np.searchsorted(self.starts, [first, last + 1]))
        parts = {name: getattr(self, name)[..., runs] for name in _CASE_FIELDS}
        return replace(self, starts=self.starts[runs], **parts)

    def without(self, periods: Integers) -> "Panel":
        """With no trace of the observations stamped in any [start, end)."""

        def is_hidden(times: Integers) -> Flags:
            return np.any([(times >= start) & (times < end) for start, end in periods], axis=0)

        shown = ~is_hidden(self.times)
        return replace(
            self,
            observed=np.where(is_hidden(self.valid), np.float32(np.nan), self.observed),
            record=self.record[:, shown],
            times=self.times[shown],
        )


def _summarised(members: Array, transform: Callable[[Array], Array]) -> tuple[Array, ...]:
    """Mean, standard deviation and share of dry members, along the first axis.

    The divisor M - 1.5 makes the standard deviation all but unbiased at any ensemble size.
    """
    is_present = ~np.isnan(members)
    size, values = is_present.sum(axis=0), transform(members)
    mean = ratio(np.where(is_present, values, 0).sum(axis=0), size, np.nan)
    squares = np.where(is_present, (values - mean) ** 2, 0).sum(axis=0)
    dry_share = ratio((members <= _WET).sum(axis=0), size, np.nan)
    return mean, np.sqrt(ratio(squares, size - 1.5, np.nan)), dry_share
