"""Any method's distributions as tables of numbers that can be averaged, and back."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from stationcast.models.distributions import Distribution
from stationcast.models.distributions.rain_amounts import amounts_from
from stationcast.models.numerics import Floats

SCORES = np.linspace(-4, 4, 21)
"""A temperature's table holds its quantiles at these normal scores."""
MEDIAN = len(SCORES) // 2

ROOT_MILLIMETRES = np.concatenate([np.arange(8) / 4, 2 * 1.13 ** np.arange(27)])
"""Rain's table holds the probabilities of at most the squares of these, up to 2,300 mm."""

_LEAST_CHANCE = 1e-9
# Keeps a curve strictly rising where a sample has ties.
_TILT = 1e-6


@dataclass(frozen=True)
class Curve(Distribution):
    """Straight between knots of value against normal score, and beyond the outer ones.

    Each is (case, knot), or (1, knot) for all cases.
    """

    values: Floats
    scores: Floats

    def cdf(self, x: Floats) -> Floats:
        return ndtr(_interpolated(x[:, None], self.values, self.scores))[:, 0]

    def quantile(self, levels: Floats) -> Floats:
        return _interpolated(ndtri(levels), self.scores, self.values)


def tabulated(distribution: Distribution, cases: int, *, is_temperature: bool) -> Floats:
    """(case, knot)"""
    if is_temperature:
        return distribution.quantile(ndtr(SCORES)[None])
    return np.column_stack([distribution.cdf(np.full(cases, x)) for x in ROOT_MILLIMETRES**2])


def from_table(table: Floats, *, is_temperature: bool) -> Distribution:
    tilt = _TILT * (np.arange(table.shape[1]) - MEDIAN)
    if is_temperature:
        return Curve(table + tilt, SCORES[None])
    scores = ndtri(table.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)) + tilt
    return amounts_from(Curve(ROOT_MILLIMETRES[None], scores))


def widened(departures: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Quantiles about the median with an independent normal error added, and that error's share.

    sqrt(q² + variance z²) at normal score z is exact for a normal forecast, and keeps another's
    skew and tails.
    """
    wider = np.sign(SCORES) * np.sqrt(departures**2 + variance[..., None] * SCORES**2)
    reach = 3
    sd = (wider[..., MEDIAN + reach] - wider[..., MEDIAN - reach]) / (2 * SCORES[MEDIAN + reach])
    return wider, (variance / np.maximum(sd**2, _TILT)).clip(max=1)


def _interpolated(x: Floats, knots: Floats, heights: Floats) -> Floats:
    """Row by row. Any of the three may have one row for all."""
    if len(knots) == 1:
        upper = np.searchsorted(knots[0], x)
    elif x.shape[1] == 1:
        upper = np.count_nonzero(knots < x, axis=1, keepdims=True)
    else:
        upper = np.zeros((len(knots), x.shape[1]), np.int8)
        for knot in knots.T:
            upper += knot[:, None] < x
    upper = upper.clip(1, knots.shape[1] - 1).astype(np.intp)
    left, right, low, high = (
        np.take_along_axis(table, index, axis=1)
        for table in (knots, heights)
        for index in (upper - 1, upper)
    )
    return low + (x - left) * (high - low) / (right - left)
