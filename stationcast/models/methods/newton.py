"""Newton's method within bounds, for the small compiled fits."""

from typing import Any

import numba
import numpy as np

from stationcast.models.numerics import Floats, kernel

_MOST_STEPS = 60
_MOST_HALVINGS = 20
# Keeps the step finite when the data says nothing about a parameter.
_RIDGE = 1e-9


# Inlining makes `objective` a constant of the caller, which numba can then cache.
@numba.njit(inline="always")
def minimise(objective: Any, data: Any, theta: Floats, bounds: Floats, tolerance: float) -> float:
    """Move `theta` to a minimum between the two rows of `bounds`, and return the loss there.

    `objective(theta, data, slopes)` returns the loss. It writes a positive curvature matrix into
    the lower triangle of `slopes`, and the gradient into the extra last row.
    """
    size = len(theta)
    slopes, step, trial = np.zeros((size + 1, size)), np.zeros(size), np.zeros(size)
    best, length, steps, halvings = np.inf, 0.0, 0, 0
    while steps < _MOST_STEPS and halvings < _MOST_HALVINGS:
        for i in range(size):
            trial[i] = min(max(theta[i] + length * step[i], bounds[0, i]), bounds[1, i])
        loss = objective(trial, data, slopes)
        if loss < best:
            best, steps, halvings = loss, steps + 1, 0
            for i in range(size):
                theta[i] = trial[i]
            gain, length = _newton_step(theta, bounds, slopes, step)
            if not gain > tolerance:
                break
        else:
            length, halvings = length / 2, halvings + 1
    return best


@kernel
def _newton_step(theta: Floats, bounds: Floats, slopes: Floats, step: Floats) -> Any:
    """Fill `step`. Return the gain it promises, and how much of it stays within the bounds."""
    size = len(theta)
    gradient, held = slopes[size], np.zeros(size)
    for i in range(size):
        step[i] = -gradient[i]
    # Hold the parameters at a bound that the gradient, and then the step itself, would cross.
    for attempt in range(size + 1):
        changed = attempt == 0
        for i in range(size):
            if step[i] != 0 and theta[i] == bounds[int(step[i] > 0), i]:
                held[i], changed = 1, True
        if changed:
            _solve(slopes, held, step)
    gain, length = 0.0, 1.0
    for i in range(size):
        gain -= 0.5 * gradient[i] * step[i]
        if step[i] != 0:
            # A hair too far, so that clipping lands exactly on the bound.
            length = min(length, (bounds[int(step[i] > 0), i] - theta[i]) / step[i] + 1e-9)
    return gain, length


@kernel
def _solve(slopes: Floats, held: Floats, step: Floats) -> None:
    """curvature @ step = -gradient for the parameters not held, by Gauss-Jordan elimination."""
    size = len(step)
    matrix = np.zeros((size, size))
    for i in range(size):
        step[i] = -slopes[size, i] * (1 - held[i])
        for j in range(i):
            matrix[i, j] = matrix[j, i] = slopes[i, j] * (1 - held[i]) * (1 - held[j])
        matrix[i, i] = slopes[i, i] * (1 + _RIDGE) + _RIDGE
    for i in range(size):
        for j in range(size):
            if j != i:
                factor = matrix[j, i] / matrix[i, i]
                step[j] -= factor * step[i]
                for k in range(size):
                    matrix[j, k] -= factor * matrix[i, k]
    for i in range(size):
        step[i] /= matrix[i, i]
