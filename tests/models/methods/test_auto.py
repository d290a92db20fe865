"""What `auto` must do beyond the conformance suite. The data is simulated unless it is `real`."""

import json
from functools import cache

import numpy as np
import pytest
import xarray as xr

from stationcast.models import (
    Basis,
    Scheme,
    fit,
    observed_at,
    predict,
    weekly_forecasts,
    weekly_observations,
)
from stationcast.models.methods.auto import LOOK_BACK_DAYS
from tests.models.data import as_rain, crps_of, real, simulate, valid_time

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LEVELS = [0.01, 0.1, 0.5, 0.9, 0.99]
SPLIT = Scheme(cv="split:2012-01-01")
TESTED = slice("2012-01-01", None)
DAY = np.timedelta64(1, "D")
both_variables = pytest.mark.parametrize("variable", ["tmin", "precipitation"])


@cache
def weather(variable="tmin", **options):
    """With a bias that wanders, so that recent errors are worth knowing."""
    options = {"days": 3 * 365, "leads": (30, 54, 78), "biases": (2.0, -3.0), **options}
    forecasts, observations = simulate(**options)
    wandering = 1.5 * np.sin(np.arange(observations.sizes["time"]) / 17)
    arrays = forecasts, observations.copy(data=observations.to_numpy() + wandering.astype("f4"))
    return as_rain(*arrays)[:2] if variable == "precipitation" else arrays


def train(forecasts, observations, scheme=SPLIT, **options):
    return fit(forecasts, observations, method="auto", scheme=scheme, **options)


@cache
def trained(variable="tmin"):
    return train(*weather(variable))


def quantiles(parameters, forecasts, observations, **options):
    return predict(parameters, forecasts, observations=observations, **options).quantile(LEVELS)


def changed(array, where, by):
    return (array + by * where).astype("f4").rename(array.name)


def coverage(prediction, observations):
    level = prediction.cdf(observed_at(observations, prediction.forecasts))
    return float(((level > 0.1) & (level < 0.9)).where(level.notnull()).mean())


@both_variables
def test_one_run_with_its_history_equals_the_same_run_among_many(variable):
    forecasts, observations = weather(variable)
    day = np.datetime64("2012-08-01")
    among_many = quantiles(trained(variable), forecasts, observations)
    alone = quantiles(
        trained(variable),
        forecasts.sel(init_time=[day], station=["s1"], lead_hours=[54]),
        observations.sel(time=slice(day - LOOK_BACK_DAYS * DAY, day)),
        history=forecasts.sel(init_time=slice(day - LOOK_BACK_DAYS * DAY, None)),
    )
    np.testing.assert_array_equal(alone, among_many.sel(alone.indexes))


@both_variables
@pytest.mark.parametrize("delay", [0, 72])
@pytest.mark.parametrize("cv", ["split:2012-01-01", "rolling:30"])
def test_only_observations_known_at_the_start_shape_a_forecast(variable, cv, delay):
    forecasts, observations = weather(variable, days=735, leads=(24, 48))
    scheme, start = Scheme(cv=cv, observation_delay_hours=delay), np.datetime64("2012-01-01T00")
    known = start - np.timedelta64(delay, "h")

    def forecast(where):
        seen = changed(observations, where, 2)
        parameters = train(forecasts, seen, scheme, since="2012-01-01")
        return quantiles(parameters, forecasts, seen).sel(init_time=start)

    usual = forecast(False)
    assert np.isfinite(usual).all()
    xr.testing.assert_identical(forecast(observations["time"] > known), usual)
    assert (forecast(observations["time"] == known) != usual).any()


def test_at_lead_zero_the_answer_is_not_a_predictor():
    forecasts, observations = weather(leads=(0, 24))
    parameters, start = train(forecasts, observations), np.datetime64("2012-06-01")
    altered = changed(observations, observations["time"] == start, 3)
    before, after = (quantiles(parameters, forecasts, each) for each in (observations, altered))
    xr.testing.assert_identical(before.sel(init_time=start), after.sel(init_time=start))


@both_variables
@pytest.mark.parametrize("year", [2010, 2012])
def test_a_held_out_year_is_neither_target_nor_predictor_in_training(variable, year):
    """2010 has observations but no forecasts."""
    forecasts, observations = weather(variable, days=4 * 365, leads=(30, 54))
    altered = changed(observations, observations["time"].dt.year == year, 5)
    archive = forecasts.sel(init_time=slice("2011-04-01", None))
    fits = [train(archive, each, Scheme()) for each in (observations, altered)]
    before, after = (quantiles(each, forecasts, observations) for each in fits)
    differs = (before != after).any(["station", "level"])
    is_held_out = valid_time(forecasts).dt.year == year
    assert np.isfinite(before).all()
    assert not (differs & is_held_out).any()
    assert differs.sel(init_time="2013").all()


def test_recent_errors_pay_and_their_worth_fades_when_observations_stop():
    forecasts, observations = weather()
    tested = forecasts.sel(init_time=TESTED)
    stop = np.datetime64("2012-06-05")
    fresh, stopped, blind = (
        predict(trained(), tested, observations=each)
        for each in (observations, observations.sel(time=slice(None, stop)), None)
    )
    observed = observed_at(observations, tested)
    assert fresh.crps(observed).mean() < 0.92 * blind.crps(observed).mean()
    assert coverage(fresh, observations) == pytest.approx(0.8, abs=0.04)
    assert coverage(blind, observations) == pytest.approx(0.8, abs=0.05)
    left = abs(stopped.mean() - blind.mean()).mean(["station", "lead_hours"])
    after = [float(left.sel(init_time=stop + days * DAY)) for days in (1, 30, LOOK_BACK_DAYS + 1)]
    assert after[0] > after[1] > after[2] == 0


def test_recovers_two_thirds_of_a_model_change_within_three_weeks():
    forecasts, observations = simulate(days=3 * 365)
    parameters, change = train(forecasts, observations), np.datetime64("2012-03-01")
    upgraded = changed(forecasts, forecasts["init_time"] >= change, 3)
    usual, new = (predict(parameters, f, observations=observations) for f in (forecasts, upgraded))
    shift = new.mean() - usual.mean()
    assert shift.sel(init_time=change) > 2.5
    assert abs(shift.sel(init_time=slice(change + 21 * DAY, None)).mean()) < 1


@both_variables
def test_one_gross_observation_does_little_harm(variable):
    forecasts, observations = weather(variable)
    faults = observations["time"].dt.strftime("%F").isin(["2011-06-10", "2012-06-10"])
    faulty, tested = changed(observations, faults, 999), forecasts.sel(init_time="2012-06")
    usual = predict(trained(variable), tested, observations=observations, history=forecasts)
    hurt = predict(train(forecasts, faulty), tested, observations=faulty, history=forecasts)
    assert abs(hurt.quantile(0.5) - usual.quantile(0.5)).max() < 0.2 * observations.std() + 0.5
    assert coverage(hurt, observations) == pytest.approx(coverage(usual, observations), abs=0.04)


def test_trained_on_wednesdays_and_run_daily():
    forecasts, observations = weather()
    wednesdays = forecasts.sel(init_time=forecasts["init_time"].dt.dayofweek == 2)
    tested = forecasts.sel(init_time=TESTED)
    prediction = predict(train(wednesdays, observations), tested, observations=observations)
    observed = observed_at(observations, tested)
    daily_without_recent_errors = predict(trained(), tested).crps(observed).mean()
    assert prediction.crps(observed).mean() < daily_without_recent_errors
    assert coverage(prediction, observations) == pytest.approx(0.8, abs=0.06)


def test_stations_of_both_hemispheres_and_two_time_zones_train_together():
    forecasts, observations = weather()
    half_year, other_zone = np.timedelta64(182, "D"), np.timedelta64(12, "h")
    south = forecasts.isel(station=[1]).assign_coords(
        init_time=forecasts["init_time"] - half_year, lead_hours=forecasts["lead_hours"] + 12
    )
    seen = observations.isel(station=[1]).assign_coords(
        time=observations["time"] - half_year + other_zone
    )
    both = xr.concat([forecasts.isel(station=[0]), south], "station", join="outer")
    record = xr.concat([observations.isel(station=[0]), seen], "station", join="outer")
    together = crps_of(train(both, record), both, record).sel(station="s1")
    assert together.count() > 500
    assert together.mean() < 1.02 * crps_of(train(south, seen), south, seen).mean()


def test_a_season_that_training_never_saw_follows_the_ensemble_and_is_marked():
    forecasts, observations = weather()
    winter = slice("2010-12-01", "2011-02-28")
    parameters = train(forecasts.sel(init_time=winter), observations.sel(time=winter))
    summer = predict(parameters, forecasts.sel(init_time=slice("2012-06", "2012-08")))
    assert (summer.basis == Basis.WIDENED_WINDOW).all()
    assert abs((summer.mean() - observed_at(observations, summer.forecasts)).mean()) < 1.2
    assert (predict(parameters, forecasts.sel(init_time="2012-01")).basis == Basis.CALIBRATED).all()


def test_a_station_without_observations_is_marked_and_less_certain():
    forecasts, observations = weather(biases=(2.0, -3.0, 0.0))
    parameters = train(forecasts, observations.sel(station=["s0", "s1"]))
    prediction = predict(parameters, forecasts.sel(init_time=TESTED))
    assert (prediction.basis.sel(station="s2") == Basis.UNOBSERVED).all()
    width = prediction.quantile([0.1, 0.9]).diff("level").mean(["init_time", "lead_hours", "level"])
    assert width.sel(station="s2") > 1.3 * width.sel(station="s0")


def test_a_desert_stays_dry_until_the_ensemble_shows_a_storm():
    forecasts, observations = (0 * each for each in weather("precipitation"))
    parameters, run = train(forecasts, observations), forecasts.sel(init_time=["2012-06-01"])
    assert predict(parameters, run).probability("precipitation >= 0.1").max() < 0.01
    storm = predict(parameters, run + np.array([15, 20, 30, 40, 50], "f4"))
    low, high = storm.quantile(0.1), storm.quantile(0.9)
    assert storm.probability("precipitation >= 1").min() > 0.5
    assert (high > 1.5 * low).all()


def test_a_long_cold_tail_is_found_and_its_probabilities_are_reliable():
    forecasts, observations = simulate(days=8 * 365, start="2008-01-01", spread=0.5)
    cold = np.random.default_rng(3).gamma(2, 1.5, observations.shape).astype("f4")
    observations = observations - cold
    parameters = train(forecasts, observations)
    assert parameters["coefficient"].sel(term="skew: level").max() < -0.2
    prediction = predict(parameters, forecasts, observations=observations)
    level = prediction.cdf(observed_at(observations, forecasts)).dropna("init_time")
    assert float((level < 0.03).mean()) == pytest.approx(0.03, abs=0.012)
    assert float((level > 0.97).mean()) == pytest.approx(0.03, abs=0.015)


def test_weekly_extremes_without_skill_tend_to_climatology():
    leads = tuple(range(366, 679, 24))
    forecasts = weekly_forecasts(simulate(days=5 * 365, start="2008-01-01", leads=leads)[0])
    observations = weekly_observations(simulate(days=6 * 365, start="2008-01-01", seed=5)[1])
    climate = fit(forecasts, observations, method="climatology", scheme=SPLIT)
    own, baseline = (
        crps_of(each, forecasts, observations).mean()
        for each in (train(forecasts, observations), climate)
    )
    assert own < 1.02 * baseline


def test_threads_change_nothing_and_a_large_archive_trains_in_blocks(monkeypatch):
    forecasts, observations = weather()
    xr.testing.assert_identical(train(forecasts, observations, threads=1), trained())
    monkeypatch.setattr("stationcast.models.methods.auto.method._CASES_PER_BLOCK", 4000)
    steps = []
    apart = train(forecasts, observations, progress=lambda *step: steps.append(step))
    assert steps[-1] == (2 * apart.sizes["period"],) * 2
    alone = train(forecasts.sel(station=["s1"]), observations)
    np.testing.assert_array_equal(apart["coefficient"].sel(station=["s1"]), alone["coefficient"])


@both_variables
def test_says_what_it_chose(variable):
    choices = json.loads(trained(variable).attrs["choices"])
    assert "% strong seasons" in choices["Window"]
    assert choices["Pooling"].startswith("2 stations")
    assert "at 78 h" in choices["Weight of the ensemble against climatology"]


# The scores to beat are those of the best of crch 1.2-2's models, and of plain seasonal fits.
@pytest.mark.parametrize(
    ("folder", "variable", "cv", "at_most"),
    [
        ("innsbruck_gefs", "tmin", "split:2010-01-01", [1.235]),
        ("magdeburg_ecmwf", "temperature", "split:2010-01-01", [0.750, 0.855]),
        ("virginia_gefs", "tmax", "loyo", [1.250]),
        ("frankfurt_ecmwf", "precipitation", "split:2015-01-01", [0.655]),
    ],
)
def test_skill_on_real_forecasts(shared, folder, variable, cv, at_most):
    forecasts, observations = real(shared, folder, variable)
    forecasts = forecasts.isel(lead_hours=slice(2))
    parameters = train(forecasts, observations, Scheme(cv=cv))
    scores = crps_of(parameters, forecasts, observations).mean(["station", "init_time"])
    assert (scores[: len(at_most)] <= at_most).all()
