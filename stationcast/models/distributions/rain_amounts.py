"""Amounts of rain from a continuous distribution of their square root."""

from dataclasses import dataclass

import numpy as np

from stationcast.models.cases import Training
from stationcast.models.distributions import Distribution, Ensemble
from stationcast.models.numerics import Flags, Floats

# With fewer wet days a censored fit has no finite optimum, or one that means nothing.
FEWEST_WET_DAYS = 10


def root(amounts: Floats) -> Floats:
    """The square root. Slightly negative amounts, as packing leaves them, are dry."""
    return np.sqrt(np.maximum(amounts, 0))


def has_enough_rain(training: Training) -> Flags:
    """Whether each set can be fitted with its dry days censored."""
    return training.sums(np.heaviside(training.cases.observed, 0))[:, 0] >= FEWEST_WET_DAYS


def amounts_from(roots: Distribution) -> Distribution:
    """The distribution of max(0, Z) ** 2, given that of Z."""
    members = roots.sorted_members()
    return _Squared(roots) if members is None else Ensemble(np.maximum(members, 0) ** 2)


@dataclass(frozen=True)
class _Squared(Distribution):
    """All of the root's probability at or below zero becomes a point mass at zero: a dry day."""

    roots: Distribution

    node_step = 2

    def cdf(self, x: Floats) -> Floats:
        return np.where(x < 0, 0.0, self.roots.cdf(root(x)))

    def cdf_below(self, x: Floats) -> Floats:
        return np.where(x <= 0, 0.0, self.roots.cdf_below(root(x)))

    def quantile(self, levels: Floats) -> Floats:
        return np.maximum(self.roots.quantile(levels), 0) ** 2
