"""The chance of several days in a row, from each day's own and the dependence between them."""

import numpy as np
from scipy.special import ndtr, ndtri

from stationcast.models.numerics import Floats

# Gauss-Legendre nodes over a day's probability, squeezed toward both ends, where the integrand
# is steep.
_POINTS, _POINT_WEIGHTS = np.polynomial.legendre.leggauss(10)
_NODES = (2 + 3 * _POINTS - _POINTS**3) / 4
_WEIGHTS = 0.75 * (1 - _POINTS**2) * _POINT_WEIGHTS
# Products are stored in single precision, which must not turn a possible spell into none.
_LEAST = 1e-30
_CASES_AT_ONCE = 20_000


def spell_probability(daily: Floats, persistence: Floats) -> Floats:
    """`P(Z_1 <= a_1, ..., Z_k <= a_k)` with `Phi(a_i)` the days' own probabilities.

    `Z` is a standard normal Markov chain (a Gaussian copula). `daily` is (case, k), and
    `persistence` (case, k - 1) holds the correlations of neighbouring days, from 0 to below 1.
    The result lies between the product of the days' probabilities and the least of them.
    """
    found = daily.min(axis=1)
    possible = np.flatnonzero(found > _LEAST)
    for first in range(0, len(possible), _CASES_AT_ONCE):
        cases = possible[first : first + _CASES_AT_ONCE]
        own = np.minimum(daily[cases], 1)
        independent = np.maximum(own.prod(axis=1), _LEAST)
        found[cases] = np.clip(_chain(own, persistence[cases]), independent, found[cases])
    return found


def _chain(daily: Floats, persistence: Floats) -> Floats:
    """Integrates over the second day: the first and the later ones are independent given it."""
    limit, spread, last = ndtri(daily), np.sqrt(1 - persistence**2), daily.shape[1] - 1

    def holds(day: int, link: int, neighbour: Floats) -> Floats:
        centre = persistence[:, link, None] * neighbour
        return np.asarray(ndtr((limit[:, day, None] - centre) / spread[:, link, None]))

    scores = ndtri(daily[:, max(last - 1, 1), None] * _NODES)
    lasts = holds(last, last - 1, scores) if last > 1 else np.ones_like(scores)
    for day in range(last - 2, 0, -1):
        later, scores = scores[:, None], ndtri(daily[:, day, None] * _NODES)
        steps = (later - persistence[:, day, None, None] * scores[..., None]) / spread[
            :, day, None, None
        ]
        log_ratio = (later**2 - steps**2) / 2
        weights = _WEIGHTS * np.exp(log_ratio - log_ratio.max(axis=2, keepdims=True))
        onward = (weights * lasts[:, None]).sum(axis=2) / weights.sum(axis=2)
        lasts = holds(day + 1, day, scores) * onward
    return np.asarray(daily[:, 1] * (holds(0, 0, scores) * lasts * _WEIGHTS).sum(axis=1))
