"""Scores of a forecast given as members or as quantiles, along the last axis of an array.

A missing member is left out, so padding with NaN equals a smaller ensemble.
"""

from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

TAIL_LEVELS = (0.1, 0.9)
"""The tails begin at these quantiles of the case's climatology."""
_LOW: tuple[int, np.ufunc] = (0, np.minimum)
_HIGH: tuple[int, np.ufunc] = (1, np.maximum)
_TAILS = {"tmin": [_LOW], "tmin_week": [_LOW], "temperature": [_LOW, _HIGH]}


def count_members(members: Floats) -> NDArray[np.int64]:
    return np.asarray(np.count_nonzero(~np.isnan(members), axis=-1))


def crps_of_members(members: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """The ordinary and the fair CRPS of an ensemble (Ferro 2014).

    Both are `mean|x_i - y| - sum|x_i - x_j| / (2 D)`, with `D = M^2` and `D = M (M - 1)`. The
    fair one is what endlessly many such members would score, so it compares across ensemble
    sizes. One member says nothing of the spread: both are then its absolute error.
    """
    size = count_members(members)
    errors = np.nan_to_num(np.sort(members, axis=-1) - observed[..., None].astype(np.float64))
    # In sorted order, half the sum over pairs is sum (2 i - M - 1) x_i.
    ranks = np.arange(1.0, members.shape[-1] + 1)
    pairs = 2 * (errors @ ranks) - (size + 1) * errors.sum(axis=-1)
    size = np.where((size > 0) & ~np.isnan(observed), size, np.nan)
    distance = np.abs(errors).sum(axis=-1) / size
    return distance - pairs / size**2, distance - pairs / (size * np.maximum(size - 1, 1))


def crps_of_quantiles(quantiles: Floats, levels: Floats, observed: Floats) -> Floats:
    """The CRPS of the distribution that gives each quantile the levels nearest to its own.

    It is `2 sum w_i (t_i - 1{y < q_i}) (y - q_i)`, with `w_i` the width and `t_i` the middle of
    those levels (Laio and Tamea 2007). The outermost quantiles stand for the tails.
    """
    edges = np.concatenate([[0], (levels[:-1] + levels[1:]) / 2, [1]])
    widths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    rows, values, shape = _as_rows(quantiles, observed)
    weights = (each.astype(rows.dtype) for each in (widths, middles))
    return _pinball_sums(rows, values, *weights).reshape(shape)


def _as_rows(forecasts: Floats, observed: Floats) -> tuple[Floats, Floats, tuple[int, ...]]:
    """A row for each case, in one precision, and the shape of the cases."""
    shape = np.broadcast_shapes(forecasts.shape[:-1], np.shape(observed))
    dtype, width = np.result_type(forecasts, observed, np.float32), forecasts.shape[-1]
    values = np.array(np.broadcast_to(observed, shape), dtype, order="C").reshape(-1)
    if forecasts.shape[:-1] != shape:
        forecasts = np.broadcast_to(forecasts, (*shape, width))
    return np.require(forecasts, dtype, ["C", "W"]).reshape(len(values), width), values, shape


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _pinball_sums(quantiles: Floats, observed: Floats, widths: Floats, middles: Floats) -> Floats:
    sums = np.empty_like(observed)
    for case in range(len(observed)):
        total = 0.0
        for level in range(len(widths)):
            error = observed[case] - quantiles[case, level]
            total += widths[level] * (middles[level] * error - (error if error < 0 else 0))
        sums[case] = 2 * total
    return sums


@numba.njit(cache=True, nogil=True)
def _rank_counts(members: Floats, observed: Floats) -> NDArray[np.int64]:
    """How many members there are, how many lie below the observation, and how many reach it."""
    counts = np.empty((3, len(observed)), np.int64)
    for case in range(len(observed)):
        size = below = reached = 0
        for member in range(members.shape[1]):
            value = members[case, member]
            size += value == value
            below += value < observed[case]
            reached += value <= observed[case]
        counts[0, case], counts[1, case], counts[2, case] = size, below, reached
    return counts


def tail_crps(
    crps: Callable[[Floats, Floats], Floats],
    values: Floats,
    observed: Floats,
    limits: Floats,
    variable: str,
) -> Floats:
    """The threshold-weighted CRPS: the integral of `(F(x) - 1{y <= x})^2` over the tail alone.

    It is the `crps` once members or quantiles and the observation are all cut off at the tail's
    start (Gneiting and Ranjan 2011; Allen et al. 2023). `limits` has the `TAIL_LEVELS` along its
    last axis. Minima have the low tail, maxima and rain the high one, and `temperature` both.
    """
    parts = (
        crps(cut(values, limits[..., side, None]), cut(observed, limits[..., side]))
        for side, cut in _TAILS.get(variable, [_HIGH])
    )
    return np.asarray(sum(parts))


def is_within(members: Floats, observed: Floats) -> NDArray[np.bool_]:
    """Beyond all members an observation is outside any interval, whatever its rank's PIT says."""
    lowest, highest = np.fmin.reduce(members, axis=-1), np.fmax.reduce(members, axis=-1)
    return np.asarray((lowest <= observed) & (observed <= highest))


def randomised_pit(below: Floats, at_or_below: Floats, noise: Floats) -> Floats:
    """`P(X < y) + u P(X = y)`, which is uniform for a reliable forecast even at a point mass.

    `noise` is `u`, uniform on (0, 1) (Czado, Gneiting and Held 2009).
    """
    return np.asarray(below + noise * (at_or_below - below))


def pit_of_members(members: Floats, observed: Floats, noise: Floats) -> Floats:
    """The observation's rank among `M` members, spread over its `1 / (M + 1)` of (0, 1).

    Tied ranks are equally likely (Hamill 2001), so `floor(pit (M + 1))` is a tie-safe rank.
    Evenly spaced quantiles, such as the 99 percentiles, serve as members.
    """
    rows, values, shape = _as_rows(members, observed)
    size, below, reached = _rank_counts(rows, values).reshape(3, *shape)
    pit = randomised_pit(below / (size + 1), (reached + 1) / (size + 1), noise)
    return np.where((size > 0) & ~np.isnan(observed), pit, np.nan)
