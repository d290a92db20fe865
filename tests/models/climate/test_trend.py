"""The climatology that follows the trend. Simulated data unless said."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast import Basis, Scheme, fit, observed_at, predict
from stationcast.models.climate.samples import Samples
from stationcast.models.distributions import Ensemble
from tests.models.data import as_rain, simulate

TREND = "climatology-trend"


def warming(rate, years=30):
    forecasts, observations = simulate(start="1990-01-01", days=365 * years, members=1, signal=1)
    return forecasts, observations + np.float32(rate / 3652.4) * np.arange(365 * years, dtype="f4")


def bias(method, forecasts, observations, split):
    parameters = fit(forecasts, observations, method=method, scheme=Scheme(cv=f"split:{split}"))
    later = forecasts.sel(init_time=slice(forecasts["init_time"].values[-3 * 365], None))
    return float((predict(parameters, later).mean() - observed_at(observations, later)).mean())


@pytest.mark.parametrize("rate", [0, 0.6])
def test_a_known_warming_is_followed_and_the_papers_climatology_lags(rate):
    data = warming(rate, years=45)
    assert bias("climatology", *data, "2030-01-01") == pytest.approx(-2.35 * rate, abs=0.1)
    assert abs(bias(TREND, *data, "2030-01-01")) < 0.15


def test_real_taiwanese_minima_are_no_longer_too_cold(shared):
    table = pd.read_csv(shared / "data/taiwan/observations.csv.gz", parse_dates=["date"])
    record = table.astype({"station": str}).set_index(["station", "date"])["tmin"].to_xarray()
    record = record.rename(date="time").sel(time=slice("1991", "2022"))
    record = record[record.sel(time=slice("2013")).count("time") > 7000]
    members = xr.zeros_like(record).rename(time="init_time")
    forecasts = members.expand_dims(lead_hours=[24], member=[0])
    assert bias("climatology", forecasts, record, "2014-01-01") < -0.5
    assert abs(bias(TREND, forecasts, record, "2014-01-01")) < 0.35


def test_a_gap_in_the_seasons_is_no_trend():
    forecasts, observations = warming(0.25)
    year, month = observations["time"].dt.year, observations["time"].dt.month
    gappy = observations.where((year > 2003) | month.isin([12, 1, 2]))
    assert abs(bias(TREND, forecasts, gappy, "2016-01-01")) < 0.15


def test_the_held_out_year_does_not_tilt_the_trend():
    forecasts, observations = warming(0.3, years=8)
    changed = observations.where(observations["time"].dt.year != 1997, 40)
    runs = forecasts.sel(init_time=slice("1997-02", "1997-11"))
    before, after = (
        predict(fit(forecasts, o, method=TREND), runs) for o in (observations, changed)
    )
    xr.testing.assert_identical(before.quantile([0.1, 0.9]), after.quantile([0.1, 0.9]))


def test_it_is_the_fallback_and_rain_keeps_the_papers_climatology():
    forecasts, observations = warming(0.6)
    few, runs = forecasts[:, -3:], forecasts[:, -200:-190]
    fallen = predict(fit(few, observations, method="emos"), runs)
    assert (fallen.basis == Basis.CLIMATOLOGY).all()
    followed = predict(fit(few, observations, method=TREND), runs)
    np.testing.assert_allclose(fallen.mean(), followed.mean(), atol=0.05)
    rain = as_rain(forecasts, observations)[:2]
    plain, trend = (predict(fit(*rain, method=m), rain[0][:, ::99]) for m in ("climatology", TREND))
    xr.testing.assert_identical(plain.quantile([0.3, 0.99]), trend.quantile([0.3, 0.99]))


def test_shared_samples_equal_an_ensemble_of_the_same_values():
    random = np.random.default_rng(0)
    table = random.integers(0, 9, (4, 30)).astype(float)
    table[1, 7:] = np.nan
    rows, shift = random.integers(0, 4, 50), random.integers(0, 3, 50).astype(float)
    halves = [Samples.of(table, rows[part], shift[part]) for part in (slice(20), slice(20, 50))]
    own, counted = Samples.joined(halves), Ensemble(table[rows] + shift[:, None])
    x = np.append(random.integers(-1, 12, 49), np.nan)
    for name in ("cdf", "cdf_below", "crps"):
        np.testing.assert_allclose(getattr(own, name)(x), getattr(counted, name)(x))
    levels = np.array([[0.01, 0.1, 0.5, 0.77]])
    np.testing.assert_allclose(own.quantile(levels), counted.quantile(levels))
    np.testing.assert_allclose(own.mean(), counted.mean())
