"""Bayesian model averaging (Raftery et al. 2005; missing members as in Fraley et al. 2010)."""

import math

import numpy as np
from numpy.typing import NDArray

from stationcast.models.cases import Cases, Training
from stationcast.models.contract import Calibrator, Fitted, Parameters
from stationcast.models.distributions import Distribution, NormalMixture
from stationcast.models.methods.least_squares import (
    SMALLEST_VARIANCE,
    Line,
    resized,
    training_spread,
)
from stationcast.models.numerics import Floats, Integers, exp_negative, kernel, ratio

# EM stops when a round gains less log-likelihood than this for each case.
_TOLERANCE = 1e-7
_MOST_ROUNDS = 300
# So that a member can still forecast on a day when all the better ones are missing.
_SMALLEST_WEIGHT = 1e-9
_CASES_PER_MEMBER = 4


class Bma(Calibrator):
    """The sum of w_i N(a_i + b_i x_i, sd^2): lines by least squares, then w and sd by EM.

    Exchangeable members share one line and have equal weights.
    """

    def cases_needed(self, members: int, distinct_members: bool) -> int:
        return max(self.minimum_cases, _CASES_PER_MEMBER * members * distinct_members)

    def fit(self, training: Training) -> Fitted:
        cases, members = training.cases, training.cases.members.shape[1]
        sums = _member_sums(training) if training.distinct_members else _shared_sums(training)
        intercept, slope = self._bias_correction(*sums)
        lines = np.empty((len(training), 2, members))
        lines[:, 0], lines[:, 1] = intercept, slope
        if training.distinct_members:
            # A member too rare to have a line of its own takes no part.
            lines[:, 0][sums[0] < self.minimum_cases / 2] = np.nan
        theta = np.empty((len(training), members + 1))
        _fit_sets(
            cases.members, cases.observed, training.rows, training.offsets,
            lines, training.distinct_members, theta,
        )  # fmt: skip
        sd = np.sqrt(theta[:, -1])
        if training.distinct_members:
            return {"sd": sd, "intercept": intercept, "slope": slope, "weight": theta[:, :-1]}
        shared = {"sd": sd, "intercept": intercept[:, 0], "slope": slope[:, 0]}
        return shared | training_spread(training)

    def predict(self, parameters: Parameters, cases: Cases) -> Distribution:
        intercept, slope, sd = (parameters[name] for name in ("intercept", "slope", "sd"))
        if "weight" in parameters:
            return NormalMixture(intercept + slope * cases.members, sd, parameters["weight"])
        # More members give both a better mean and a wider mixture, so the kernels narrow twice.
        variance = resized(sd**2, 2 * slope**2, parameters, cases)
        return NormalMixture(intercept[:, None] + slope[:, None] * cases.members, np.sqrt(variance))

    def _bias_correction(self, *sums: Floats) -> tuple[Floats, Floats]:
        line = Line.from_sums(*sums)
        return line.intercept, line.slope


class AdditiveBma(Bma):
    """b = 1: each member only loses its mean error."""

    def _bias_correction(self, *sums: Floats) -> tuple[Floats, Floats]:
        count, forecast, observed = sums[:3]
        return ratio(observed - forecast, count), np.ones_like(count)


class UncorrectedBma(Bma):
    """a = 0 and b = 1, for an ensemble without bias."""

    def _bias_correction(self, *sums: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(sums[0]), np.ones_like(sums[0])


def _shared_sums(training: Training) -> list[Floats]:
    """The sums for `Line.from_sums` over all pairs of a member and its observation: (set, 1)."""
    cases = training.cases
    n, x, y = cases.size, cases.mean, cases.observed
    squares = n * x * x + (n - 1) * cases.variance
    return list(training.sums(n, n * x, n * y, squares, n * x * y, n * y * y).T[:, :, None])


def _member_sums(training: Training) -> list[Floats]:
    """The same for each member on its own: (set, member)."""
    members = training.cases.members.T
    present, x = ~np.isnan(members), np.nan_to_num(members)
    y = present * training.cases.observed
    return [training.sums(*columns) for columns in (present, x, y, x * x, x * y, y * y)]


@kernel
def _fit_sets(
    members: Floats,
    observed: Floats,
    rows: NDArray[np.int32],
    offsets: Integers,
    lines: Floats,
    fits_weights: bool,
    thetas: Floats,
) -> None:
    """Fill each set's weights and variance."""
    size = members.shape[1]
    for index in range(len(thetas)):
        chosen, theta = rows[offsets[index] : offsets[index + 1]], thetas[index]
        # Squared errors, less each case's smallest so that no density underflows; -1 if missing.
        excess, smallest = np.empty((size, len(chosen))), np.empty(len(chosen))
        n, total, pairs = 0, 0.0, 0
        for row in chosen:
            least = np.inf
            for member in range(size):
                centre = lines[index, 0, member] + lines[index, 1, member] * members[row, member]
                excess[member, n] = square = (observed[row] - centre) ** 2
                if not np.isnan(square):
                    least, total, pairs = min(least, square), total + square, pairs + 1
            for member in range(size):
                excess[member, n] = (
                    -1.0 if np.isnan(excess[member, n]) else excess[member, n] - least
                )
            smallest[n] = least
            n += least < np.inf
        for member in range(size):
            theta[member] = 1 / size
        theta[size] = max(total / pairs, SMALLEST_VARIANCE) if n else np.nan
        if n:
            _maximise(excess, smallest[:n], fits_weights, theta)


@kernel
def _maximise(excess: Floats, smallest: Floats, fits_weights: bool, theta: Floats) -> None:
    """EM, leaping ahead after every second step (SQUAREM: Varadhan and Roland 2008)."""
    size, n = len(theta), len(smallest)
    scratch = np.empty((size + 1, n))
    once, twice, leap = np.empty(size), np.empty(size), np.empty(size)
    reached = -np.inf
    for _ in range(_MOST_ROUNDS):
        start = _em_step(excess, smallest, fits_weights, scratch, theta, once)
        if start - reached < _TOLERANCE * n:
            break
        reached = _em_step(excess, smallest, fits_weights, scratch, once, twice)
        step, bend = 0.0, 1e-300
        for i in range(size):
            scale = 1 / theta[i] if i == size - 1 else 1.0
            step += (scale * (once[i] - theta[i])) ** 2
            bend += (scale * (twice[i] - 2 * once[i] + theta[i])) ** 2
        reach = min(max(math.sqrt(step / bend), 1.0), 1000.0)
        for i in range(size):
            change = 2 * (once[i] - theta[i]) + reach * (twice[i] - 2 * once[i] + theta[i])
            leap[i] = max(theta[i] + reach * change, 0.1 * twice[i])
        if not _em_step(excess, smallest, fits_weights, scratch, leap, theta) >= reached:
            for i in range(size):
                theta[i] = twice[i]
        reached = start


@kernel
def _em_step(
    excess: Floats, smallest: Floats, fits_weights: bool, scratch: Floats, old: Floats, new: Floats
) -> float:
    """Write the next weights and variance into `new`; return the log-likelihood of `old`."""
    size, n = len(excess), len(smallest)
    density, weight_present = scratch[size], scratch[size + 1]
    rate = 0.5 / old[size]
    for case in range(n):
        density[case] = weight_present[case] = 0.0
    for member in range(size):
        squares, part, own = excess[member], scratch[member], old[member]
        for case in range(n):
            weight = own if squares[case] >= 0 else 0.0
            part[case] = weight * exp_negative(rate * abs(squares[case]))
            density[case] += part[case]
            weight_present[case] += weight
    likelihood, spread, product = -0.5 * n * math.log(old[size]), 0.0, 1.0
    for case in range(n):
        # One logarithm serves many cases.
        product *= density[case] / weight_present[case]
        if product < 1e-200 or case == n - 1:
            likelihood, product = likelihood + math.log(product), 1.0
    for case in range(n):
        spread += smallest[case]
        density[case], weight_present[case] = 1 / density[case], 1 / weight_present[case]
    likelihood -= rate * spread
    total = 0.0
    for member in range(size):
        squares, part, claimed, offered = excess[member], scratch[member], 0.0, 1e-300
        for case in range(n):
            share = part[case] * density[case]
            claimed, spread = claimed + share, spread + share * squares[case]
            offered += weight_present[case] if squares[case] >= 0 else 0.0
        new[member] = claimed / offered if fits_weights else 1.0
        total += new[member]
    for member in range(size):
        new[member] = max(new[member] / total, _SMALLEST_WEIGHT)
    new[size] = max(spread / n, SMALLEST_VARIANCE)
    return likelihood
