"""Ensemble model output statistics by minimum CRPS (Gneiting et al. 2005)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationcast.models.cases import Cases, Training
from stationcast.models.contract import Calibrator, Fitted, Parameters
from stationcast.models.distributions import Distribution, Normal
from stationcast.models.methods.least_squares import (
    SMALLEST_VARIANCE,
    Line,
    resized,
    training_spread,
)
from stationcast.models.methods.newton import minimise
from stationcast.models.numerics import (
    INVERSE_ROOT_PI,
    Floats,
    Integers,
    inlined,
    kernel,
    normal_cdf_pdf,
    ratio,
)

# Newton's method stops when it promises less than this gain in mean CRPS, as a share of the error.
_TOLERANCE = 1e-10
_CASES_PER_COEFFICIENT = 4

# The rows of the scratch array: each case's mean and variance, and the CRPS's derivatives by them.
_MEAN, _VARIANCE, _BY_MEAN, _BY_VARIANCE, _BY_MEAN_MEAN, _BY_BOTH, _BY_VARIANCE_VARIANCE = range(7)


class Emos(Calibrator):
    """N(a + b m, c + d s^2) with b, c, d >= 0. Distinct members get a weight b_i each.

    With `Training.censored_at`, the CRPS is that of the normal censored there.
    """

    def cases_needed(self, members: int, distinct_members: bool) -> int:
        coefficients = 3 + (members if distinct_members else 1)
        return max(self.minimum_cases, _CASES_PER_COEFFICIENT * coefficients)

    def fit(self, training: Training) -> Fitted:
        cases, spread = training.cases, training_spread(training)
        predictors = _predictors(cases, training.distinct_members)
        variance = np.where(cases.size > 1, cases.variance, np.nan)
        table = np.column_stack([cases.observed, predictors, variance])
        floor = -np.inf if training.censored_at is None else training.censored_at

        # Each set starts from its own least squares, which has never seen its held-out cases.
        line, usual = Line.through_means(training), spread["member_variance"]
        theta = np.empty((len(training), table.shape[1] + 1))
        theta[:, 1:-2] = np.maximum(line.slope, 0)[:, None] / predictors.shape[1]
        theta[:, -2] = np.maximum(0.7 * line.error_variance, SMALLEST_VARIANCE)
        theta[:, -1] = ratio(0.3 * line.error_variance, usual)
        _fit_sets(table, training.rows, training.offsets, usual, float(floor), theta)
        return {
            "a": theta[:, 0],
            "b": theta[:, 1:-2] if training.distinct_members else theta[:, 1],
            "c": theta[:, -2],
            "d": theta[:, -1],
            **spread,
        }

    def predict(self, parameters: Parameters, cases: Cases) -> Distribution:
        a, b, c, d = (parameters[name] for name in "abcd")
        is_distinct, usual = b.ndim == 2, parameters["member_variance"]
        mean = a + (b.reshape(len(a), -1) * _predictors(cases, is_distinct)).sum(axis=1)
        variance = c + d * np.where(cases.size > 1, cases.variance, usual)
        if not is_distinct:
            variance *= resized(c + d * usual, b**2, parameters, cases) / (c + d * usual)
        return Normal(mean, np.sqrt(variance))


def _predictors(cases: Cases, distinct_members: bool) -> Floats:
    """The ensemble mean, or each member with that mean standing in for a missing one."""
    mean = cases.mean[:, None]
    return np.where(np.isnan(cases.members), mean, cases.members) if distinct_members else mean


@kernel
def _fit_sets(
    table: Floats,
    rows: NDArray[np.int32],
    offsets: Integers,
    usual_variance: Floats,
    floor: float,
    thetas: Floats,
) -> None:
    """Improve each set's (a, b..., c, d). `table` holds the observation, predictors and s^2."""
    size = thetas.shape[1]
    bounds, centres = np.zeros((2, size)), np.zeros(size)
    for i in range(size):
        bounds[1, i] = np.inf
    bounds[0, 0], bounds[0, size - 2] = -np.inf, SMALLEST_VARIANCE
    for index in range(len(thetas)):
        chosen, theta = rows[offsets[index] : offsets[index + 1]], thetas[index]
        n = len(chosen)
        observed, design, scratch = np.empty(n), np.empty((size, n)), np.empty((7, n))
        theta[0] = 0.0
        for case in range(n):
            row = np.uint32(chosen[case])
            observed[case] = max(table[row, 0], floor)
            theta[0] += observed[case] / n
            design[0, case] = design[size - 2, case] = 1.0
            variance = table[row, size - 2]
            design[size - 1, case] = usual_variance[index] if np.isnan(variance) else variance
        # Centred predictors keep the curvature well conditioned, in kelvin too.
        for i in range(1, size - 2):
            total = 0.0
            for case in range(n):
                design[i, case] = table[np.uint32(chosen[case]), i]
                total += design[i, case]
            centres[i] = total / n
            for case in range(n):
                design[i, case] -= centres[i]
        tolerance = _TOLERANCE * n * math.sqrt(theta[size - 2])
        minimise(_total_crps, (observed, design, scratch, floor), theta, bounds, tolerance)
        for i in range(1, size - 2):
            theta[0] -= theta[i] * centres[i]


@kernel
def _total_crps(theta: Floats, data: Any, slopes: Floats) -> float:
    """The summed CRPS, with its gradient and Gauss-Newton curvature in `slopes`."""
    observed, design, scratch, floor = data
    size, n = design.shape
    for case in range(n):
        scratch[_MEAN, case] = scratch[_VARIANCE, case] = 0.0
    for i in range(size):
        target, column, factor = scratch[int(i >= size - 2)], design[i], theta[i]
        for case in range(n):
            target[case] += factor * column[case]
    loss = _normal_crps(observed, scratch, floor)
    if floor > -np.inf:
        loss -= _below_floor(scratch, floor)
    for i in range(size):
        is_variance = int(i >= size - 2)
        slopes[size, i] = _dot(scratch[_BY_MEAN + is_variance], design[i], design[0])
        for j in range(i + 1):
            curvature = scratch[_BY_MEAN_MEAN + is_variance + int(j >= size - 2)]
            slopes[i, j] = _dot(curvature, design[i], design[j])
    return loss


@kernel
def _normal_crps(observed: Floats, scratch: Floats, floor: float) -> float:
    """Sum sd (z (2 Phi - 1) + 2 phi - 1 / sqrt(pi)), and note each case's derivatives."""
    loss = 0.0
    for case in range(len(observed)):
        sd = math.sqrt(scratch[_VARIANCE, case])
        inverse = 1 / sd
        z = (observed[case] - scratch[_MEAN, case]) * inverse
        below, density = normal_cdf_pdf(z)
        by_sd = 2 * density - INVERSE_ROOT_PI
        loss += sd * (z * (2 * below - 1) + by_sd)
        # A censored case keeps only the curvature of the part above the floor.
        weight = 2 * density * inverse * (1.0 if observed[case] > floor else 1 - below)
        # Without a little everywhere, a step that lands on a tiny variance could never leave it.
        least = 0.005 * inverse
        lever = 0.5 * z * inverse
        scratch[_BY_MEAN, case] = 1 - 2 * below
        scratch[_BY_VARIANCE, case] = 0.5 * by_sd * inverse
        scratch[_BY_MEAN_MEAN, case] = weight + least
        scratch[_BY_BOTH, case] = weight * lever
        scratch[_BY_VARIANCE_VARIANCE, case] = weight * lever * lever + least * inverse**2 / 8
    return loss


@kernel
def _below_floor(scratch: Floats, floor: float) -> float:
    """The integral of F^2 below the floor, which censoring takes off the CRPS and its gradient."""
    total = 0.0
    for case in range(scratch.shape[1]):
        sd = math.sqrt(scratch[_VARIANCE, case])
        z = (floor - scratch[_MEAN, case]) / sd
        below, density = normal_cdf_pdf(z)
        by_sd = 2 * below * density - normal_cdf_pdf(math.sqrt(2) * z)[0] * INVERSE_ROOT_PI
        total += sd * (z * below * below + by_sd)
        scratch[_BY_MEAN, case] += below * below
        scratch[_BY_VARIANCE, case] -= 0.5 * by_sd / sd
    return total


@inlined
def _dot(weights: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for case in range(len(weights)):
        total += weights[case] * first[case] * second[case]
    return total
