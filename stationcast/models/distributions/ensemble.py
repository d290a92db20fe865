"""Probabilities by counting."""

from functools import cached_property

import numpy as np

from stationcast.models.distributions.base import Distribution
from stationcast.models.numerics import Floats, Integers, kernel, ratio

# How near to a whole number of members a level must come to count as one.
_ROUNDING = 1e-9


class Ensemble(Distribution):
    """Equal weight on each member that is present, so a missing member is a dropped member.

    Args:
        members: (case, member), in any order.
        rows: When many cases share a sample, the row of `members` for each case.
    """

    def __init__(self, members: Floats, rows: Integers | None = None) -> None:
        self._shared = rows is not None
        self._rows = np.arange(len(members)) if rows is None else rows
        self._table = np.sort(np.ascontiguousarray(members, dtype=np.float64), axis=1)
        self._sizes = np.count_nonzero(~np.isnan(self._table), axis=1)

    @property
    def sizes(self) -> Integers:
        return self._sizes[self._rows]

    def cdf(self, x: Floats) -> Floats:
        return self._compare(x)[0]

    def cdf_below(self, x: Floats) -> Floats:
        return self._compare(x)[1]

    def quantile(self, levels: Floats) -> Floats:
        """The inverse of `cdf`, and the midpoint where that is flat (Hyndman and Fan's type 2)."""
        sizes = self.sizes[:, None]
        count = np.nan_to_num(levels) * sizes
        last = np.maximum(sizes - 1, 0)
        lower = np.clip(np.ceil(count - _ROUNDING).astype(np.int64) - 1, 0, last)
        upper = np.minimum((count + _ROUNDING).astype(np.int64), last)
        rows = self._rows[:, None]
        return (self._table[rows, lower] + self._table[rows, upper]) / 2

    def mean(self) -> Floats:
        return ratio(np.nansum(self._table, axis=1), self._sizes, np.nan)[self._rows]

    def crps(self, y: Floats) -> Floats:
        """mean |x_i - y| - sum |x_i - x_j| / (2 M^2) (Gneiting and Raftery 2007)."""
        return np.maximum(self._compare(y)[2] - self._half_mean_difference[self._rows], 0)

    def sorted_members(self) -> Floats | None:
        return None if self._shared else self._table

    @cached_property
    def _half_mean_difference(self) -> Floats:
        values = np.nan_to_num(self._table)
        ranked = values @ (2.0 * np.arange(values.shape[1]) + 1) - self._sizes * values.sum(axis=1)
        return ratio(ranked, self._sizes**2)

    def _compare(self, x: Floats) -> Floats:
        out = np.full((3, len(self._rows)), np.nan)
        _compare(self._table, self._sizes, self._rows, np.array(x, dtype=np.float64), out)
        return out


@kernel
def _compare(table: Floats, sizes: Integers, rows: Integers, x: Floats, out: Floats) -> None:
    """The shares at or below x and below x, and the mean distance from x."""
    for case in range(len(rows)):
        row, value = rows[case], x[case]
        if np.isnan(value) or sizes[row] == 0:
            continue
        reached, below, distance = 0, 0, 0.0
        for member in range(sizes[row]):
            reached += table[row, member] <= value
            below += table[row, member] < value
            distance += abs(table[row, member] - value)
        out[0, case] = 1.0 if reached == sizes[row] else reached / sizes[row]
        out[1, case] = 1.0 if below == sizes[row] else below / sizes[row]
        out[2, case] = distance / sizes[row]
