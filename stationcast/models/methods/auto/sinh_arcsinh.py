"""A distribution with skew and tail weight, and robust scores from which to estimate both."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import ndtr, ndtri

from stationcast.models.distributions import Distribution
from stationcast.models.methods.auto.panel import Array
from stationcast.models.numerics import Floats

_SKEWS = np.linspace(-0.6, 0.6, 49)
_TAILS = np.linspace(0.8, 1.6, 33)


@dataclass(frozen=True)
class SinhArcsinh(Distribution):
    """X = location + scale sinh(tail asinh(Z) + skew), Z standard normal (Jones and Pewsey 2009).

    With no skew and a tail of 1 it is normal.
    """

    location: Floats
    scale: Floats
    skew: Floats
    tail: Floats

    @classmethod
    def with_moments(
        cls, mean: Floats, deviation: Floats, skew: Floats, tail: Floats
    ) -> "SinhArcsinh":
        """The one with this mean and mean absolute deviation. Extreme shapes are limited."""
        skew, tail = skew.clip(_SKEWS[0], _SKEWS[-1]), tail.clip(_TAILS[0], _TAILS[-1])
        means, deviations = _MOMENTS
        scale = deviation / _looked_up(deviations, skew, tail)
        return cls(mean - scale * _looked_up(means, skew, tail), scale, skew, tail)

    def cdf(self, x: Floats) -> Floats:
        angle = np.arcsinh((x - self.location) / self.scale)
        return ndtr(np.sinh((angle - self.skew) / self.tail))

    def quantile(self, levels: Floats) -> Floats:
        growth = np.exp(self.tail[:, None] * np.arcsinh(ndtri(levels)) + self.skew[:, None])
        return self.location[:, None] + self.scale[:, None] / 2 * (growth - 1 / growth)

    def mean(self) -> Floats:
        return self.location + self.scale * _looked_up(_MOMENTS[0], self.skew, self.tail)


def skew_score(errors: Array) -> tuple[Array, float]:
    """A value whose mean is about the skew, and its variance.

    `errors` have a mean size of 1. The score is bounded, and blind to a small shift of them.
    """
    return (np.clip(errors, -5, 5) - np.clip(errors, -1.25, 1.25) / 0.681) / 0.3, 3.0


def tail_score(errors: Array) -> tuple[Array, float]:
    """Likewise for the tail, and blind to a small change of scale."""
    size = np.minimum(np.abs(errors), 5)
    return 1 + (np.maximum(size - 1.25, 0) - 0.608 * (size - 1) - 0.21) / 0.095, 6.0


def _tabulated_moments() -> tuple[Floats, Floats]:
    scores = np.linspace(-7, 7, 281)
    weights = np.exp(-0.5 * scores**2) / np.exp(-0.5 * scores**2).sum()
    values = np.sinh(_TAILS[:, None] * np.arcsinh(scores) + _SKEWS[:, None, None])
    means = values @ weights
    return means, np.abs(values - means[..., None]) @ weights


def _looked_up(table: Floats, skew: Floats, tail: Floats) -> Floats:
    place = [(x - grid[0]) / (grid[1] - grid[0]) for x, grid in ((skew, _SKEWS), (tail, _TAILS))]
    return map_coordinates(table, place, order=1, mode="nearest")


_MOMENTS = _tabulated_moments()
