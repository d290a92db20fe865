"""Spells and trajectories from the dependence between days. Simulated data unless said."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal, special, stats

from stationcast import Scheme, event_thresholds, fit, observed_at, predict
from stationcast.events import Event
from stationcast.models.prediction.spells import spell_probability
from stationcast.verification.cases import outcomes
from tests.models.data import real, simulate

LEADS = (30, 54, 78, 102)


def persistent_errors(correlation, members=21, **options):
    """The observations' unforeseen part is an autoregression. The members' spread has no memory."""
    forecasts, observations = simulate(leads=LEADS, members=members, spread=0.3, **options)
    shocks = np.random.default_rng(5).normal(size=observations.shape)
    errors = signal.lfilter([2 * np.sqrt(1 - correlation**2)], [1, -correlation], shocks)
    return forecasts, observations + errors.astype("f4")


@pytest.mark.parametrize("days", [2, 3, 4, 7])
def test_the_chain_agrees_with_scipys_multivariate_normal(days):
    random = np.random.default_rng(days)
    daily = special.ndtr(random.normal(0, 1, (12, 1)) + random.normal(0, 0.7, (12, days)))
    links = random.uniform(0, 0.9, (12, days - 1))
    expected = []
    for chances, link in zip(daily, links, strict=True):
        distance = np.cumsum([0, *np.log(link)])
        normal = stats.multivariate_normal(cov=np.exp(-abs(distance - distance[:, None])), seed=0)
        expected.append(normal.cdf(special.ndtri(chances)))
    np.testing.assert_allclose(spell_probability(daily, links), expected, rtol=0.01, atol=3e-5)


def test_a_spell_is_never_impossible_while_its_days_are_possible():
    random = np.random.default_rng(0)
    daily = random.choice([1e-25, 1e-9, 0.3, 1 - 1e-16, 1], (500, 5))
    spell = spell_probability(daily, random.choice([0, 0.5, 0.997], (500, 4)))
    assert (spell.astype("f4") > 0).all()
    assert (spell <= daily.min(axis=1)).all()
    missing = spell_probability(np.array([[0.5, np.nan], [0.5, 0]]), np.full((2, 1), 0.5))
    np.testing.assert_equal(missing, [np.nan, 0])


@pytest.mark.parametrize("correlation", [0.1, 0.7])
def test_a_known_persistence_is_recovered_and_trajectories_have_it(correlation):
    forecasts, observations = persistent_errors(correlation, days=8 * 365)
    parameters = fit(forecasts, observations, method="emos")
    assert parameters["persistence"][-1, :3].values == pytest.approx(correlation, abs=0.05)
    prediction = predict(parameters, forecasts[:, ::10])
    paths = (prediction.trajectories() - prediction.mean()).values
    found = np.corrcoef(paths[:, :, 1].ravel(), paths[:, :, 2].ravel())[0, 1]
    assert found == pytest.approx(correlation, abs=0.07)


def test_a_climatology_persists_as_the_weather_does():
    forecasts, observations = persistent_errors(0.8, signal=0.1)
    fitted = fit(forecasts[:, ::100], observations, method="climatology")["persistence"]
    assert fitted[-1].values == pytest.approx(0.78, abs=0.04)


def test_a_method_that_makes_members_keeps_their_order():
    forecasts, observations = persistent_errors(0.7)
    prediction = predict(fit(forecasts, observations, method="mos"), forecasts[:, ::50])
    assert (prediction.trajectories().data.argsort() == prediction.forecasts.data.argsort()).all()


@pytest.mark.parametrize("cv", ["loyo", "split:2013-01-01", "rolling:40"])
def test_held_out_observations_never_shape_a_spell(cv):
    forecasts, observations = persistent_errors(0.5, members=5)
    changed = observations.where(observations["time"].dt.year != 2013, 30)
    runs = forecasts.sel(init_time=["2012-12-31"])
    before, after = (
        predict(fit(forecasts, each, method="emos", scheme=Scheme(cv=cv), since="2012-12-30"), runs)
        for each in (observations, changed)
    )
    spells = [each.probability("tmin <= 8 for 3 days") for each in (before, after)]
    assert (spells[0][..., :2] > 0).all()
    xr.testing.assert_identical(*spells)


def test_parameters_without_a_persistence_still_give_spells():
    forecasts, observations = persistent_errors(0.4)
    parameters = fit(forecasts, observations, method="emos")
    fitted, usual = (
        predict(each, forecasts[:, ::20]).probability("tmin <= 10 for 3 days")
        for each in (parameters, parameters.drop_vars("persistence"))
    )
    assert 0 < abs(fitted - usual).max() < 0.03


@pytest.mark.parametrize("text", ["tmax >= p90 for 3 days", "tmin <= p10 for 3 days"])
def test_real_spells_in_virginia_are_forecast_about_as_often_as_they_happen(shared, text):
    event = Event.parse(text)
    forecasts, observations = real(shared, "virginia_gefs", event.variable)
    parameters = fit(forecasts, observations, method="auto")
    limit = event_thresholds(parameters, event, forecasts)
    chance = predict(parameters, forecasts, observations=observations).probability(event, limit)
    outcome = outcomes(event, observed_at(observations, forecasts).values, limit.values)
    known = (outcome >= 0) & chance.notnull().values
    chance, outcome = chance.values[known], outcome[known]
    assert (chance[outcome == 1] > 0).all()
    assert 0.7 < chance.sum() / outcome.sum() < 1.4
