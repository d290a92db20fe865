"""Three-parameter families that map a skewed sample onto standard normal scores.

Both are fitted to the empirical distribution by least squares on its quantiles. Given the shape,
that is a straight line, so the best shape is the one that makes the plot straightest.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from stationcast.models.numerics import Floats, ratio

LEVELS = (np.arange(100) + 0.5) / 100
NORMAL_QUANTILES = ndtri(LEVELS)
# The normal score at which a fitted Weibull hands over to normal tails: 0.6% lies beyond each end.
TAIL = 2.5
_SMALLEST_SCALE = 1e-3


def sample_quantiles(sample: Floats) -> Floats:
    """The quantiles at `LEVELS`, which are what a marginal is fitted to."""
    return np.interp(LEVELS * len(sample) - 0.5, np.arange(len(sample)), np.sort(sample))


class Marginal(ABC):
    """Distributions given by location, scale and shape along the last axis of `parameters`."""

    def __init__(self, parameters: Floats) -> None:
        self.parameters = parameters
        self.location, self.scale, self.shape = np.moveaxis(parameters, -1, 0)

    @classmethod
    @abstractmethod
    def fit(cls, quantiles: Floats) -> Self:
        """One distribution for each row of `sample_quantiles`."""

    @abstractmethod
    def score(self, x: Floats) -> Floats:
        """The normal quantile transform, Q^-1(F(x))."""

    @abstractmethod
    def value(self, score: Floats) -> Floats:
        """The inverse of `score`."""


class Weibull(Marginal):
    """F(x) = 1 - exp(-((x - location) / scale) ** shape), with normal tails.

    A Weibull ends at `location` and its upper tail is very thin, so it would call a record
    impossible. Beyond +-`TAIL` the score goes on as a straight line in x.
    """

    _SHAPES = 1 / np.linspace(0.01, 1, 100)
    _QUANTILES = (-np.log1p(-LEVELS)) ** (1 / _SHAPES[:, None])

    @classmethod
    def fit(cls, quantiles: Floats) -> Self:
        straightness = np.einsum("...q,sq->...s", _unit(quantiles), _unit(cls._QUANTILES))
        best = np.argmax(straightness, axis=-1)
        return cls(np.stack([*_line(cls._QUANTILES[best], quantiles), cls._SHAPES[best]], axis=-1))

    def score(self, x: Floats) -> Floats:
        reduced, shape = np.broadcast_arrays((x - self.location) / self.scale, self.shape)
        with np.errstate(over="ignore", under="ignore"):
            score = -ndtri(np.exp(-(np.maximum(reduced, 0) ** shape)))
        beyond = np.abs(score) > TAIL
        low, stretch = _tails(shape[beyond])
        score[beyond] = (reduced[beyond] - low) / stretch - TAIL
        return score

    def value(self, score: Floats) -> Floats:
        low, stretch = _tails(self.shape)
        inside = _reduced(np.clip(score, -TAIL, TAIL), self.shape)
        reduced = np.where(np.abs(score) > TAIL, low + (score + TAIL) * stretch, inside)
        return self.location + self.scale * reduced


def _reduced(score: Floats | float, shape: Floats) -> Floats:
    """The Weibull quantile at a normal score, for location 0 and scale 1."""
    return (-np.log(ndtr(-score))) ** (1 / shape)


def _tails(shape: Floats) -> tuple[Floats, Floats]:
    """The line through the Weibull's two ends: where it starts, and its rise per unit of score."""
    low, high = _reduced(-TAIL, shape), _reduced(TAIL, shape)
    return low, (high - low) / (2 * TAIL)


class YeoJohnson(Marginal):
    """The Yeo-Johnson transform of x with exponent `shape` is N(location, scale ** 2).

    Exponents stay between 0 and 2, where the transform reaches every real number.
    """

    _SHAPES = np.linspace(0.2, 1.8, 33)

    @classmethod
    def fit(cls, quantiles: Floats) -> Self:
        powered = (_unit(_power(quantiles, shape)) for shape in cls._SHAPES)
        straightness = [(each * NORMAL_QUANTILES).sum(axis=-1) for each in powered]
        best = cls._SHAPES[np.argmax(straightness, axis=0)]
        line = _line(NORMAL_QUANTILES, _power(quantiles, best[..., None]))
        return cls(np.stack([*line, best], axis=-1))

    def score(self, x: Floats) -> Floats:
        return (_power(x, self.shape) - self.location) / self.scale

    def value(self, score: Floats) -> Floats:
        powered = self.location + self.scale * score
        exponent = np.where(powered >= 0, self.shape, 2 - self.shape)
        return np.sign(powered) * np.expm1(np.log1p(exponent * np.abs(powered)) / exponent)


def _power(x: Floats, shape: Floats | float) -> Floats:
    exponent = np.where(x >= 0, shape, 2 - shape)
    return np.sign(x) * np.expm1(exponent * np.log1p(np.abs(x))) / exponent


def _unit(rows: Floats) -> Floats:
    """Rows centred and scaled so that their dot products are correlations."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return ratio(centred, np.linalg.norm(centred, axis=-1, keepdims=True))


def _line(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Intercept and positive slope of each row of y on the same row of x."""
    centred = x - x.mean(axis=-1, keepdims=True)
    slope = np.maximum((centred * y).sum(axis=-1) / (centred**2).sum(axis=-1), _SMALLEST_SCALE)
    return y.mean(axis=-1) - slope * x.mean(axis=-1), slope
