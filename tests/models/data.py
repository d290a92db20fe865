"""Simulated ensembles with known statistics, and the real sets as arrays."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.models import Deficit, observed_at, predict

DIMS = ("station", "init_time", "lead_hours", "member")


def simulate(
    *,
    variable="tmin",
    start="2010-01-01",
    days=4 * 365,
    leads=(30,),
    members=5,
    biases=(2.0,),
    elevations=None,
    signal=3.0,
    spread=1.5,
    seed=0,
):
    """Forecasts and observations. But for each station's bias, the truth is one more member."""
    rng = np.random.default_rng(seed)
    runs = pd.date_range(start, periods=days, unit="ns")
    offset = [(lead - leads[0]) // 24 for lead in leads]
    times = pd.date_range(start, periods=days + offset[-1], unit="ns") + pd.Timedelta(
        hours=leads[0]
    )
    shape = (len(biases), len(times))
    season = 12 - 6 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365.25)
    centre = season + signal * rng.standard_normal(shape)
    sd = spread * np.sqrt(rng.uniform(0.25, 1.75, shape))
    truth = centre + sd * rng.standard_normal(shape)
    at = np.arange(days)[:, None] + offset
    noise = rng.standard_normal((len(biases), days, len(leads), members))
    values = centre[:, at, None] + sd[:, at, None] * noise + np.reshape(biases, (-1, 1, 1, 1))
    stations = [f"s{index}" for index in range(len(biases))]
    coords = {"station": stations, "init_time": runs, "lead_hours": list(leads)}
    forecasts = xr.DataArray(values.astype(np.float32), coords, DIMS, variable)
    forecasts = forecasts.assign_coords(member=np.arange(members))
    if elevations is not None:
        forecasts = forecasts.assign_coords(elevation=("station", np.array(elevations, float)))
    observations = xr.DataArray(
        truth.astype(np.float32), {"station": stations, "time": times}, name=variable
    )
    return forecasts, observations


def as_rain(forecasts, observations):
    """The same weather as rain: what lies below 12 is dry, and is the saturation deficit."""
    pair = forecasts, observations
    rain = [x.copy(data=0.3 * (x.data - 12).clip(0) ** 2).rename("precipitation") for x in pair]
    deficit = [x.copy(data=(x.data - 14).clip(max=0)).rename("saturation_deficit") for x in pair]
    return *rain, Deficit(*deficit)


@cache
def real(shared, name, variable):
    """A set of `data/`, read with pandas alone."""
    folder = shared / "data" / name

    def rows(file, time):
        table = pd.read_csv(folder / file, dtype={"station": str})
        table = table[table["variable"] == variable]
        return table.assign(**{time: pd.to_datetime(table[time]).dt.tz_localize(None)})

    table = rows("forecasts.csv.gz", "init_time").set_index(list(DIMS[:3])).filter(regex=r"^m\d+$")
    forecasts = table.to_xarray().to_dataarray("member").transpose(*DIMS).rename(variable)
    stations = pd.read_csv(folder / "stations.csv", dtype={"station": str}, index_col="station")
    places = stations.loc[forecasts["station"].to_numpy(), ["latitude", "longitude", "elevation"]]
    forecasts = forecasts.astype(np.float32).assign_coords(
        member=np.arange(forecasts.sizes["member"]),
        **{name: ("station", column.to_numpy()) for name, column in places.items()},
    )
    observed = rows("observations.csv.gz", "time").set_index(["station", "time"])["value"]
    return forecasts, observed.to_xarray().astype(np.float32).rename(variable)


def crps_of(parameters, forecasts, observations, **options):
    prediction = predict(parameters, forecasts, observations=observations, **options)
    return prediction.crps(observed_at(observations, forecasts))


def valid_time(forecasts):
    return forecasts["init_time"] + forecasts["lead_hours"] * np.timedelta64(1, "h")
