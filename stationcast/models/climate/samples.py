"""Distributions that are large samples of a record, each shared by many cases."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stationcast.models.distributions import Distribution
from stationcast.models.numerics import Floats, Integers, kernel, offsets_of, ratio

# How near to a whole number of values a level must come to count as one.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Samples(Distribution):
    """Case `i` gives equal weight to each of `values[start:start + size] + shift`, which rise."""

    values: Floats
    start: Integers
    size: Integers
    shift: Floats

    @classmethod
    def of(cls, table: np.ndarray, rows: Integers, shift: Floats) -> "Samples":
        """From a table with gaps, and each case's row of it."""
        table = np.sort(table, axis=1)
        sizes = np.count_nonzero(~np.isnan(table), axis=1)
        return cls(table.ravel(), rows * table.shape[1], sizes[rows], shift)

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        offsets = offsets_of(np.array([len(part.values) for part in parts]))
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([p.start + first for p, first in zip(parts, offsets[:-1], strict=True)]),
            np.concatenate([part.size for part in parts]),
            np.concatenate([part.shift for part in parts]),
        )

    def cdf(self, x: Floats) -> Floats:
        return self._share(x, inclusive=True)

    def cdf_below(self, x: Floats) -> Floats:
        return self._share(x, inclusive=False)

    def quantile(self, levels: Floats) -> Floats:
        """The inverse of `cdf`, and the midpoint where that is flat (Hyndman and Fan's type 2)."""
        size, start = self.size[:, None], self.start[:, None]
        count, last = np.nan_to_num(levels) * size, np.maximum(size - 1, 0)
        lower = np.clip(np.ceil(count - _ROUNDING).astype(np.int64) - 1, 0, last)
        upper = np.minimum((count + _ROUNDING).astype(np.int64), last)
        both = np.add(self.values[start + lower], self.values[start + upper], dtype=np.float64)
        return both / 2 + self.shift[:, None]

    def mean(self) -> Floats:
        _, first, sample = np.unique(self.start, return_index=True, return_inverse=True)
        totals = np.empty(len(first))
        _totals(self.values, self.start[first], self.size[first], totals)
        return ratio(totals[sample], self.size, np.nan) + self.shift

    def crps(self, y: Floats) -> Floats:
        """`2 sum (x_i - y) (n [y < x_i] - i + 1/2) / n^2` in rising order (Laio and Tamea 2007)."""
        out = np.empty(len(y))
        _crps(self.values, self.start, self.size, y - self.shift, out)
        return out

    def _share(self, x: Floats, *, inclusive: bool) -> Floats:
        counts = np.empty(len(x))
        _count_below(self.values, self.start, self.size, x - self.shift, inclusive, counts)
        return np.where(np.isnan(x), np.nan, ratio(counts, self.size, np.nan))


@kernel
def _count_below(
    values: Floats, start: Integers, size: Integers, x: Floats, inclusive: bool, out: Floats
) -> None:
    for case in range(len(x)):
        low, high = start[case], start[case] + size[case]
        while low < high:
            middle = (low + high) // 2
            if values[middle] < x[case] or (inclusive and values[middle] == x[case]):
                low = middle + 1
            else:
                high = middle
        out[case] = low - start[case]


@kernel
def _totals(values: Floats, start: Integers, size: Integers, out: Floats) -> None:
    for sample in range(len(out)):
        total = 0.0
        for value in values[start[sample] : start[sample] + size[sample]]:
            total += value
        out[sample] = total


@kernel
def _crps(values: Floats, start: Integers, size: Integers, y: Floats, out: Floats) -> None:
    for case in range(len(y)):
        sample, count, total = values[start[case] : start[case] + size[case]], size[case], 0.0
        for rank in range(len(sample)):
            excess = sample[rank] - y[case]
            total += excess * ((count if excess > 0 else 0) - rank - 0.5)
        out[case] = 2 * total / (count * count)
