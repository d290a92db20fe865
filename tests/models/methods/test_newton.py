import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from stationcast.models.methods.newton import minimise


def squares(theta, data, slopes):
    design, target = data
    error = design @ theta - target
    slopes[:-1], slopes[-1] = design.T @ design, design.T @ error
    return error @ error / 2


def solve(design, target, bounds):
    theta = np.full(design.shape[1], 0.5)
    return minimise.py_func(squares, (design, target), theta, bounds, 1e-12), theta


@given(st.integers(0, 10**6), st.integers(1, 8))
def test_bounded_least_squares_agrees_with_scipy(seed, size):
    rng = np.random.default_rng(seed)
    design = rng.standard_normal((30, size)) + 2 * rng.standard_normal((30, 1))
    target = design @ rng.normal(0.5, 1, size) + rng.standard_normal(30)
    loss, theta = solve(design, target, np.array([[0.0] * size, [1.0] * size]))
    expected = lsq_linear(design, target, (0, 1), method="bvls")
    np.testing.assert_allclose(theta, expected.x, atol=1e-5)
    np.testing.assert_allclose(loss, expected.cost)


def test_a_parameter_without_effect_stays_where_it_started():
    design = np.array([[1.0, 0.0], [1.0, 0.0]])
    _, theta = solve(design, np.array([2.0, 4.0]), np.array([[-9.0, -9.0], [9.0, 9.0]]))
    np.testing.assert_allclose(theta, [3, 0.5])
