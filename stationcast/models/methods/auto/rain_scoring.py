"""Fisher scoring for the censored logistic: each case's working residual and its precision."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stationcast.models.methods.auto.kernels import Singles
from stationcast.models.methods.auto.panel import every
from stationcast.models.methods.auto.shrinkage import Regression, Target
from stationcast.models.methods.auto.terms import Coefficients
from stationcast.models.numerics import inlined, kernel

_ONE = np.float32(1)
# Scoring steps would be far too long for the cases that seem certain to be dry.
_LEAST_INFORMATION = np.float32(0.02)
# So that one gross observation does little harm.
_FURTHEST = np.float32(8)
# Of the logarithm of a logistic's scale: (3 + pi^2) / 9.
_SCALE_INFORMATION = np.float32(1.43)


@dataclass(frozen=True)
class Scoring:
    """The two regressions, the observed scores, and the logistic of the climate."""

    of_location: Regression
    of_scale: Regression
    observed: Singles
    usual_location: Singles
    usual_log_scale: Singles
    weight: Singles

    def every(self, step: int) -> "Scoring":
        """Of the runs, with the weight of them all, so that the optimum stays where it is."""
        cases = self.observed, self.usual_location, self.usual_log_scale, self.weight * step
        thinned = (every(step, each) for each in cases)
        return Scoring(self.of_location.every(step), self.of_scale.every(step), *thinned)

    def logistic(self, mean: Coefficients, size: Coefficients) -> tuple[Singles, Singles]:
        location, log_scale = self.of_location(mean), self.of_scale(size)
        location += self.usual_location
        log_scale += self.usual_log_scale
        return location, np.exp(log_scale, out=log_scale)

    def location_target(self, mean: Coefficients, size: Coefficients) -> Target:
        residual, precision = _location_step(self.observed, *self.logistic(mean, size), self.weight)
        return Target(residual, precision, about=mean)

    def scale_target(self, mean: Coefficients, size: Coefficients) -> Target:
        residual, precision = _scale_step(self.observed, *self.logistic(mean, size), self.weight)
        return Target(residual, precision, about=size)


@inlined
def _logistic(z: float) -> Any:
    """Within 1e-5, in plain arithmetic so that the loops vectorise."""
    t = (abs(z) if abs(z) < np.float32(16) else np.float32(16)) * np.float32(1 / 16)
    power = _ONE + t * np.float32(1 / 4) * (_ONE + t * np.float32(1 / 5))
    power = _ONE + t * (_ONE + t * np.float32(1 / 2) * (_ONE + t * np.float32(1 / 3) * power))
    for _ in range(4):
        power *= power
    return (power if z > 0 else _ONE) / (_ONE + power)


@inlined
def _between(value: float, least: float, most: float) -> float:
    value = value if value > least else least
    return value if value < most else most


@kernel
def _location_step(
    observed: Singles, location: Singles, scale: Singles, weight: Singles
) -> tuple[Singles, Singles]:
    residual, precision = np.empty(observed.size, np.float32), np.empty(observed.size, np.float32)
    y, m, s, w = observed.ravel(), location.ravel(), scale.ravel(), weight.ravel()
    for i in range(len(y)):
        below, dry = _logistic((y[i] - m[i]) / s[i]), _logistic(-m[i] / s[i])
        information = _between((_ONE - dry * dry * dry) / np.float32(3), _LEAST_INFORMATION, _ONE)
        residual[i] = s[i] * ((below + below if y[i] > 0 else below) - _ONE) / information
        precision[i] = w[i] * information / (s[i] * s[i])
    return residual.reshape(observed.shape), precision.reshape(observed.shape)


@kernel
def _scale_step(
    observed: Singles, location: Singles, scale: Singles, weight: Singles
) -> tuple[Singles, Singles]:
    residual, precision = np.empty(observed.size, np.float32), np.empty(observed.size, np.float32)
    y, m, s, w = observed.ravel(), location.ravel(), scale.ravel(), weight.ravel()
    for i in range(len(y)):
        z, edge = (y[i] - m[i]) / s[i], _between(-m[i] / s[i], -_FURTHEST, _FURTHEST)
        below, dry = _logistic(z), _logistic(edge)
        slope = z * (below + below - _ONE) - _ONE if y[i] > 0 else z * (below - _ONE)
        # Exact without censoring, and close enough with it: only the step's length depends on it.
        information = (_ONE - dry) * (_SCALE_INFORMATION + edge * dry * edge * dry)
        information = information if information > _LEAST_INFORMATION else _LEAST_INFORMATION
        residual[i] = (slope if slope < _FURTHEST else _FURTHEST) / information
        precision[i] = w[i] * information
    return residual.reshape(observed.shape), precision.reshape(observed.shape)
