"""Arrays are taken in the units, and under the names, that their attributes state."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast import InputError, Scheme, fit, observed_at, predict

SCHEME = Scheme(cv="split:2020-05-01", window="all")


@pytest.fixture(scope="module")
def pair():
    random, runs = np.random.default_rng(0), pd.date_range("2020-01-01", periods=150)
    weather = random.normal(10, 4, (1, 150))
    members = weather[:, :, None, None] + random.normal(2, 1, (1, 150, 1, 5))
    coords = {"station": ["a"], "init_time": runs, "lead_hours": [24], "member": range(5)}
    times = {"station": ["a"], "time": runs + pd.Timedelta(days=1)}
    return xr.DataArray(members, coords, name="tmin"), xr.DataArray(weather, times, name="tmin")


def medians(forecasts, observations, later):
    parameters = fit(forecasts, observations, method="emos", scheme=SCHEME)
    return predict(parameters, later[:, -10:]).quantile([0.5]).to_numpy()


def test_units_names_and_leads_are_converted(pair):
    forecasts, observations = pair
    attrs = {"standard_name": "air_temperature", "cell_methods": "time: minimum", "units": "K"}
    kelvin = (forecasts + 273.15).rename("tasmin").assign_attrs(attrs)
    kelvin = kelvin.assign_coords(lead_hours=pd.to_timedelta([1], unit="D"))
    fahrenheit = (observations * 1.8 + 32).assign_attrs(units="degF")
    expected = medians(forecasts, observations, forecasts)
    np.testing.assert_allclose(medians(forecasts, fahrenheit, kelvin), expected, atol=1e-3)


def test_a_flux_of_rain_is_a_day_s_amount(pair):
    forecasts, observations = (array.rename("precipitation") for array in pair)
    flux = (observations / 86400).assign_attrs(units="kg m-2 s-1")
    np.testing.assert_allclose(observed_at(flux, forecasts)[..., 0], observations)
    with pytest.raises(InputError, match="no unit of precipitation"):
        observed_at(flux.assign_attrs(units="W m-2"), forecasts)


def test_a_label_that_outlived_a_conversion_is_warned_of(pair):
    forecasts, observations = pair
    with pytest.warns(UserWarning, match="labelled 'K', but cannot be"):
        values = observed_at(observations.assign_attrs(units="K"), forecasts)
    np.testing.assert_array_equal(values[..., 0], observations)


def test_nothing_in_common_is_an_error(pair):
    forecasts, observations = pair
    late = observations.assign_coords(time=observations.time + np.timedelta64(6, "h"))
    for other, message in (
        (observations.assign_coords(station=["b"]), "no station"),
        (late, "valid"),
    ):
        with pytest.raises(InputError, match=message):
            fit(forecasts, other, method="emos", scheme=SCHEME)
