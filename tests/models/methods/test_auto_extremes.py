"""`auto`'s tails, its detector and its other predictors. The data is simulated unless `real`."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter

from stationcast.models import Scheme, fit, observed_at, predict
from stationcast.models.methods.auto.marginal import KNOTS, Mapped, Marginal, knot_scores
from stationcast.models.methods.auto.panel import DAY as SECONDS_A_DAY
from stationcast.models.methods.auto.priors import Change
from stationcast.models.methods.auto.sinh_arcsinh import SinhArcsinh
from stationcast.models.methods.auto.tails import temperature_knots
from tests.models.data import real, simulate
from tests.models.methods.test_auto import DAY, changed, train

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

YEARS = 24
CLIMATES = {
    "tmax": lambda z: 25 + z + 0.3 * z.clip(1.5) ** 3,
    "precipitation": lambda z: np.expm1(1.6 * (z - 0.3).clip(0)) ** 1.3,
}


def on_wednesdays(forecasts):
    return forecasts.sel(init_time=forecasts["init_time"].dt.dayofweek == 2)


def long_tailed(variable, correlation):
    """A climate with foehns or typhoons, and a reliable ensemble of this skill."""
    forecasts, observations = simulate(
        variable=variable, start="1990-01-01", days=YEARS * 365, biases=(0.0, 0.0)
    )
    rng, rest = np.random.default_rng(4), np.sqrt(1 - correlation**2)
    signal = correlation * rng.standard_normal(observations.shape)
    truth = signal + rest * rng.standard_normal(signal.shape)
    members = signal[..., None, None] + rest * rng.standard_normal(forecasts.shape)
    pairs = (forecasts, members), (observations, truth)
    return [each.copy(data=CLIMATES[variable](z).astype("f4")) for each, z in pairs]


@pytest.mark.parametrize("variable", CLIMATES)
@pytest.mark.parametrize("correlation", [0, 0.6, 0.9])
def test_as_many_extreme_days_are_expected_as_the_climate_brings(variable, correlation):
    forecasts, observations = long_tailed(variable, correlation)
    parameters = fit(on_wednesdays(forecasts), observations, method="auto", for_run="2014-01-01")
    later = forecasts.assign_coords(init_time=forecasts["init_time"] + 8766 * DAY)
    threshold = float(CLIMATES[variable](np.array(stats.norm.isf(0.005))))
    expected = 1 - predict(parameters, later).cdf(threshold).mean()
    assert expected / 0.005 == pytest.approx(1, abs=0.3)


def test_the_knots_recover_a_skewed_climate_and_its_tail():
    climate, times = stats.gumbel_r(-0.45, 0.78), SECONDS_A_DAY * np.arange(40 * 365)
    knots = temperature_knots(climate.rvs((1, len(times)), random_state=0), times)
    exact = climate.ppf(stats.norm.cdf(knot_scores(-4)))
    np.testing.assert_allclose(knots[0].mean(axis=0)[3:-3], exact[3:-3], atol=0.03, rtol=0.03)
    np.testing.assert_allclose(knots[0].mean(axis=0)[-3], exact[-3], rtol=0.1)


def test_any_rising_knots_map_there_and_back():
    rng = np.random.default_rng(0)
    knots = (rng.uniform(0.13, 2, (200, KNOTS)).cumsum(axis=1) - 8).astype("f4")
    ones, levels = np.ones(200), stats.norm.cdf(rng.uniform(-5, 5, (200, 1)))
    found = Mapped(SinhArcsinh(0 * ones, ones, 0 * ones, ones), 3 * ones, 2 * ones, knots, -4.0)
    values = found.quantile(levels)
    np.testing.assert_allclose(found.cdf(values[:, 0]), levels[:, 0], rtol=1e-4)
    marginal = Marginal(np.repeat(knots[:, None, None], 12, axis=2), -4.0)
    scores = marginal.scores((values - 3) / 2, np.array([40]))
    np.testing.assert_allclose(scores, stats.norm.ppf(levels), atol=1e-4)


def test_trained_on_wednesdays_the_detector_is_quiet_on_daily_runs_without_skill(monkeypatch):
    forecasts, observations = simulate(start="2000-01-01", days=14 * 365, leads=(438,), signal=0)
    noise = np.random.default_rng(1).standard_normal(observations.shape)
    observations = changed(observations, lfilter([1], [1, -0.85], noise), 1.5)
    parameters = fit(on_wednesdays(forecasts), observations, method="auto", for_run="2008-01-01")
    tested = forecasts.sel(init_time=slice("2008", None))
    watched = predict(parameters, tested, observations=observations).mean()
    monkeypatch.setattr(Change, "even_odds_at", np.inf)
    unwatched = predict(parameters, tested, observations=observations).mean()
    assert 0 < abs(watched - unwatched).max() < 0.5


@pytest.mark.parametrize("archive", [on_wednesdays, lambda daily: daily])
def test_a_correction_comes_within_weeks_and_goes_when_the_bias_ends(archive):
    forecasts, observations = simulate(days=3 * 365, biases=(2.0, 0.0, -1.0))
    parameters, runs = train(archive(forecasts), observations), forecasts["init_time"]
    start, end = np.datetime64("2012-03-01"), np.datetime64("2012-05-10")
    biased = changed(forecasts, (runs >= start) & (runs < end), 3)
    usual, new = (predict(parameters, f, observations=observations) for f in (forecasts, biased))
    shift = (new.mean() - usual.mean()).mean("station")
    assert abs(shift.sel(init_time=slice(start + 28 * DAY, end - DAY)).mean()) < 0.8
    assert abs(shift.sel(init_time=slice(end + 7 * DAY, end + 21 * DAY)).mean()) < 0.6


def test_tmin_learns_that_clear_nights_are_colder_and_does_without_the_range():
    forecasts, observations = simulate(days=3 * 365)
    clear = np.random.default_rng(2).uniform(-1, 1, observations.shape).astype("f4")
    observations = observations - 2.5 * clear
    others = {"tmax": (forecasts + 9 + 5 * clear[..., None, None]).rename("tmax")}
    tested = forecasts.sel(init_time=slice("2012-01-10", None))

    def score(parameters, companions):
        prediction = predict(parameters, tested, companions=companions)
        return prediction.crps(observed_at(observations, tested)).mean()

    knowing = train(forecasts, observations, companions=others)
    plain = score(train(forecasts, observations), others)
    assert score(knowing, others) < 0.85 * plain
    assert score(knowing, None) < 1.06 * plain
    assert score(knowing, {"tmax": others["tmax"][:, :5]}) == score(knowing, None)


def test_virginias_frost_forecast(shared):
    forecasts, observations = real(shared, "virginia_gefs", "tmin")
    others = {name: real(shared, "virginia_gefs", name)[0] for name in ("tmax", "precipitation")}
    forecasts = forecasts.isel(lead_hours=slice(2))
    parameters = train(forecasts, observations, Scheme(), companions=others)
    prediction = predict(parameters, forecasts, observations=observations, companions=others)
    assert prediction.crps(observed_at(observations, forecasts)).sel(lead_hours=30).mean() < 1.01


@pytest.mark.parametrize("variable", CLIMATES)
def test_thinning_a_long_archive_changes_next_to_nothing(variable, monkeypatch):
    forecasts, observations = long_tailed(variable, 0.8)
    tested = forecasts.sel(init_time=slice("2011", None))

    def score():
        parameters = fit(forecasts, observations, method="auto", for_run="2011-01-01")
        return predict(parameters, tested).crps(observed_at(observations, tested)).mean()

    thinned = score()
    monkeypatch.setattr("stationcast.models.methods.auto.panel._ENOUGH_RUNS", 10**6)
    assert 0 < abs(thinned / score() - 1) < 0.005


def test_a_station_of_another_block_keeps_its_own_weight_of_the_shape(monkeypatch):
    arrays = [long_tailed("tmax", correlation) for correlation in (0.3, 0.97)]
    forecasts, observations = (
        xr.concat([a[:1], b[1:]], "station") for a, b in zip(*arrays, strict=True)
    )
    monkeypatch.setattr("stationcast.models.methods.auto.method._CASES_PER_BLOCK", 800)
    parameters = fit(on_wednesdays(forecasts), observations, method="auto", for_run="2013-01-01")
    run = forecasts.sel(init_time=slice("2013-06", "2013-07"))
    both, alone = (predict(parameters, each).quantile(0.9) for each in (run, run[1:]))
    xr.testing.assert_identical(both[1:], alone)
