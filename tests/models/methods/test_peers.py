"""Real data against crch 1.2-2, ensembleBMA 5.1.8, ensembleMOS 0.8.2 and plain SciPy fits."""

import numpy as np
import pytest

from stationcast.models import Scheme, fit
from tests.models.data import crps_of, real, valid_time

SPLIT = "split:2010-01-01"


def scores(shared, name, variable, method, **scheme):
    forecasts, observations = real(shared, name, variable)
    parameters = fit(forecasts, observations, method=method, scheme=Scheme(**scheme))
    return crps_of(parameters, forecasts, observations)


@pytest.mark.parametrize(
    ("method", "window", "expected", "tolerance"),
    [
        ("raw", "month", 8.60859, 1e-4),
        ("ekdmos", "month", 1.336, 0.004),
        ("emos", "month", 1.337, 0.004),
        ("emos", "all", 1.79176, 2e-4),
        ("bma", "all", 1.81707, 2e-4),
    ],
)
def test_innsbruck_scores(shared, method, window, expected, tolerance):
    crps = scores(shared, "innsbruck_gefs", "tmin", method, cv=SPLIT, window=window)
    assert crps.count() == 1074
    assert crps.mean() == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("emos", {"a": 8.191227, "b": 0.746608, "c": 4.731204, "d": 1.708023}),
        ("bma", {"intercept": 8.031085, "slope": 0.684796, "sd": 2.846558}),
    ],
)
def test_innsbruck_coefficients(shared, method, expected):
    data = real(shared, "innsbruck_gefs", "tmin")
    parameters = fit(*data, method=method, scheme=Scheme(cv=SPLIT, window="all"))
    model = parameters.sel(fold="before 2010-01-01").squeeze()
    assert model["training_cases"] == 1675
    assert {name: float(model[name]) for name in expected} == pytest.approx(expected, rel=1e-3)


def test_virginia_ekdmos_beats_raw_at_every_lead(shared):
    raw, ekdmos = (scores(shared, "virginia_gefs", "tmin", name) for name in ("raw", "ekdmos"))
    assert (raw.count("init_time") == ekdmos.count("init_time")).all()
    raw, ekdmos = raw.mean(("station", "init_time")), ekdmos.mean(("station", "init_time"))
    assert raw.sel(lead_hours=30) == pytest.approx(1.844, abs=1e-3)
    assert ekdmos.sel(lead_hours=30) <= 1.16
    assert (ekdmos < raw).all()


@pytest.mark.parametrize(
    ("method", "options", "expected", "coefficients"),
    [
        (
            "bma",
            {"distinct_members": True},
            1.76427,
            {"weight": [0.0962, 0.1230, 0.2311, 0.0001, 0.1534, 0, 0, 0.3963]},
        ),
        (
            "emos",
            {"distinct_members": True},
            1.76855,
            {"b": [0.0287, 0.1594, 0.2250, 0, 0.1700, 0, 0, 0.3460]},
        ),
        ("emos", {"remove_station_error": True}, 1.51446, {}),
    ],
)
def test_northwest_rolling_regional(shared, method, options, expected, coefficients):
    forecasts, observations = real(shared, "northwest_uwme", "temperature")
    scheme = Scheme(cv="rolling:25", pooling="regional", **options)
    parameters = fit(forecasts, observations, method=method, scheme=scheme, since="2004-01-28")
    crps = crps_of(parameters, forecasts, observations)
    crps = crps.where(valid_time(forecasts) >= np.datetime64("2004-01-28"))
    assert crps.count() == 18247
    assert crps.mean() == pytest.approx(expected, rel=0.003)
    first = parameters.sel(fold="until 2004-01-26T00:00").isel(station=0).squeeze()
    for name, values in coefficients.items():
        np.testing.assert_allclose(first[name], values, atol=0.02)
