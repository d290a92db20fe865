"""Which cases train a model, and which model forecasts a case. Simulated data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from stationcast.errors import InputError
from stationcast.models import (
    Basis,
    Scheme,
    event_thresholds,
    fit,
    predict,
    weekly_forecasts,
    weekly_observations,
)
from tests.models.data import crps_of, simulate, valid_time


def warmed(observations, first, last):
    changed = observations.copy()
    changed.loc[{"time": slice(first, last)}] += 9
    return changed


def means(forecasts, observations, method="ekdmos", **scheme):
    parameters = fit(forecasts, observations, method=method, scheme=Scheme(**scheme))
    return predict(parameters, forecasts).mean()


@pytest.mark.parametrize("method", ["ekdmos", "climatology"])
@pytest.mark.parametrize("window", ["month", "all", 21])
@pytest.mark.parametrize("span", [("2011-01-01", "2011-12-31"), ("2011-12-01", "2012-02-29")])
def test_neither_a_year_nor_a_winter_shapes_its_own_forecasts(method, window, span):
    forecasts, observations = simulate()
    before, after = (
        means(forecasts, each, method, window=window)
        for each in (observations, warmed(observations, *span))
    )
    day = valid_time(forecasts).dt.floor("D")
    inside = (day >= np.datetime64(span[0])) & (day <= np.datetime64(span[1]))
    xr.testing.assert_identical(before.where(inside), after.where(inside))
    assert (after - before).max() > 1


def test_years_are_local_when_the_stations_state_their_day():
    forecasts, observations = simulate()
    forecasts = forecasts.assign_coords(day_end=("station", [30]))
    folds = predict(fit(forecasts, observations, method="mos"), forecasts).fold
    # These runs verify on 31 December and 1 January in Denver.
    assert folds.sel(init_time=["2011-12-31", "2012-01-01"]).data.ravel().tolist() == [
        "2011",
        "2012",
    ]


def test_no_training_week_shares_a_day_with_the_held_out_year():
    daily, observations = simulate(leads=tuple(24 * day + 6 for day in range(15, 29)))
    forecasts = weekly_forecasts(daily)
    colder = observations.copy()
    colder.loc[{"time": "2011"}] -= 9
    before, after = (means(forecasts, weekly_observations(x)) for x in (observations, colder))
    inside = valid_time(forecasts).dt.year == 2011
    xr.testing.assert_identical(before.where(inside), after.where(inside))
    assert not before.equals(after)


@pytest.mark.parametrize("cv", ["loyo", "decades"])
def test_a_date_with_observations_but_no_training_run_gets_a_blind_fold(cv):
    forecasts, observations = simulate(days=9 * 365)
    training = forecasts.sel(init_time=slice("2012", "2015"))
    runs = forecasts.sel(init_time=["2010-06-01", "2017-06-01", "2018-06-01"])
    record = observations.sel(time=slice(None, "2017"))
    parameters = fit(training, record, method="climatology", scheme=Scheme(cv=cv))
    folds = predict(parameters, runs).fold.data.ravel().tolist()
    assert folds == {"loyo": ["2010", "2017", "all"], "decades": ["2010-2011", "2017", "all"]}[cv]
    changed = fit(
        training, warmed(record, "2017", "2017"), method="climatology", scheme=Scheme(cv=cv)
    )
    before, after = (event_thresholds(p, "tmin <= p95", runs) for p in (parameters, changed))
    assert (before == after).data.ravel().tolist() == [False, True, False]


def test_decades_swaps_two_halves():
    forecasts, observations = simulate(start="2000-01-01", days=20 * 365)
    parameters = fit(forecasts, observations, method="mos", scheme=Scheme(cv="decades"))
    assert parameters["fold"].data.tolist() == ["2000-2009", "2010-2019", "all"]


@pytest.mark.parametrize("cv", ["split:2012-01-01", "rolling:30", "rolling:best"])
@pytest.mark.parametrize("delay", [0, 48])
def test_nothing_known_after_the_start_shapes_a_forecast(cv, delay):
    forecasts, observations = simulate(start="2011-09-01", days=150, leads=(24, 240))
    start = pd.Timestamp("2011-12-27")
    unknown = start - pd.Timedelta(hours=delay) + pd.Timedelta(seconds=1)
    before, after = (
        means(forecasts, each, cv=cv, window="all", observation_delay_hours=delay)
        for each in (observations, warmed(observations, unknown, None))
    )
    assert before.sel(init_time=start, lead_hours=240).notnull()
    xr.testing.assert_identical(*(x.sel(init_time=slice(None, start)) for x in (before, after)))
    assert not before.equals(after)


def test_split_forecasts_nothing_that_it_trained_on():
    forecasts, observations = simulate()
    parameters = fit(forecasts, observations, method="mos", scheme=Scheme(cv="split:2012-01-01"))
    basis = predict(parameters, forecasts).basis
    assert ((basis == Basis.NO_FORECAST) == (valid_time(forecasts).dt.year < 2012)).all()
    with pytest.raises(InputError, match="has seen these dates"):
        predict(parameters, forecasts.sel(init_time="2010"))


def test_rolling_takes_the_latest_dates_observed_and_serves_a_later_run():
    forecasts, observations = simulate(days=100)
    observations[:, 60:90:3] = np.nan
    parameters = fit(
        forecasts[:, :90], observations[:, :95], method="mos", scheme=Scheme(cv="rolling:25")
    )
    known = observations[0].sel(time=slice(None, forecasts["init_time"][80])).dropna("time")[-25:]
    x = forecasts[0, :, 0].mean("member").sel(init_time=known["time"] - np.timedelta64(30, "h"))
    assert float(parameters["slope"][80].squeeze()) == pytest.approx(
        np.polyfit(x, known, 1)[0], 1e-4
    )
    assert predict(parameters, forecasts[:, -1:]).basis == Basis.CALIBRATED


def test_the_search_shortens_the_period_when_the_bias_drifts():
    forecasts, observations = simulate(days=400, biases=(0, 0, 0, 0), spread=0.5)
    drift = 4 * np.sin(np.arange(400) / 15)[:, None, None]
    drifting = forecasts.copy(data=forecasts.data + drift)
    scheme = Scheme(cv="rolling:best", pooling="regional")
    steady, drifted = (
        fit(each, observations, method="emos", scheme=scheme) for each in (forecasts, drifting)
    )
    assert steady["rolling_dates"][-1] >= 40
    assert drifted["rolling_dates"][-1] == 10
    fixed = fit(
        drifting, observations, method="emos", scheme=Scheme(cv="rolling:10", pooling="regional")
    )
    late = drifting[:, -30:]
    xr.testing.assert_identical(
        crps_of(drifted, late, observations), crps_of(fixed, late, observations)
    )


@given(st.sampled_from(["month", 21, 60]), st.integers(0, 10**6))
def test_a_model_has_the_cases_that_a_plain_filter_finds(window, seed):
    rng = np.random.default_rng(seed)
    forecasts, observations = simulate(days=1800)
    observations = observations.where(rng.random(observations.shape) > 0.1)
    parameters = fit(forecasts, observations, method="mos", scheme=Scheme(window=window))
    model = parameters.isel(
        {dim: rng.integers(parameters.sizes[dim]) for dim in ("fold", "window")}
    )
    first, last = (pd.Timestamp(f"2000-{day}") for day in model["window"].item().split("/"))
    margin = pd.Timedelta(days=parameters.attrs["window_margin_days"])
    year = pd.date_range("2000-01-01", "2000-12-31").strftime("%m-%d")
    days = np.roll(year, margin.days + 1 - first.day_of_year)[
        : (last - first + 2 * margin).days + 1
    ]
    times = observations.dropna("time").indexes["time"]
    unheld = (times < model["held_out_start"].data) | (times >= model["held_out_end"].data)
    assert model["training_cases"] == (times.strftime("%m-%d").isin(days) & unheld).sum()


@pytest.mark.parametrize(
    "options",
    [
        {"cv": "split:2010-13-01"},
        {"cv": "rolling:0"},
        {"cv": "weekly"},
        {"window": "0"},
        {"window": "season"},
        {"pooling": "global"},
        {"observation_delay_hours": -1},
    ],
)
def test_a_wrong_scheme_is_refused(options):
    with pytest.raises(InputError):
        Scheme(**options)
