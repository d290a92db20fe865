"""Censored logistic regression on the square root of rain, as R's crch fits it.

sqrt(y) = max(0, Z), where Z is logistic with location a + b m and log scale c + d s, and m and s
are the mean and standard deviation of the members' square roots. Fitted by maximum likelihood.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from stationcast.models.cases import Cases, Training
from stationcast.models.contract import RAIN, Calibrator, Fitted, Parameters
from stationcast.models.distributions import Distribution
from stationcast.models.distributions.rain_amounts import amounts_from, has_enough_rain, root
from stationcast.models.methods.newton import minimise
from stationcast.models.numerics import Floats, Integers, kernel

# Of a, b, c and d. They only bind in sets so small that they are fitted perfectly.
_BOUNDS = np.array([[-50.0, -20.0, -4.0, -5.0], [50.0, 20.0, 4.0, 5.0]])
_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Logistic(Distribution):
    location: Floats
    scale: Floats

    def cdf(self, x: Floats) -> Floats:
        return expit((x - self.location) / self.scale)

    def quantile(self, levels: Floats) -> Floats:
        return self.location[:, None] + self.scale[:, None] * logit(levels)


class Censored(Calibrator):
    variables = RAIN

    def fit(self, training: Training) -> Fitted:
        table = np.column_stack([root(training.cases.observed), *_predictors(training.cases)])
        thetas = np.zeros((len(training), 4))
        thetas[~has_enough_rain(training)] = np.nan
        _fit_sets(table, training.rows, training.offsets, _BOUNDS, thetas)
        widest = np.maximum.reduceat(table[training.rows, 2], training.offsets[:-1])
        return {**dict(zip("abcd", thetas.T, strict=True)), "widest_spread": widest}

    def predict(self, parameters: Parameters, cases: Cases) -> Distribution:
        a, b, c, d = (parameters[name] for name in "abcd")
        m, s = _predictors(cases)
        # The scale is exponential in s: a typhoon's spread would give absurd amounts.
        s = np.minimum(s, parameters["widest_spread"])
        return amounts_from(Logistic(a + b * m, np.exp(c + d * s)))


def _predictors(cases: Cases) -> tuple[Floats, Floats]:
    roots = replace(cases, members=root(cases.members))
    return roots.mean, np.sqrt(roots.variance)


@kernel
def _negative_log_likelihood(theta: Floats, data: Any, slopes: Floats) -> float:
    table, rows = data
    slopes[:] = 0.0
    loss = 0.0
    for case in rows:
        y, m, s = table[case, 0], table[case, 1], table[case, 2]
        log_scale = theta[2] + theta[3] * s
        precision = math.exp(-log_scale)
        z = (y - theta[0] - theta[1] * m) * precision
        tail = math.exp(-abs(z))
        below = (1 if z > 0 else tail) / (1 + tail)
        log_below = min(z, 0.0) - math.log(1 + tail)
        # A wet day counts by its density, F (1 - F) / scale, and a dry day by F itself.
        wet = 1.0 if y > 0 else 0.0
        loss -= log_below + wet * (log_below - z - log_scale)
        by_z, curvature = (1 + wet) * below - 1, (1 + wet) * below * (1 - below)
        z_by, log_scale_by = (-precision, -precision * m, -z, -z * s), (0.0, 0.0, 1.0, s)
        for i in range(4):
            slopes[4, i] += by_z * z_by[i] + wet * log_scale_by[i]
            for j in range(4):
                slopes[i, j] += (
                    curvature * z_by[i] * z_by[j] + wet * log_scale_by[i] * log_scale_by[j]
                )
    return loss


@kernel
def _fit_sets(
    table: Floats, rows: NDArray[np.int32], offsets: Integers, bounds: Floats, thetas: Floats
) -> None:
    for index in range(len(thetas)):
        if not math.isnan(thetas[index, 0]):
            chosen = rows[offsets[index] : offsets[index + 1]]
            data, tolerance = (table, chosen), _TOLERANCE * len(chosen)
            minimise(_negative_log_likelihood, data, thetas[index], bounds, tolerance)
