"""Normal distributions and mixtures of them. A standard deviation of zero is a point mass."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from stationcast.models.distributions.base import Distribution
from stationcast.models.numerics import (
    INVERSE_ROOT_PI,
    INVERSE_ROOT_TWO_PI,
    Floats,
    inlined,
    kernel,
    normal_cdf_pdf,
    ratio,
)

_TINY_SD = 1e-12
_LEVEL_TOLERANCE = 1e-9


def _checked_sd(sd: Floats) -> Floats:
    sd = np.array(sd, dtype=np.float64)
    if (sd < 0).any():
        raise ValueError("A standard deviation cannot be negative.")
    return sd


def _cdf(distance: Floats, sd: Floats, *, inclusive: bool) -> Floats:
    step = np.heaviside(distance, float(inclusive))
    return np.where(sd == 0, step, ndtr(ratio(distance, sd, np.nan)))


class Normal(Distribution):
    def __init__(self, mean: Floats, sd: Floats) -> None:
        self.location = np.asarray(mean, dtype=np.float64)
        self.sd = _checked_sd(sd)

    def cdf(self, x: Floats) -> Floats:
        return _cdf(x - self.location, self.sd, inclusive=True)

    def cdf_below(self, x: Floats) -> Floats:
        return _cdf(x - self.location, self.sd, inclusive=False)

    def quantile(self, levels: Floats) -> Floats:
        return self.location[:, None] + self.sd[:, None] * ndtri(levels)

    def mean(self) -> Floats:
        return self.location

    def crps(self, y: Floats) -> Floats:
        """sd (z (2 Phi(z) - 1) + 2 phi(z) - 1 / sqrt(pi)) (Gneiting et al. 2005)."""
        error = y - self.location
        z = error / np.maximum(self.sd, _TINY_SD)
        density = INVERSE_ROOT_TWO_PI * np.exp(-0.5 * z * z)
        return error * (2 * ndtr(z) - 1) + self.sd * (2 * density - INVERSE_ROOT_PI)


class NormalMixture(Distribution):
    """Normal kernels with one standard deviation for each case.

    Args:
        centres: (case, kernel). A missing one gives its weight to the others.
        sd: (case,)
        weights: (case, kernel), equal by default.
    """

    def __init__(self, centres: Floats, sd: Floats, weights: Floats | None = None) -> None:
        present = ~np.isnan(centres)
        weights = np.where(present, 1.0 if weights is None else weights, 0.0)
        self.weights = np.ascontiguousarray(
            ratio(weights, weights.sum(axis=1, keepdims=True), np.nan)
        )
        # A weightless copy of another centre keeps the compiled loops free of branches.
        filler = np.fmax.reduce(centres, axis=1, keepdims=True)
        self.centres = np.ascontiguousarray(np.where(present, centres, filler), dtype=np.float64)
        self.sd = _checked_sd(sd)

    def cdf(self, x: Floats) -> Floats:
        return self._weighted_cdf(x, inclusive=True)

    def cdf_below(self, x: Floats) -> Floats:
        return self._weighted_cdf(x, inclusive=False)

    def quantile(self, levels: Floats) -> Floats:
        levels = np.array(levels, dtype=np.float64, order="C")
        out = np.empty((len(self.sd), levels.shape[1]))
        _mixture_quantiles(self.centres, self.weights, self.sd, levels, ndtri(levels), out)
        return out

    def mean(self) -> Floats:
        return (self.centres * self.weights).sum(axis=1)

    def crps(self, y: Floats) -> Floats:
        """E|X - y| - E|X - X'| / 2, in closed form (Grimit et al. 2006)."""
        out = np.empty(len(self.sd))
        _mixture_crps(self.centres, self.weights, self.sd, np.array(y, dtype=np.float64), out)
        return out

    def _weighted_cdf(self, x: Floats, *, inclusive: bool) -> Floats:
        each = _cdf(x[:, None] - self.centres, self.sd[:, None], inclusive=inclusive)
        return np.minimum((each * self.weights).sum(axis=1), 1)


@inlined
def _mean_distance(centres: Floats, weights: Floats, sd: float, x: float) -> float:
    """The sum over kernels of weight times E|N(centre, sd^2) - x|."""
    total, scale = 0.0, 1 / sd
    for index in range(len(centres)):
        gap = x - centres[index]
        below, density = normal_cdf_pdf(gap * scale)
        total += weights[index] * (gap * (2 * below - 1) + 2 * sd * density)
    return total


@kernel
def _mixture_crps(centres: Floats, weights: Floats, sds: Floats, y: Floats, out: Floats) -> None:
    for case in range(len(y)):
        centre, weight, sd = centres[case], weights[case], sds[case] + _TINY_SD
        score = _mean_distance(centre, weight, sd, y[case])
        if not np.isnan(score):
            for index in range(len(centre)):
                between = _mean_distance(centre, weight, math.sqrt(2) * sd, centre[index])
                score -= 0.5 * weight[index] * between
        out[case] = 0.0 if score < 0 else score


@kernel
def _mixture_quantiles(
    centres: Floats, weights: Floats, sds: Floats, levels: Floats, scores: Floats, out: Floats
) -> None:
    """Newton's method inside a bracket, from the normal with the same mean and variance."""
    for case in range(len(sds)):
        centre, weight, sd = centres[case], weights[case], sds[case] + _TINY_SD
        lowest, highest, mean, variance = centre[0], centre[0], 0.0, sd * sd
        for index in range(len(centre)):
            lowest, highest = min(lowest, centre[index]), max(highest, centre[index])
            mean += weight[index] * centre[index]
        for index in range(len(centre)):
            variance += weight[index] * (centre[index] - mean) ** 2
        row = case if len(levels) > 1 else 0
        for column in range(levels.shape[1]):
            level, score = levels[row, column], scores[row, column]
            low, high = lowest + sd * score, highest + sd * score
            x = mean + math.sqrt(variance) * score
            for _ in range(0 if np.isnan(x) else 100):
                if not low < x < high:
                    x = 0.5 * (low + high)
                excess, slope = -level, 0.0
                for index in range(len(centre)):
                    below, density = normal_cdf_pdf((x - centre[index]) / sd)
                    excess += weight[index] * below
                    slope += weight[index] * density
                if abs(excess) < _LEVEL_TOLERANCE * min(level, 1 - level) or high - low < 1e-12:
                    break
                low, high = (low, x) if excess > 0 else (x, high)
                x = min(max(x - sd * excess / slope, low), high)
            out[case, column] = x
