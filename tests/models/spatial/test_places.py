"""Places without a record, through the public `fit` and `predict`, on weather of known form."""

import zlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast.models import Basis, Scheme, event_thresholds, fit, observed_at, predict

LAPSE, LEADS, SPLIT = 5.0, np.array([42, 66, 90]), Scheme(cv="split:2021-01-01")
RANDOM = np.random.default_rng(0)
PLACES = pd.DataFrame(
    {
        "latitude": [23.6, 23.7, 31.0, *RANDOM.uniform(23, 24.2, 13)],
        "longitude": [120.6, 120.7, 120.6, *RANDOM.uniform(120.2, 121, 13)],
        "elevation": [300, 2400, 300, *RANDOM.uniform(0, 900, 13)],
    },
    index=pd.Index(["farm", "summit", "abroad", *(f"s{n}" for n in range(13))], name="station"),
)
UNOBSERVED = ["farm", "summit", "abroad"]
FARM_OFFSET = -1.5


def weather(variable="tmin"):
    """The model is 3 degrees too warm, and knows nothing of height."""
    random = np.random.default_rng(1)
    times = pd.date_range("2019-01-01T18", "2021-03-31T18")
    day = 14 - 5 * np.cos(times.day_of_year.to_numpy() / 58.1) + random.normal(0, 2.5, len(times))
    site = np.append([FARM_OFFSET, 0, 0], random.normal(0, 0.5, 13))
    truth = day + (site - LAPSE * PLACES.elevation.to_numpy() / 1000)[:, None]
    truth = truth + random.normal(0, 0.4, truth.shape)
    foreseen = np.lib.stride_tricks.sliding_window_view(day, 3) + 3
    members = foreseen[..., None] + random.normal(0, 0.8, (len(foreseen), 3, 1))
    members = members + random.normal(0, 0.5, (len(foreseen), 3, 4))
    if variable == "precipitation":
        truth, members = (np.maximum(x - 14, 0) ** 2 for x in (truth, members))
    places = {name: ("station", column.to_numpy(float)) for name, column in PLACES.items()}
    coords = {"init_time": times[:-2] - pd.Timedelta(hours=42), "lead_hours": LEADS}
    forecasts = xr.DataArray(members, coords, (*coords, "member"), variable)
    forecasts = forecasts.expand_dims(station=PLACES.index.to_numpy(object)).assign_coords(places)
    return forecasts, xr.DataArray(
        truth, {"station": forecasts.station, "time": times}, name=variable
    )


FORECASTS, TRUTH = weather()
SEEN = TRUTH.where(~TRUTH.station.isin(UNOBSERVED))
LATER = FORECASTS.sel(init_time=slice("2021-01-05", None))


@pytest.fixture(scope="module")
def parameters():
    return fit(FORECASTS, SEEN, method="auto", scheme=SPLIT)


def error_of(prediction, station):
    error = prediction.quantile(0.5) - observed_at(TRUTH, prediction.forecasts)
    return float(error.sel(station=station).mean())


def width_of(prediction):
    return (prediction.quantile(0.9) - prediction.quantile(0.1)).mean(("init_time", "lead_hours"))


def test_a_summit_among_lowland_stations_is_cold_wide_and_marked(parameters):
    prediction = predict(parameters, LATER)
    assert abs(error_of(prediction, "summit")) < 2
    assert prediction.probability("tmin <= 0").sel(station="summit").mean() > 0.5
    width = width_of(prediction).to_series()
    assert width["summit"] > width["farm"] > width.drop(UNOBSERVED).max()
    bases = prediction.basis.isel(init_time=0, lead_hours=0).sel(station=[*UNOBSERVED, "s0"])
    expected = Basis.UNOBSERVED, Basis.BEYOND_NETWORK, Basis.UNCALIBRATED, Basis.CALIBRATED
    assert bases.values.tolist() == list(expected)


def test_percentile_events_and_spells_and_a_climate_exist_without_a_record(parameters):
    threshold = event_thresholds(parameters, "tmin <= p10", LATER)
    known = event_thresholds(
        fit(FORECASTS, TRUTH, method="raw", scheme=SPLIT), "tmin <= p10", LATER
    )
    assert float((threshold - known).sel(station="farm").mean()) == pytest.approx(1.5, abs=0.7)
    assert threshold.sel(station="abroad").isnull().all()
    prediction = predict(parameters, LATER)
    daily, spell = (
        prediction.probability(event, threshold).sel(station="farm", lead_hours=42)
        for event in ("tmin <= p10", "tmin <= p10 for 3 days")
    )
    assert (spell <= daily).all()
    assert 0 < spell.mean() < daily.mean()
    climate = predict(fit(FORECASTS, SEEN, method="climatology", scheme=SPLIT), LATER)
    assert abs(error_of(climate, "summit")) < 2


def test_a_new_place_gets_what_a_station_without_a_record_gets(parameters):
    whole = predict(parameters, LATER).quantile([0.1, 0.9])
    known = FORECASTS.drop_sel(station="farm")
    without = fit(known, SEEN.sel(station=known.station), method="auto", scheme=SPLIT)
    alone = predict(without, LATER.sel(station=["farm"])).quantile([0.1, 0.9])
    np.testing.assert_allclose(alone, whole.sel(station=["farm"]), atol=0.05)


def test_a_new_place_at_a_station_is_that_station(parameters):
    twin = LATER.sel(station=["s3"]).assign_coords(station=["twin"])
    found = predict(parameters, xr.concat([LATER, twin], "station")).quantile([0.02, 0.5, 0.9])
    np.testing.assert_allclose(found.sel(station="twin"), found.sel(station="s3"), atol=0.03)


def test_held_out_observations_shape_no_forecast_of_a_place(parameters):
    changed = SEEN + 9 * (SEEN.time >= np.datetime64("2021-01-01")) * FORECASTS.latitude % 7
    other = fit(FORECASTS, changed.rename("tmin"), method="auto", scheme=SPLIT)
    for result in (
        lambda given: predict(given, LATER).quantile([0.1, 0.5]),
        lambda given: event_thresholds(given, "tmin <= p10", LATER),
    ):
        xr.testing.assert_equal(result(other), result(parameters))


def test_a_hidden_stations_observations_do_not_reach_its_forecast(parameters):
    without, given = (
        predict(parameters, LATER, observations=known).quantile([0.1, 0.5]).sel(station=UNOBSERVED)
        for known in (SEEN, TRUTH)
    )
    xr.testing.assert_equal(without, given)


def test_a_growing_record_moves_the_forecast_steadily_to_its_own():
    errors = []
    for days in (0, 2, 10, 35, 90):
        first = np.datetime64("2021-01-01") - np.timedelta64(days, "D")
        is_kept = (TRUTH.station == "farm") & (TRUTH.time >= first) & (TRUTH.time.dt.year < 2021)
        given = fit(FORECASTS, SEEN.fillna(TRUTH.where(is_kept)), method="auto", scheme=SPLIT)
        errors.append(error_of(predict(given, LATER), "farm"))
    assert errors[0] == pytest.approx(-FARM_OFFSET, abs=0.6)
    assert errors[0] > errors[1] > errors[2] > 0
    # Its own model takes over without a step back.
    assert np.abs(errors[3:]).max() < errors[2] + 0.1 < errors[0] / 2


def test_a_place_whose_day_ends_at_another_hour_draws_on_the_same_days():
    later = FORECASTS.assign_coords(lead_hours=LEADS + 6)
    mixed = xr.concat([later[:1], FORECASTS[1:]], "station", join="outer")
    prediction = predict(fit(mixed, SEEN, method="auto", scheme=SPLIT), mixed[:, -20:])
    own = prediction.quantile(0.5).sel(station="farm", lead_hours=LEADS + 6).to_numpy()
    assert abs((own - observed_at(TRUTH, FORECASTS[:, -20:])[0]).mean() - 1.5) < 0.7
    assert prediction.basis.sel(station="farm", lead_hours=48).max() == Basis.UNOBSERVED


def test_with_no_observations_the_ensemble_is_corrected_for_height_and_widened():
    alone = FORECASTS.sel(station=["summit"]).assign_coords(model_elevation=("station", [400.0]))
    nothing = SEEN.sel(station=["summit"])
    given = fit(alone, nothing, method="auto", for_run="2021-03-01", require_cases=False)
    run = alone.sel(init_time=["2021-03-01"])
    prediction = predict(given, run)
    np.testing.assert_allclose(prediction.quantile(0.5), run.mean("member") - 13, atol=1e-4)
    assert (prediction.basis == Basis.UNCALIBRATED).all()
    assert width_of(prediction) > 10


def test_a_station_whose_record_has_met_no_run_is_corrected_for_height_too():
    run = FORECASTS.sel(station=["summit"], init_time=["2021-03-01"])
    given = fit(run, TRUTH, method="auto", for_run="2021-03-01", require_cases=False)
    prediction = predict(given, run.assign_coords(model_elevation=("station", [100.0])))
    assert (prediction.basis == Basis.UNCALIBRATED).all()
    assert abs(error_of(prediction, "summit")) < 2.5 < 8 < error_of(predict(given, run), "summit")


def test_rain_at_a_place_keeps_its_dry_days():
    forecasts, truth = weather("precipitation")
    seen = truth.where(~truth.station.isin(UNOBSERVED))
    later = forecasts.sel(init_time=slice("2021-01-05", None))
    prediction = predict(fit(forecasts, seen, method="auto", scheme=SPLIT), later)
    wet = prediction.probability("precipitation > 0")
    stations = wet.drop_sel(station=UNOBSERVED)
    assert (wet.sel(station="farm") >= stations.min("station") - 1e-6).all()
    assert (wet.sel(station="farm") <= stations.max("station") + 1e-6).all()
    assert (prediction.quantile(0.5).sel(station="farm") == 0).mean() > 0.5


def test_hidden_stations_in_taiwan_meet_their_targets(shared):
    folder = shared / "data/taiwan_dense"
    stations = pd.read_csv(folder / "stations.csv", dtype={"station": str}, index_col="station")
    stations = stations[stations.tmin_days >= 600]
    rows = pd.read_csv(folder / "observations.csv.gz", dtype={"station": str})
    rows = rows[rows.variable == "tmin"].pivot(index="station", columns="time", values="value")
    times = pd.to_datetime(rows.columns).tz_localize(None)
    truth = xr.DataArray(rows.loc[stations.index].to_numpy(), [stations.index, times], name="tmin")
    hidden = np.array([zlib.crc32(station.encode()) % 5 == 1 for station in stations.index])
    lowland = truth[~hidden & (stations.elevation < 200).to_numpy()].mean("station").to_numpy()
    forecasts = xr.DataArray(
        lowland, {"init_time": times.values - np.timedelta64(40, "h")}, name="tmin"
    )
    forecasts = forecasts.expand_dims(station=stations.index, lead_hours=[40], member=[0])
    forecasts = forecasts.assign_coords({name: ("station", stations[name]) for name in PLACES})
    seen = truth.where(xr.DataArray(~hidden, dims="station"))
    given = fit(forecasts, seen, method="auto", scheme=Scheme(cv="split:2017-01-01"))
    prediction = predict(given, forecasts.sel(init_time=slice("2017", None)), observations=seen)
    observed = observed_at(truth, prediction.forecasts)
    crps, pit = prediction.crps(observed)[hidden], prediction.cdf(observed)[hidden]
    assert crps.mean() <= 0.64
    assert crps.where(crps.elevation > 800).mean() <= 0.9
    assert 0.75 <= (abs(pit - 0.5) < 0.4).sum() / pit.count() <= 0.85
