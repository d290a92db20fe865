"""The compiled minimum-CRPS fit of the member-by-member methods.

With M members z_1 <= ... <= z_M, the ensemble CRPS is

    sum of |z_i - y| / M - z_i (2 i - M - 1) / M^2.

Calibration keeps the order, so each member is one term with fixed weights. The corner of |z - y|
is rounded off for Newton's method: first widely, then so narrowly that it no longer matters.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationcast.models.methods.mbm.deviations import LINEAR, deviation, linear
from stationcast.models.methods.newton import minimise
from stationcast.models.numerics import Floats, Integers, inlined, kernel

# Half-widths of the rounded corner, and the gain at which each stage stops, in typical errors.
_WIDTHS = (0.5, 0.1, 0.02)
_TOLERANCES = (1e-3, 1e-5, 1e-8)
# Terms away from the corner have no curvature; a little keeps the steps of small sets in hand.
_LEAST_CURVATURE = 0.002


@inlined
def _rounded_abs(error: float, width: float) -> tuple[float, float, float]:
    """|error| with a quartic in place of its corner, and the first two derivatives."""
    u = error / width
    u = 1.0 if u > 1 else (-1.0 if u < -1 else u)
    slope, inside = u * (1.5 - 0.5 * u * u), 1 - u * u
    return error * slope + 0.375 * width * inside * inside, slope, 1.5 * inside / width


@kernel
def _mean_crps(theta: Floats, data: Any, slopes: Floats) -> float:
    form, terms, count, width, error_size = data
    y, m, d, spread, weight, rank_weight = (
        terms[0],
        terms[1],
        terms[2],
        terms[3],
        terms[4],
        terms[5],
    )
    shift, by_first, by_second = terms[6], terms[7], terms[8]
    alpha, beta, first, second = theta[0], theta[1], theta[2], theta[3]
    if form == LINEAR:  # On its own, this loop is vectorised.
        for i in range(count):
            shift[i], by_first[i], by_second[i] = linear(first, second, d[i], spread[i])
    else:
        for i in range(count):
            shift[i], by_first[i], by_second[i] = deviation(form, first, second, d[i], spread[i])

    # Sums in plain variables stay in registers.
    loss = g0 = g1 = g2 = g3 = 0.0
    h00 = h10 = h11 = h20 = h21 = h22 = h30 = h31 = h32 = h33 = 0.0
    for i in range(count):
        x1, x2, x3 = m[i], by_first[i], by_second[i]
        distance, slope, curvature = _rounded_abs(alpha + beta * x1 + shift[i] - y[i], width)
        loss += weight[i] * distance - rank_weight[i] * shift[i]
        g = weight[i] * slope
        g0, g1 = g0 + g, g1 + g * x1
        g2, g3 = g2 + (g - rank_weight[i]) * x2, g3 + (g - rank_weight[i]) * x3
        h = weight[i] * (curvature + _LEAST_CURVATURE / error_size)
        h1, h2, h3 = h * x1, h * x2, h * x3
        h00, h10, h20, h30 = h00 + h, h10 + h1, h20 + h2, h30 + h3
        h11, h21, h31 = h11 + h1 * x1, h21 + h2 * x1, h31 + h3 * x1
        h22, h32, h33 = h22 + h2 * x2, h32 + h3 * x2, h33 + h3 * x3
    slopes[0, 0], slopes[1, 0], slopes[2, 0], slopes[3, 0] = h00, h10, h20, h30
    slopes[1, 1], slopes[2, 1], slopes[3, 1] = h11, h21, h31
    slopes[2, 2], slopes[3, 2], slopes[3, 3] = h22, h32, h33
    slopes[4, 0], slopes[4, 1], slopes[4, 2], slopes[4, 3] = g0, g1, g2, g3
    return loss


@kernel
def fit_sets(
    form: int,
    cases: Floats,
    deviations: Floats,
    rows: NDArray[np.int32],
    offsets: Integers,
    bounds: Floats,
    error_sizes: Floats,
    thetas: Floats,
    terms: Floats,
) -> None:
    """Improve each set's row of `thetas`: alpha, beta and the form's two parameters.

    Args:
        cases: (case, 4): observation, ensemble mean, spread and number of members.
        deviations: (case, member), sorted, the missing ones last.
        error_sizes: A typical error of each set.
        terms: Room to work in, (9, members in the largest set).
    """
    for index in range(len(thetas)):
        chosen, count = rows[offsets[index] : offsets[index + 1]], 0
        for case in chosen:
            size = cases[case, 3]
            weight = 1 / (size * len(chosen))
            for member in range(int(size)):
                terms[0, count], terms[1, count] = cases[case, 0], cases[case, 1]
                terms[2, count], terms[3, count] = deviations[case, member], cases[case, 2]
                terms[4, count], terms[5, count] = weight, weight * (2 * member + 1 - size) / size
                count += 1
        error_size = error_sizes[index]
        for stage in range(len(_WIDTHS)):
            data = (form, terms, count, _WIDTHS[stage] * error_size, error_size)
            minimise(_mean_crps, data, thetas[index], bounds, _TOLERANCES[stage] * error_size)


@kernel
def reshape_members(form: int, first: Floats, second: Floats, spread: Floats, d: Floats) -> None:
    """Replace each (case, member) deviation by its D."""
    for case in range(d.shape[0]):
        for member in range(d.shape[1]):
            if not math.isnan(d[case, member]):
                found = deviation(form, first[case], second[case], d[case, member], spread[case])
                d[case, member] = found[0]
