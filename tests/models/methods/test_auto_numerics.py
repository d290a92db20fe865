"""The parts of `auto` against closed forms and known parameters."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import block_diag

from stationcast.models.methods.auto.climate import Climate
from stationcast.models.methods.auto.marginal import knot_scores
from stationcast.models.methods.auto.panel import DAY, YEAR, Times
from stationcast.models.methods.auto.priors import TEMPERATURE_CLIMATE
from stationcast.models.methods.auto.rain import Rain
from stationcast.models.methods.auto.shrinkage import Regression, Target
from stationcast.models.methods.auto.sinh_arcsinh import SinhArcsinh, skew_score, tail_score
from stationcast.models.methods.auto.terms import Sharing, Term

LEAD = np.array([30])
SHAPES = [(0.0, 1.0), (-0.3, 1.2), (0.25, 1.0), (0.1, 1.4)]


def shaped(skew, tail, mean=0.0, deviation=1.0):
    return SinhArcsinh.with_moments(*np.array([[mean], [deviation], [skew], [tail]]))


def test_the_two_level_regression_equals_one_large_ridge_regression():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((2, 3, 1, 12))
    precision = rng.uniform(0, 2, y.shape)
    a, b = Term("a", "", "", sd=0.5, own_sd=0.3), Term("b", "", "", sd=0.2, mean=0.8, own_sd=0.4)
    model = Regression(Sharing(correlation=0), LEAD, {a: 1.0, b: x}).fit(Target(y, precision))

    own = [np.column_stack([np.ones(12), each[0]]) for each in x]
    design = np.hstack([np.vstack(own), block_diag(*own)])
    penalty = np.array([0.5, 0.2, *[0.3, 0.4] * 3]) ** -2.0
    weighted = design.T * precision.ravel()
    found = np.linalg.solve(
        weighted @ design + np.diag(penalty), weighted @ y.ravel() + penalty * 0.8 * np.eye(8)[1]
    )
    expected = found[:2] + found[2:].reshape(3, 2)
    np.testing.assert_allclose(np.hstack([model[a], model[b]])[..., 0], expected, 1e-4)


@pytest.mark.parametrize(("spread", "winner"), [(0, "close pooling"), (1, "loose pooling")])
def test_inner_folds_choose_the_pooling(spread, winner):
    rng = np.random.default_rng(1)
    y = spread * rng.standard_normal((100, 1, 1)) + rng.standard_normal((100, 1, 40))
    regression = Regression(Sharing(), LEAD, {Term("level", "", "", sd=1, own_sd=0.2): 1.0})
    model = regression.blend(Target(y, np.ones(y.shape)))
    shares = {name: share.item() for name, share in model.blend.items() if "pooling" in name}
    assert max(shares, key=shares.get) == winner
    assert sum(shares.values()) == pytest.approx(1)


def test_the_climate_recovers_a_southern_cycle_its_spread_and_its_trend():
    times = DAY * np.arange(7000, 7000 + 30 * 365)
    wave = np.cos(2 * np.pi * times / YEAR)
    mean, sd = 15 + 8 * wave + 0.05 * (times - times.mean()) / YEAR, 2 * np.exp(-0.3 * wave)
    record = np.random.default_rng(2).normal(mean, sd)[None].astype("f4")
    record[0, 100] = 9999
    climate = Climate.fit(TEMPERATURE_CLIMATE, np.array([0]), record, Times(times))
    found = climate.at(Times(times))
    np.testing.assert_allclose(found.mean[0], mean, atol=0.25)
    np.testing.assert_allclose(found.sd[0], sd, rtol=0.06)
    # Seven terms, fitted to one independent value every six days.
    assert found.doubt.mean() == pytest.approx(7 * 6 / len(times), rel=0.05)


def test_rain_has_the_logistic_mass_at_zero():
    amounts = Rain().distribution(
        np.array([[1], [0.5], [0.8], [1], [0], [1]]), knot_scores(0)[None]
    )
    assert amounts.cdf(np.zeros(1)) == pytest.approx(stats.logistic.cdf(0, 0.5, 0.8))


def test_without_skew_or_extra_tail_the_distribution_is_normal():
    found, normal = shaped(0, 1, 3, 2), stats.norm(3, 2 * np.sqrt(np.pi / 2))
    levels = np.array([[0.001, 0.3, 0.9]])
    np.testing.assert_allclose(found.quantile(levels), normal.ppf(levels), rtol=1e-3)


@pytest.mark.parametrize(("skew", "tail"), SHAPES)
def test_mean_deviation_and_crps_equal_their_integrals(skew, tail):
    found = shaped(skew, tail, 3, 2)

    def area(of_cdf, low, high):
        return integrate.quad(lambda x: of_cdf(found.cdf(np.array([x]))[0]), low, high)[0]

    assert found.mean() == pytest.approx(3)
    assert area(lambda p: p, -80, 3) == pytest.approx(1, rel=2e-3)
    assert area(lambda p: 1 - p, 3, 80) == pytest.approx(1, rel=2e-3)
    crps = area(lambda p: p**2, -80, 1) + area(lambda p: (1 - p) ** 2, 1, 80)
    assert found.crps(np.ones(1)) == pytest.approx(crps, rel=1e-3)


@pytest.mark.parametrize(("skew", "tail"), SHAPES)
def test_the_scores_estimate_the_shape_even_when_slightly_misplaced(skew, tail):
    errors = shaped(skew, tail).quantile((np.arange(20_000)[None] + 0.5) / 20_000)
    assert skew_score(errors + 0.05)[0].mean() == pytest.approx(skew, abs=0.04)
    assert tail_score(errors * 1.05)[0].mean() == pytest.approx(tail, abs=0.07)
