"""The simulated weather has the faults that calibration is meant to mend."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from stationcast.demo.bucket import write_simulated_run
from stationcast.demo.weather import SimulatedWeather
from stationcast.models import observed_at
from stationcast.pipeline.fetch import fetch_dates
from tests.sources.gefs.known import OPERATIONAL, archive_of, stations, workspace

WEATHER = SimulatedWeather(stations("taipei", "denver"))


@pytest.mark.parametrize("variable", ["tmin", "tmax", "precipitation"])
def test_skill_fades_and_the_ensemble_is_too_narrow(variable):
    runs = pd.date_range("2015-01-01", "2018-12-31", freq="5D")
    forecasts = WEATHER.forecasts(variable, runs).sel(station=["denver"])
    forecasts = forecasts.dropna("lead_hours", how="all")
    observations = WEATHER.observations(variable, date(2015, 1, 1), date(2019, 3, 1))
    error = (forecasts.mean("member") - observed_at(observations, forecasts)).std("init_time")[0]
    spread = np.sqrt(forecasts.var("member", ddof=1).mean("init_time"))[0]
    assert error[0] < error[7] < error[20:].mean()
    assert (spread < 0.9 * error).all()
    assert forecasts.attrs["simulated"] == observations.attrs["simulated"] == 1


def test_the_same_seed_gives_the_same_weather_however_it_is_asked():
    again, first = SimulatedWeather(WEATHER.stations), date(2020, 1, 1)
    long = WEATHER.observations("tmin", first, date(2020, 12, 31))
    short = again.observations("tmin", date(2020, 6, 1), date(2020, 6, 9))
    assert (long.reindex_like(short) == short).sum() == 18
    assert (long < WEATHER.observations("tmax", first, date(2020, 12, 31))).sum() == 2 * 366
    few = again.forecasts("tmax", [first], members=2, days=3)
    np.testing.assert_allclose(WEATHER.forecasts("tmax", [first]).reindex_like(few), few, atol=1e-3)


def test_the_bucket_gives_what_the_quick_archive_holds(tmp_path):
    here = workspace(tmp_path, "taipei", "hualien", days=3)
    weather = SimulatedWeather(here.stations, seed=4)
    write_simulated_run(weather, tmp_path / "bucket", OPERATIONAL, members=2, days=3)
    fetch_dates(here, [OPERATIONAL])
    for variable, packing in (("tmin", 0.006), ("tmax", 0.006), ("precipitation", 0.2)):
        quick = weather.forecasts(variable, [OPERATIONAL], members=2, days=3)
        np.testing.assert_allclose(
            archive_of(here).read(variable, here.stations), quick, atol=packing
        )
