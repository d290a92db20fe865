import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from stationcast.models import Scheme, fit, method_named, observed_at, predict
from stationcast.models.cases import Cases
from tests.models.data import crps_of, real, simulate
from tests.models.methods.sets import ONE_MODEL, last_model, training_arrays, with_members


def _linear(d, first, second):
    size = d.shape[1]
    spread = np.abs(d[:, :, None] - d[:, None]).sum(axis=(1, 2)) / (size * (size - 1))
    return (first + second / spread[:, None]) * np.abs(d)


def _angular(d, first, second):
    h = 1 / (np.sqrt(2 * np.pi) * np.maximum(d.std(axis=1, ddof=1, keepdims=True), 0.1))
    return h / np.tan(np.minimum(first * np.arctan2(h, np.abs(d)) + second, np.pi / 2))


# |D| as the manual gives it.
FORMULAS = {
    "mbm": _linear,
    "mbm-log": lambda d, first, second: first * np.log1p(second * abs(d)) / np.log1p(second),
    "mbm-root": lambda d, first, second: first * abs(d) ** second,
    "mbm-exp": lambda d, first, second: first * np.expm1(-second * abs(d)) / np.expm1(-second),
    "mbm-angular": _angular,
}
every_variant = pytest.mark.parametrize("name", FORMULAS)


def by_formula(name, theta, members):
    m = members.mean(axis=1, keepdims=True)
    d = np.where(np.abs(members - m) < 1e-5, 0, members - m)
    return theta[0] + theta[1] * m + np.sign(d) * FORMULAS[name](d, *theta[2:])


def ensemble_crps(members, y):
    between = np.abs(members[:, :, None] - members[:, None]).mean()
    return np.abs(members - y[:, None]).mean() - between / 2


def calibrated(name, theta, members):
    method, zeros = method_named(name), np.zeros(len(members), int)
    names = ("alpha", "beta", *method.names)
    parameters = {
        key: np.full(len(members), value) for key, value in zip(names, theta, strict=True)
    }
    cases = Cases(members, zeros, zeros, np.full(len(members), np.nan))
    return method.predict(parameters, cases).sorted_members()


def fitted_theta(name, forecasts, observations):
    parameters = fit(forecasts, observations, method=name, scheme=ONE_MODEL)
    return last_model(parameters, "alpha", "beta", *method_named(name).names)


def test_innsbruck_fit_is_pythies(shared):
    data = real(shared, "innsbruck_gefs", "tmin")
    theta = fitted_theta("mbm", *data)
    members, y = training_arrays(*data)
    assert len(y) == 1675
    assert round(ensemble_crps(by_formula("mbm", theta, members), y), 4) <= 1.6335
    # pythie 4bf3266. Its spread divides by M^2, so its gamma2 is 10/11 of ours.
    np.testing.assert_allclose(theta, [8.1170, 0.75475, 0.7734, 1.7189 * 11 / 10], rtol=0.005)


@pytest.mark.parametrize("cases", [60, 1150])
def test_fit_reaches_the_optimum_of_the_linear_programme(shared, cases):
    forecasts, observations = real(shared, "innsbruck_gefs", "tmin")
    forecasts = forecasts[:, :cases, :, :5]
    members, y = training_arrays(forecasts, observations)
    columns = np.array([by_formula("mbm", unit, members) for unit in np.eye(4)])
    rewards = [np.abs(each[:, :, None] - each[:, None]).mean() / 2 for each in columns]
    design, limits = columns.reshape(4, -1), -np.array(rewards) * members.size
    dual = linprog(-np.repeat(y, 5), design[2:], limits[2:], design[:2], limits[:2], bounds=(-1, 1))
    found = ensemble_crps(
        by_formula("mbm", fitted_theta("mbm", forecasts, observations), members), y
    )
    assert found == pytest.approx(-dual.fun / members.size, rel=0.03 / cases)


@every_variant
def test_no_search_finds_better_parameters(shared, name):
    forecasts, observations = real(shared, "innsbruck_gefs", "tmin")
    forecasts = forecasts[:, :400, :, :5]
    members, y = training_arrays(forecasts, observations)
    method = method_named(name)
    bounds = [(None, None)] * 2 + list(zip(method.lowest, method.highest, strict=True))

    def score(theta):
        return ensemble_crps(by_formula(name, theta, members), y)

    theta = fitted_theta(name, forecasts, observations)
    best = min(
        minimize(score, start, method="Nelder-Mead", bounds=bounds).fun
        for start in (theta, [8, 0.7, 0.9, 0.2])
    )
    assert score(theta) < best + 2e-4


@pytest.mark.parametrize("name", FORMULAS)
def test_innsbruck_by_month(shared, name):
    data = real(shared, "innsbruck_gefs", "tmin")
    crps = crps_of(fit(*data, method=name, scheme=Scheme(cv="split:2010-01-01")), *data)
    assert crps.count() == 1074
    assert crps.mean() <= (1.41 if name == "mbm" else 1.52)


@every_variant
@given(st.integers(0, 10**6), st.floats(0.05, 3), st.floats(0.05, 1), st.floats(0.01, 10))
def test_members_follow_the_formula_in_their_order(name, seed, first, second, spread):
    members = np.sort(np.random.default_rng(seed).normal(10, spread, (3, 7)))
    theta = (1.0, 0.9, first, second)
    found = calibrated(name, theta, members)
    np.testing.assert_allclose(found, by_formula(name, theta, members), atol=1e-9)


def test_angular_identity():
    members = np.sort(np.random.default_rng(0).normal(0, 3, (5, 11)))
    np.testing.assert_allclose(calibrated("mbm-angular", (0.0, 1.0, 1.0, 0.0), members), members)


@every_variant
def test_rounding_is_not_taken_for_spread(name):
    found = calibrated(name, (1.0, 1.0, 0.5, 0.5), np.full((1, 11), 0.1))
    np.testing.assert_allclose(found, 1.1)


def test_angular_stays_near_when_members_almost_agree():
    found = calibrated("mbm-angular", (0.0, 1.0, 0.65, 0.0), np.array([[5.0, 5.001, 5.003]]))
    assert np.abs(found - 5).max() < 3


def test_trained_on_five_members_it_is_reliable_with_thirty_one():
    forecasts, observations = simulate(start="2000-01-01", days=7300, members=31)
    too_sure = forecasts - 0.6 * (forecasts - forecasts.mean("member"))
    parameters = fit(too_sure[..., :5].rename("tmin"), observations, method="mbm", scheme=ONE_MODEL)
    pit = predict(parameters, too_sure.rename("tmin")).cdf(observed_at(observations, forecasts))
    inside = ((pit > 0.1) & (pit < 0.9)).sum() / pit.count()
    assert inside == pytest.approx(24 / 32, abs=0.035)


@every_variant
def test_trajectories_are_the_calibrated_members(name):
    forecasts, observations = simulate(start="2008-01-01")
    parameters = fit(forecasts, observations, method=name, scheme=ONE_MODEL)
    members = np.array([[9.0, 4.0, 12.5, 7.0]])
    found = predict(parameters, with_members(forecasts, members[0])).trajectories()[0, 0]
    theta = last_model(parameters, "alpha", "beta", *method_named(name).names)
    np.testing.assert_allclose(found, by_formula(name, theta, members), rtol=1e-6)
