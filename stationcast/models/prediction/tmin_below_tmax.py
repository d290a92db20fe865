"""Keeping the minimum temperature at or below the maximum.

The two are calibrated apart, so their tails can cross. Where they do, the two values are swapped,
which leaves every other part of both forecasts as it was.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from stationcast.errors import InputError
from stationcast.models.distributions import Distribution
from stationcast.models.inputs import CASE_DIMS
from stationcast.models.numerics import Floats
from stationcast.models.prediction.forecast import Prediction

_LEVELS = (np.arange(50)[None] + 0.5) / 50


def order_extremes(tmin: Prediction, tmax: Prediction) -> tuple[Prediction, Prediction]:
    """Both forecasts with no quantile, mean, probability or trajectory of Tmin above Tmax's."""
    if not all(tmin.basis.indexes[dim].equals(tmax.basis.indexes[dim]) for dim in CASE_DIMS):
        raise InputError("Tmin and Tmax must be predicted for the same stations, runs and leads.")
    pair = _Pair(tmin.distribution, tmax.distribution)
    low, high = (replace(p, distribution=_Ordered(pair, p is tmin)) for p in (tmin, tmax))
    return (
        replace(low, adjust_trajectories=partial(_uncrossed, high, np.minimum)),
        replace(high, adjust_trajectories=partial(_uncrossed, low, np.maximum)),
    )


def _pick(choose: np.ufunc, own: Floats, other: Floats) -> Floats:
    return np.where(np.isnan(other), own, choose(own, other))


def _uncrossed(
    other: Prediction, choose: np.ufunc, own: xr.DataArray, raw_order: bool
) -> xr.DataArray:
    others = other.own_trajectories(raw_order=raw_order)
    if not others.indexes["member"].equals(own.indexes["member"]):
        others = others.reindex(member=own["member"].to_numpy())
    return own.copy(deep=False, data=_pick(choose, own.to_numpy(), others.to_numpy()))


@dataclass(frozen=True)
class _Pair:
    low: Distribution
    high: Distribution

    @cached_property
    def means(self) -> tuple[Floats, Floats]:
        """After the swap, which moves each by the area between the crossed quantile functions."""
        excess = self.low.quantile(_LEVELS) - self.high.quantile(_LEVELS)
        crossed = np.fmax(excess, 0).mean(axis=1)
        return self.low.mean() - crossed, self.high.mean() + crossed


@dataclass(frozen=True)
class _Ordered(Distribution):
    """The lower or the higher of two quantile functions."""

    pair: _Pair
    is_low: bool

    @property
    def _own(self) -> Distribution:
        return self.pair.low if self.is_low else self.pair.high

    def cdf(self, x: Floats) -> Floats:
        return self._probability(self.pair.low.cdf(x), self.pair.high.cdf(x))

    def cdf_below(self, x: Floats) -> Floats:
        return self._probability(self.pair.low.cdf_below(x), self.pair.high.cdf_below(x))

    def quantile(self, levels: Floats) -> Floats:
        return self._value(self.pair.low.quantile(levels), self.pair.high.quantile(levels))

    def mean(self) -> Floats:
        return self._value(*self.pair.means)

    def crps(self, y: Floats) -> Floats:
        """Exact where nothing crosses: only the change is found by quadrature."""
        return self._own.crps(y) + super().crps(y) - Distribution.crps(self._own, y)

    def _value(self, low: Floats, high: Floats) -> Floats:
        return _pick(np.minimum, low, high) if self.is_low else _pick(np.maximum, high, low)

    def _probability(self, low: Floats, high: Floats) -> Floats:
        return _pick(np.maximum, low, high) if self.is_low else _pick(np.minimum, high, low)
