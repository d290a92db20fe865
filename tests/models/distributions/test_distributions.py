import numpy as np
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stationcast.models.distributions import Distribution, Ensemble, Normal, NormalMixture
from stationcast.models.numerics import exp_negative, normal_cdf_pdf

seeds = st.integers(0, 2**32 - 1)


def test_compiled_functions_match_the_libraries():
    z = np.linspace(-12, 12, 961)
    below, density = np.transpose([normal_cdf_pdf.py_func(value) for value in z])
    np.testing.assert_allclose(below, stats.norm.cdf(z), rtol=0, atol=1e-13)
    np.testing.assert_allclose(density, stats.norm.pdf(z), rtol=0, atol=1e-13)
    x = np.linspace(0, 50, 501)
    np.testing.assert_allclose([exp_negative(value) for value in x], np.exp(-x), rtol=1e-10)


@given(seeds)
def test_crps_matches_scoringrules(seed):
    rng = np.random.default_rng(seed)
    centres, y = rng.normal(0, 5, (20, 7)), rng.normal(0, 8, 20)
    sd, weights = rng.uniform(0.05, 4, 20), rng.dirichlet(np.ones(7), 20)
    options = {"backend": "numpy"}
    normal = scoringrules.crps_normal(y, centres[:, 0], sd, **options)
    np.testing.assert_allclose(Normal(centres[:, 0], sd).crps(y), normal)
    mixture = scoringrules.crps_mixnorm(y, centres, np.tile(sd[:, None], 7), weights, **options)
    np.testing.assert_allclose(NormalMixture(centres, sd, weights).crps(y), mixture)
    ensemble = scoringrules.crps_ensemble(y, centres, estimator="nrg", **options)
    np.testing.assert_allclose(Ensemble(centres).crps(y), ensemble)


@given(seeds, st.sampled_from([1e-3, 0.1, 3]))
def test_mixture_quantiles_invert_the_cdf_across_gaps(seed, sd):
    rng = np.random.default_rng(seed)
    mixture = NormalMixture(rng.normal(280, 10, (10, 5)), np.full(10, sd), rng.random((10, 5)))
    levels = np.array([[1e-6, 0.01, 0.2, 0.5, 0.8, 0.99, 1 - 1e-6]])
    found = np.transpose([mixture.cdf(column) for column in mixture.quantile(levels).T])
    np.testing.assert_allclose(found, np.tile(levels, (10, 1)), atol=1e-8)


@given(seeds, st.integers(1, 12))
def test_ensemble_quantiles_match_numpy(seed, size):
    members = np.random.default_rng(seed).normal(size=(4, size)).round(1)
    levels = np.arange(1, 16) / 16
    expected = np.quantile(members, levels, axis=1, method="averaged_inverted_cdf").T
    np.testing.assert_allclose(Ensemble(members).quantile(levels[None]), expected, atol=1e-12)


@pytest.mark.parametrize(
    "point",
    [
        Normal(np.array([2.0]), np.zeros(1)),
        NormalMixture(np.array([[2.0, 2.0]]), np.zeros(1)),
        Ensemble(np.array([[2.0, 2.0]])),
    ],
)
def test_no_spread_is_a_point_mass(point):
    two = np.array([2.0])
    assert (point.cdf_below(two), point.cdf(two)) == (0, 1)
    assert point.crps(two + 3) == pytest.approx(3)
    assert point.quantile(np.array([[0.01, 0.99]]))[0] == pytest.approx([2, 2])
    assert np.isnan([point.crps(two * np.nan), point.cdf(two * np.nan)]).all()


def test_a_negative_spread_is_refused():
    with pytest.raises(ValueError, match="negative"):
        Normal(np.zeros(1), -np.ones(1))


def test_a_missing_member_is_dropped():
    members, y = np.array([[1, 3, np.nan]]), np.array([2.0])
    assert Ensemble(members).crps(y) == pytest.approx(0.5)
    padded, dropped = (NormalMixture(x, np.ones(1)) for x in (members, members[:, :2]))
    assert padded.crps(y) == pytest.approx(dropped.crps(y))
    assert padded.mean() == pytest.approx(2)


def test_quadrature_agrees_with_the_closed_forms():
    normal, y = Normal(np.array([1.0, -4, 9]), np.array([2, 0.5, 1])), np.array([0.3, 30, 9])
    np.testing.assert_allclose(Distribution.crps(normal, y), normal.crps(y), rtol=5e-4)
    np.testing.assert_allclose(Distribution.mean(normal), normal.mean())
