"""Events, trajectories, weekly targets and the checks on input. Simulated data unless said."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast import (
    InputError,
    Scheme,
    event_thresholds,
    fit,
    observed_at,
    order_extremes,
    predict,
    weekly_forecasts,
    weekly_observations,
)
from stationcast.events import Event
from tests.models.data import as_rain, simulate

WEEK = tuple(30 + 24 * day for day in range(7))


def predicted(method, forecasts, observations, runs=slice(0, None, 40)):
    return predict(fit(forecasts, observations, method=method), forecasts[:, runs])


def raw_of(members, variable="tmin"):
    """One run from a (lead, member) table."""
    forecasts, observations = simulate(
        variable=variable, days=1, leads=WEEK[: len(members)], members=len(members[0])
    )
    return predicted("raw", forecasts.copy(data=np.array([[members]], "f4")), observations)


def test_comparisons_treat_a_member_on_the_threshold_rightly():
    prediction = raw_of([[9, 10.1, 10.1, 12]])
    found = {
        sign: prediction.probability(f"tmin {sign} 10.1").item() for sign in ("<", "<=", ">", ">=")
    }
    assert found == {"<": 0.25, "<=": 0.75, ">": 0.25, ">=": 0.75}


def test_a_spell_that_no_member_has_is_possible_unless_one_of_its_days_is_not():
    prediction = raw_of([[5, 20, 20], [20, 5, 20], [20, 20, 5], [20, 20, 20]])
    spell = prediction.probability("tmin <= 10 for 3 days").data.ravel()
    assert 1 / 27 < spell[0] < 1 / 3
    np.testing.assert_equal(spell[1:], [0, np.nan, np.nan])


def test_a_spell_is_never_likelier_than_any_of_its_days():
    prediction = predicted("emos", *simulate(leads=WEEK))
    spell = prediction.probability("tmin <= 10 for 3 days")[..., :5]
    for day in range(3):
        assert (spell.data <= prediction.probability("tmin <= 10").data[..., day : day + 5]).all()
    assert spell.max() > 0.5


def test_trajectories_are_quantiles_in_the_raw_order():
    prediction = predicted("emos", *simulate(leads=WEEK))
    paths = prediction.trajectories(raw_order=True).data
    assert (paths.argsort() == prediction.forecasts.data.argsort()).all()
    np.testing.assert_array_equal(np.sort(paths), np.sort(prediction.trajectories()))
    np.testing.assert_allclose(np.sort(paths), prediction.quantile([0.1, 0.3, 0.5, 0.7, 0.9]))


def test_tied_members_are_shuffled_alike_alone_and_in_a_batch():
    forecasts, observations = simulate(leads=WEEK)
    parameters = fit(forecasts, observations, method="emos")
    tied = forecasts[:, :30] * 0
    batch = predict(parameters, tied).trajectories()
    assert np.bincount(batch.data.argmax(axis=3).ravel(), minlength=5).min() > 20
    xr.testing.assert_identical(predict(parameters, tied[:, 7:8]).trajectories(), batch[:, 7:8])


@pytest.mark.parametrize("methods", [("ekdmos", "emos"), ("raw", "raw")])
def test_tmin_never_exceeds_tmax(methods):
    low = predicted(methods[0], *simulate(leads=WEEK[:3], spread=3))
    high = predicted(methods[1], *simulate(variable="tmax", leads=WEEK[:3], seed=1))
    levels = np.arange(1, 100) / 100
    assert (low.quantile(levels) > high.quantile(levels)).any()
    tmin, tmax = order_extremes(low, high)
    assert (tmin.quantile(levels) <= tmax.quantile(levels)).all()
    assert (tmin.trajectories() <= tmax.trajectories()).all()
    assert (tmin.mean() <= tmax.mean()).all()
    for limit in ("<= 10", "< 15"):
        assert not (tmin.probability(f"tmin {limit}") < tmax.probability(f"tmax {limit}")).any()
    quantile = tmin.quantile(0.3)
    assert (tmin.cdf(quantile + 1e-9) >= 0.3 - 1e-6).all()
    assert (tmin.cdf_below(quantile - 1e-9) <= 0.3 + 1e-6).all()


def test_ordering_leaves_a_consistent_forecast_alone_even_without_its_partner():
    forecasts, observations = simulate(variable="tmax")
    forecasts[:, 40] = np.nan
    low, high = predicted("emos", *simulate()), predicted("emos", forecasts + 30, observations + 30)
    tmin, tmax = order_extremes(low, high)
    for ordered, original in ((tmin, low), (tmax, high)):
        xr.testing.assert_allclose(ordered.mean(), original.mean())
        xr.testing.assert_allclose(ordered.crps(3.0), original.crps(3.0))
        xr.testing.assert_identical(ordered.trajectories(), original.trajectories())


def test_rain_climatology_has_the_observed_share_of_dry_days():
    forecasts, observations, _ = as_rain(*simulate())
    parameters = fit(forecasts, observations, method="climatology")
    prediction = predict(parameters, forecasts.sel(init_time=["2011-04-15"]))
    days = observations[0].sel(time=observations["time"].dt.year != 2011)
    april = days.sel(
        time=days["time"]
        .dt.strftime("%m-%d")
        .isin(pd.date_range("2000-04-01", "2000-05-01").strftime("%m-%d"))
    )
    assert prediction.probability("precipitation > 0").item() == pytest.approx((april > 0).mean())
    assert prediction.cdf_below(0).item() == 0


def test_real_percentiles_of_taipei(shared):
    table = pd.read_csv(shared / "data/taiwan/observations.csv.gz", parse_dates=["date"])
    tmin = table[table["station"].astype(str) == "466920"].set_index("date")["tmin"].dropna()
    observations = xr.DataArray([tmin], {"station": ["s0"], "time": tmin.index.rename("time")})
    forecasts, _ = simulate(start="2000-01-01", days=20 * 365, leads=(24,), members=1)
    parameters = fit(forecasts, observations, method="climatology")
    observed = observed_at(observations, forecasts)
    crossed = (observed <= event_thresholds(parameters, "tmin <= p5", forecasts)).sum()
    assert 0.03 < crossed / observed.count() < 0.07

    winter = event_thresholds(parameters, "tmin <= p10 DJF", forecasts).sel(init_time="2010-03-01")
    unseen = tmin[(tmin.index < "2009-11-30") | (tmin.index > "2011-01-01")]
    expected = unseen[unseen.index.month.isin([12, 1, 2])].quantile(0.1)
    assert winter.item() == pytest.approx(expected, abs=0.051)


def test_a_short_record_gives_no_percentile():
    forecasts, observations = simulate(days=500)
    parameters = fit(forecasts, observations, method="raw")
    assert event_thresholds(parameters, "tmin <= p5", forecasts).isnull().all()
    assert (event_thresholds(parameters, Event.parse("tmin <= 10"), forecasts) == 10).all()


def test_weekly_extremes_are_taken_member_by_member_over_complete_weeks():
    daily, observations = simulate(
        variable="tmax", days=40, leads=tuple(18 + 24 * np.arange(1, 29))
    )
    daily[0, 0, 16, 2] = observations[0, 30] = np.nan
    weekly = weekly_forecasts(daily)
    assert (weekly.name, weekly["lead_hours"].data.tolist()) == ("tmax_week", [522, 690])
    np.testing.assert_equal(weekly.data[:, :, 0], daily.data[:, :, 14:21].max(axis=2))
    np.testing.assert_equal(
        observed_at(weekly_observations(observations), weekly).data[..., 1],
        observed_at(observations, daily).data[..., 21:].max(axis=2),
    )


def test_the_order_of_stations_dimensions_and_times_does_not_matter():
    forecasts, observations = simulate(biases=(0, 5))
    expected = predicted("emos", forecasts, observations).mean()
    parameters = fit(forecasts[::-1, ::-1].T, observations[:, ::-1].T, method="emos")
    xr.testing.assert_identical(predict(parameters, forecasts[:, ::40]).mean(), expected)


def test_wrong_input_is_refused_with_a_remedy():
    forecasts, observations = simulate(days=30)
    rain = as_rain(forecasts, observations)[:2]
    parameters = fit(forecasts, observations, method="mos", scheme=Scheme(distinct_members=True))
    mistakes = {
        "Unknown method": lambda: fit(forecasts, observations, method="magic"),
        "cannot forecast precipitation": lambda: fit(*rain, method="emos"),
        "saturation_deficit": lambda: fit(*rain, method="pp-emos"),
        "same variable": lambda: fit(forecasts, observations.rename("tmax"), method="mos"),
        "dimensions": lambda: fit(forecasts[0], observations, method="mos"),
        "repeated": lambda: fit(forecasts[:, [0, 0]], observations, method="mos"),
        "are for tmin": lambda: predict(parameters, forecasts.rename("tmax")),
        "no station elsewhere": lambda: predict(
            parameters, forecasts.assign_coords(station=["elsewhere"])
        ),
        "5 distinct members": lambda: predict(parameters, forecasts[..., :3]),
        "needs its threshold": lambda: predict(parameters, forecasts).probability("tmin <= p5"),
        "between 0 and 1": lambda: predict(parameters, forecasts).quantile([10, 50]),
        "observed_at": lambda: predict(parameters, forecasts).crps(observations),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(InputError, match=message):
            mistake()


def test_the_example_runs(capsys):
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples/calibrate.py"))
    assert example["crps"]["emos"] < 0.8 * min(example["crps"][x] for x in ("raw", "climatology"))
    assert "Simulated" in capsys.readouterr().out


def test_importing_the_package_loads_no_numerical_library():
    code = "import sys, stationcast; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
