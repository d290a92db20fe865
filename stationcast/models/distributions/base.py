"""The interface of a batch of distributions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from stationcast.models.numerics import Floats, Integers

# Quadrature over probability, with nodes evenly spaced in the normal score to reach the tails.
_SCORES = np.linspace(-5.5, 5.5, 441)
_LEVELS = ndtr(_SCORES)
_WEIGHTS = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
_LEVELS_AT_ONCE = 21


class Distribution(ABC):
    """One distribution for each of n cases. Values are (n,); a missing value gives NaN."""

    node_step: ClassVar[int] = 1
    """A smooth quantile function needs only every so many nodes: 4 is good to 3e-4 of the CRPS."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """P(X <= x)"""

    def cdf_below(self, x: Floats) -> Floats:
        """P(X < x), which is less than `cdf` at a point mass."""
        return self.cdf(x)

    @abstractmethod
    def quantile(self, levels: Floats) -> Floats:
        """(n, k) values for levels inside (0, 1), shaped (1, k) for all cases or (n, k)."""

    def mean(self) -> Floats:
        """The integral of the quantile function."""
        nodes = self._nodes(self.node_step**2 // 2 or 1)
        return np.sum([values @ weights for _, weights, values in nodes], axis=0)

    def crps(self, y: Floats) -> Floats:
        """The integral of (F(x) - [x >= y])^2 (Matheson and Winkler 1976).

        Computed here as twice the integral of the quantile score (Laio and Tamea 2007).
        """
        total = np.zeros(len(y))
        for levels, weights, values in self._nodes(self.node_step):
            excess = values - y[:, None]
            total += 2 * (((excess > 0) - levels) * excess) @ weights
        return total

    def sorted_members(self) -> Floats | None:
        """(n, member), missing ones last, if probabilities come from counting members."""
        return None

    def _nodes(self, step: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        levels, weights = _LEVELS[::step], _WEIGHTS[::step] / _WEIGHTS[::step].sum()
        for start in range(0, len(levels), _LEVELS_AT_ONCE):
            part = slice(start, start + _LEVELS_AT_ONCE)
            yield levels[part], weights[part], self.quantile(levels[None, part])


@dataclass(frozen=True)
class Patchwork(Distribution):
    """Different distributions for different cases. Later ones cover earlier; the rest is NaN."""

    size: int
    patches: Iterable[tuple[Integers, Distribution]]

    def cdf(self, x: Floats) -> Floats:
        return self._joined(lambda rows, patch: patch.cdf(x[rows]))

    def cdf_below(self, x: Floats) -> Floats:
        return self._joined(lambda rows, patch: patch.cdf_below(x[rows]))

    def quantile(self, levels: Floats) -> Floats:
        return self._joined(
            lambda rows, patch: patch.quantile(levels if len(levels) == 1 else levels[rows]),
            levels.shape[1],
        )

    def mean(self) -> Floats:
        return self._joined(lambda _, patch: patch.mean())

    def crps(self, y: Floats) -> Floats:
        return self._joined(lambda rows, patch: patch.crps(y[rows]))

    def sorted_members(self) -> Floats | None:
        joined = None
        for rows, patch in self.patches:
            members = patch.sorted_members()
            if joined is None and members is not None:
                joined = np.full((self.size, members.shape[1]), np.nan)
            if joined is not None:
                joined[rows] = np.nan if members is None else members
        return joined

    def _joined(self, compute: Callable[[Integers, Distribution], Floats], *shape: int) -> Floats:
        joined = np.full((self.size, *shape), np.nan)
        for rows, patch in self.patches:
            if len(rows):
                joined[rows] = compute(rows, patch)
        return joined
