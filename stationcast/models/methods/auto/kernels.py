"""The compiled loops of the regressions. Arrays are single precision, (station, lead, run).

A predictor may have one station or one lead, which then serves them all. A column of a regression
is the product of two predictors, so that a seasonal slope takes no memory.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationcast.models.numerics import (
    Floats,
    Integers,
    exact_kernel,
    exp_negative,
    inlined,
    kernel,
)

Singles = NDArray[np.float32]

MOST_PREDICTORS = 24
"""Predictors come in a tuple of this one length, so that each loop is compiled once."""

# So many runs of every column fit in the processor's first cache.
_RUNS_AT_ONCE = 384
# Rows a power of two apart would fight for the same lines of that cache.
_PADDING = 16
_MATRICES_AT_ONCE = 64
_ZERO = np.float32(0)


def as_cases(values: Any, runs: int) -> Singles:
    """In the one layout for which the loops are compiled."""
    values = np.asarray(values, np.float32)
    values = values.reshape((1,) * (3 - values.ndim) + values.shape)
    if values.shape[2] != runs:
        values = np.broadcast_to(values, (*values.shape[:2], runs))
    return values if values.flags.carray and values.flags.writeable else values.copy()


@inlined
def _row(values: Singles, station: int, lead: int) -> Singles:
    return values[min(station, values.shape[0] - 1), min(lead, values.shape[1] - 1)]


@kernel
def combine(predictors: Any, pairs: Integers, coefficients: Singles, out: Singles) -> None:
    """Add up the columns times their (station, lead, column) coefficients."""
    for station in range(out.shape[0]):
        for lead in range(out.shape[1]):
            total = out[station, lead]
            for run in range(len(total)):
                total[run] = 0
            for column in range(len(pairs)):
                a = _row(predictors[pairs[column, 0]], station, lead)
                b = _row(predictors[pairs[column, 1]], station, lead)
                _add_product(total, _row(coefficients, station, lead)[column], a, b)


@inlined
def _add_product(total: Singles, factor: float, a: Singles, b: Singles) -> None:
    for run in range(len(total)):
        total[run] += factor * a[run] * b[run]


@kernel
def cross_products(
    predictors: Any,
    pairs: Integers,
    target: Singles,
    limit: Singles,
    weight: Singles,
    edges: Integers,
) -> Floats:
    """(part of the runs, station, lead, k, k): weighted sums of the columns and then the target.

    The target is held within each (station, lead)'s `limit`, and may be NaN without weight.
    """
    size = len(pairs) + 1
    sums = np.zeros((len(edges) - 1, target.shape[0], target.shape[1], size, size))
    table = np.zeros((size + 3, _RUNS_AT_ONCE + _PADDING), np.float32)
    root = np.zeros(_RUNS_AT_ONCE, np.float32)
    for station in range(target.shape[0]):
        for lead in range(target.shape[1]):
            most = _row(limit, station, lead)[0]
            for part in range(len(edges) - 1):
                for first in range(edges[part], edges[part + 1], _RUNS_AT_ONCE):
                    end = min(first + _RUNS_AT_ONCE, edges[part + 1])
                    given = _row(weight, station, lead)[first:end]
                    _weigh(given, target[station, lead][first:end], most, root, table[size - 1])
                    for column in range(size - 1):
                        a = _row(predictors[pairs[column, 0]], station, lead)[first:end]
                        b = _row(predictors[pairs[column, 1]], station, lead)[first:end]
                        _multiply(a, b, root, table[column])
                    _add_dot_products(table, end - first, sums[part, station, lead])
    return sums


@inlined
def _weigh(weight: Singles, target: Singles, most: float, root: Singles, out: Singles) -> None:
    for run in range(len(weight)):
        root[run] = np.sqrt(weight[run])
        value = target[run] if target[run] < most else most
        out[run] = root[run] * (value if value > -most else -most)


@inlined
def _multiply(a: Singles, b: Singles, c: Singles, out: Singles) -> None:
    for run in range(len(a)):
        out[run] = a[run] * b[run] * c[run]


@inlined
def _add_dot_products(table: Singles, runs: int, sums: Floats) -> None:
    """To the lower triangle, two rows by four at a time, which saves loads.

    The table has three spare rows for that.
    """
    size = len(sums)
    for i in range(0, size, 2):
        for j in range(0, i + 2, 4):
            a = b = c = d = e = f = g = h = _ZERO
            for run in range(runs):
                upper, lower = table[i, run], table[i + 1, run]
                w, x, y, z = table[j, run], table[j + 1, run], table[j + 2, run], table[j + 3, run]
                a, b, c, d = a + upper * w, b + upper * x, c + upper * y, d + upper * z
                e, f, g, h = e + lower * w, f + lower * x, g + lower * y, h + lower * z
            found = (a, b, c, d, e, f, g, h)
            for row in range(i, min(i + 2, size)):
                for k in range(j, min(j + 4, row + 1)):
                    sums[row, k] += found[4 * (row - i) + k - j]
                    sums[k, row] = sums[row, k]


@kernel
def limited_sums(values: Singles, used: Any, limit: Singles, absolute: bool) -> Singles:
    """(2, station, lead, 1): the sum and the count of the used values, each within its limit."""
    found = np.zeros((2, used.shape[0], used.shape[1], 1), np.float32)
    for station in range(used.shape[0]):
        for lead in range(used.shape[1]):
            row, flags = _row(values, station, lead), used[station, lead]
            most = _row(limit, station, lead)[0]
            total, count = _limited_sum(row, flags, most, np.float32(1 if absolute else -1))
            found[0, station, lead, 0], found[1, station, lead, 0] = total, count
    return found


@inlined
def _limited_sum(values: Singles, used: Any, most: float, flip: float) -> tuple[Any, Any]:
    total, count = _ZERO, _ZERO
    for run in range(len(used)):
        given = values[run]
        counts = np.float32(used[run]) if given == given else _ZERO
        value = given if given < most else most
        value = value if value > -most else -most
        total += counts * (value if value > _ZERO else -flip * value)
        count += counts
    return total, count


@exact_kernel
def ensemble_summary(members: Singles, values: Singles, wet: float) -> Singles:
    """The mean and standard deviation of the finite members' `values`, and their dry share.

    The divisor M - 1.5 makes the standard deviation all but unbiased at any ensemble size.
    """
    runs, leads, size = members.shape
    found = np.full((3, leads, runs), np.nan, np.float32)
    for run in range(runs):
        for lead in range(leads):
            count, dry, total, squares = 0, 0, 0.0, 0.0
            for member in range(size):
                if abs(members[run, lead, member]) < np.inf:
                    value = np.float64(values[run, lead, member])
                    count, total, squares = count + 1, total + value, squares + value * value
                    dry += members[run, lead, member] <= wet
            if count:
                found[0, lead, run], found[2, lead, run] = total / count, dry / count
            if count > 1:
                found[1, lead, run] = np.sqrt(max(squares - total**2 / count, 0) / (count - 1.5))
    return found


@exact_kernel
def decaying_sums(
    values: Singles,
    times: Integers,
    starts: Integers,
    first: Integers,
    end: Integers,
    memory: float,
) -> Singles:
    """(start, k): of (time, k) values from each start's `first` to `end`, by exp(-age / memory)."""
    sums, weights = (
        np.zeros((len(starts), values.shape[1]), np.float32),
        np.empty(len(times), np.float32),
    )
    for run in range(len(starts)):
        known, total = times[first[run] : max(first[run], end[run])], sums[run]
        for i in range(len(known)):
            weights[i] = exp_negative((starts[run] - known[i]) / memory)
        rows = values[first[run] :]
        for i in range(0, len(known) - 3, 4):
            a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
            for k in range(len(total)):
                total[k] += (
                    a * rows[i, k] + b * rows[i + 1, k] + c * rows[i + 2, k] + d * rows[i + 3, k]
                )
        for i in range(len(known) // 4 * 4, len(known)):
            for k in range(len(total)):
                total[k] += weights[i] * rows[i, k]
    return sums


@kernel
def inverses(matrices: Floats, diagonals: Floats) -> Floats:
    """Of each matrix's first k rows and columns plus its (n, k) diagonal. They are symmetric."""
    count, size = diagonals.shape
    out, batch = np.empty((count, size, size)), np.empty((size, size, _MATRICES_AT_ONCE))
    for first in range(0, count, _MATRICES_AT_ONCE):
        taken = min(_MATRICES_AT_ONCE, count - first)
        for n in range(taken):
            for i in range(size):
                for j in range(i + 1):
                    batch[i, j, n] = matrices[first + n, i, j]
                batch[i, i, n] += diagonals[first + n, i]
        _sweep(batch, taken)
        for n in range(taken):
            for i in range(size):
                for j in range(i + 1):
                    out[first + n, i, j] = out[first + n, j, i] = -batch[i, j, n]
    return out


@inlined
def _sweep(batch: Floats, count: int) -> None:
    """Turn lower triangles into those of minus the inverses: the sweep operator (Goodnight 1979).

    With the matrices along the last axis, each step is one vector operation on all of them.
    """
    size = len(batch)
    column, scaled = np.empty((size, count)), np.empty((size, count))
    for pivot in range(size):
        for i in range(size):
            held = batch[max(i, pivot), min(i, pivot)]
            for n in range(count):
                column[i, n] = held[n]
        for n in range(count):
            column[pivot, n] = 1 / column[pivot, n]
        for i in range(size):
            for n in range(count):
                scaled[i, n] = column[i, n] * column[pivot, n]
        for i in range(size):
            for j in range(i + 1):
                for n in range(count):
                    batch[i, j, n] -= scaled[i, n] * column[j, n]
        for i in range(size):
            held = batch[max(i, pivot), min(i, pivot)]
            for n in range(count):
                held[n] = -column[i, n] if i == pivot else scaled[i, n]
