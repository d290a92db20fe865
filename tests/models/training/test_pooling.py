"""Pools, fallbacks and threads. Simulated data."""

import numpy as np
import pytest
import xarray as xr

from stationcast.errors import InputError
from stationcast.models import Basis, Scheme, fit, observed_at, predict
from stationcast.models.training.pooling import SMALLEST_CLUSTER, altitude_bands, clusters
from tests.models.data import simulate

# A coast, and a summit whose grid point lies far below it.
ISLAND = {"biases": (1, 0, -1, 1, 0, 14), "elevations": (5, 20, 40, 90, 150, 3845)}


def errors(prediction, observations):
    error = prediction.mean() - observed_at(observations, prediction.forecasts)
    return error.mean(("init_time", "lead_hours")).to_numpy()


def test_a_thin_window_widens_and_an_absent_season_is_climatology():
    forecasts, observations = simulate()
    months = forecasts["init_time"].dt.month
    training = forecasts.isel(init_time=months.isin([1, 2]))
    parameters = fit(training, observations, method="ekdmos")
    runs = forecasts.sel(init_time=["2012-02-10", "2012-04-10", "2012-08-10"])
    basis = predict(parameters, runs).basis.data.ravel().tolist()
    assert basis == [Basis.CALIBRATED, Basis.WIDENED_WINDOW, Basis.CLIMATOLOGY]


def test_an_untrained_lead_is_climatology():
    forecasts, observations = simulate(leads=(30, 54))
    prediction = predict(fit(forecasts[:, :, :1], observations, method="emos"), forecasts[:, :9])
    assert (prediction.basis == np.array([Basis.CALIBRATED, Basis.CLIMATOLOGY])).all()
    assert np.isfinite(prediction.quantile(0.5)).all()


def test_a_pooled_summit_keeps_its_own_bias():
    forecasts, observations = simulate(**ISLAND)
    sparse = observations.copy()
    sparse[5, np.arange(sparse.sizes["time"]) % 100 > 0] = np.nan
    prediction = predict(fit(forecasts, sparse, method="ekdmos"), forecasts)
    assert (prediction.basis[:5] == Basis.CALIBRATED).all()
    assert (prediction.basis[5] == Basis.POOLED).all()
    assert np.abs(errors(prediction, observations)).max() < 1


@pytest.mark.parametrize(
    ("method", "summit"), [("ekdmos", Basis.NO_FORECAST), ("climatology", Basis.BEYOND_NETWORK)]
)
def test_unobserved_stations_are_marked_and_a_summit_is_no_coast(method, summit):
    forecasts, observations = simulate(**ISLAND)
    prediction = predict(fit(forecasts, observations[1:5], method=method), forecasts[:, ::9])
    assert (prediction.basis[0] == Basis.UNOBSERVED).all()
    assert abs(errors(prediction, observations)[0]) < 1.5
    assert (prediction.basis[5] == summit).all()
    if summit == Basis.NO_FORECAST:
        assert prediction.probability("tmin <= 10")[5].isnull().all()
    else:
        assert (prediction.mean()[5] < prediction.mean()[0] - 10).all()


def test_nothing_is_borrowed_from_another_part_of_the_world():
    forecasts, observations = simulate(biases=(0, 0))
    apart = forecasts.assign_coords(
        latitude=("station", [1.3, 60]), longitude=("station", [104, 11])
    )
    prediction = predict(fit(apart, observations[:1], method="ekdmos"), apart[:, :5])
    assert (prediction.basis[1] == Basis.NO_FORECAST).all()


def test_three_weeks_of_pooled_runs_calibrate_today():
    forecasts, observations = simulate(days=22, leads=(42, 42 + 24 * 16), members=3, **ISLAND)
    today = forecasts[:, -1:]
    known = observations.sel(time=slice(None, today["init_time"][0]))
    scheme = Scheme(cv="rolling:20", pooling="regional", remove_station_error=True)
    parameters = fit(forecasts[:, :-1], known, method="emos", scheme=scheme)
    prediction = predict(parameters, today)
    assert (prediction.basis[..., 0] == Basis.CALIBRATED).all()
    assert not (prediction.basis[..., 1] < Basis.CLIMATOLOGY).any()
    unbiased = today.mean("member")[:, 0, 0] - np.array(ISLAND["biases"])
    assert np.abs(prediction.mean()[:, 0, 0] - unbiased).max() < 2


def test_without_any_observation_only_raw_has_a_forecast():
    forecasts, observations = simulate(days=3)
    for scheme in (Scheme(), Scheme(cv="rolling:20", pooling="regional")):
        for method, basis in (("raw", Basis.CALIBRATED), ("emos", Basis.NO_FORECAST)):
            parameters = fit(forecasts, observations[:, :0], method=method, scheme=scheme)
            assert (predict(parameters, forecasts).basis == basis).all()


@pytest.mark.parametrize("pooling", ["altitude", "cluster"])
def test_semi_local_pools_separate_two_kinds_of_station(pooling):
    forecasts, observations = simulate(
        days=900, biases=(0, 0, 0, 6, 6, 6), elevations=(0, 10, 399, 751, 900, 2000)
    )
    parameters = fit(forecasts, observations, method="mos", scheme=Scheme(pooling=pooling))
    intercept = parameters["intercept"]
    assert (intercept == intercept[..., [0, 0, 0, 3, 3, 3]].data).all()
    assert np.abs(errors(predict(parameters, forecasts), observations)).max() < 0.3


def test_altitude_bands():
    assert altitude_bands(np.array([399, 400, 750, 751, np.nan])).tolist() == [0, 1, 1, 2, -1]
    with pytest.raises(InputError, match="elevation"):
        fit(*simulate(), method="mos", scheme=Scheme(pooling="altitude"))


def test_an_odd_station_does_not_become_a_cluster_of_its_own():
    series = np.random.default_rng(0).normal(size=(19, 40))
    series[0] += 30
    assert np.bincount(clusters(series, series)).min() >= SMALLEST_CLUSTER


@pytest.mark.parametrize("method", ["emos", "climatology"])
def test_threads_do_not_change_the_parameters_and_progress_ends(method):
    forecasts, observations = simulate(days=800, **ISLAND)
    observations[0, 10:] = np.nan
    steps = []
    whole = fit(forecasts, observations, method=method, progress=lambda *step: steps.append(step))
    xr.testing.assert_identical(fit(forecasts, observations, method=method, threads=1), whole)
    assert steps == sorted(steps)
    assert steps[-1][0] == steps[-1][1]
