"""Least squares from sums, and what a training ensemble's size leaves in its errors."""

from dataclasses import dataclass

import numpy as np

from stationcast.models.cases import Cases, Training
from stationcast.models.contract import Parameters
from stationcast.models.numerics import Floats, ratio

SMALLEST_VARIANCE = 1e-4
"""Of a forecast, in squared degrees: a perfect fit to a stuck sensor must not claim certainty."""

# The predictor counts as constant if its variance is this share of its mean square.
_NO_VARIATION = 1e-12
_LEAST_SHARE_KEPT = 0.25


@dataclass(frozen=True)
class Line:
    intercept: Floats
    slope: Floats
    error_variance: Floats

    @classmethod
    def from_sums(
        cls, n: Floats, x: Floats, y: Floats, xx: Floats, xy: Floats, yy: Floats
    ) -> "Line":
        """The regression of y on x, with the residual variance on n - 2 degrees of freedom."""
        x_mean, y_mean = ratio(x, n), ratio(y, n)
        x_squares, products = xx - x * x_mean, xy - x * y_mean
        slope = ratio(products, np.where(x_squares > _NO_VARIATION * xx, x_squares, 0))
        residual = ratio(yy - y * y_mean - slope * products, n - 2)
        return cls(y_mean - slope * x_mean, slope, np.maximum(residual, SMALLEST_VARIANCE))

    @classmethod
    def through_means(cls, training: Training) -> "Line":
        """The regression of the observation on the ensemble mean in each set."""
        x, y = training.cases.mean, training.cases.observed
        return cls.from_sums(
            training.sizes.astype(np.float64), *training.sums(x, y, x * x, x * y, y * y).T
        )


def training_spread(training: Training) -> dict[str, Floats]:
    """Each set's mean member variance and harmonic mean ensemble size, for `resized`."""
    cases = training.cases
    variance, spread_cases, inverse_size = training.sums(
        cases.variance, cases.size > 1, 1 / cases.size
    ).T
    return {
        "member_variance": ratio(variance, spread_cases),
        "training_members": training.sizes / inverse_size,
    }


def resized(variance: Floats, gain: Floats, parameters: Parameters, cases: Cases) -> Floats:
    """An error variance found with one ensemble size, for the sizes of these cases.

    The mean of M members carries a sampling variance s^2 / M, which reaches the error times
    `gain`. So variance + gain s^2 (1 / M - 1 / M_training), but at least a quarter of it.
    """
    change = parameters["member_variance"] * (1 / cases.size - 1 / parameters["training_members"])
    return np.maximum(variance + gain * change, _LEAST_SHARE_KEPT * variance)
