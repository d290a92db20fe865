"""Scores of the spatial model at real stations whose observations are hidden.

    python benchmarks/hidden_stations.py                 # the reported groups
    python benchmarks/hidden_stations.py --groups 2,3    # those on which settings were chosen
    python benchmarks/hidden_stations.py --only short,rain,uncalibrated

It reads data/ under REAL_DATA_DIR, by default ../shared. Taiwan's forecast is simulated: the
day's mean over the unhidden stations below 200 m. It tests the downscaling, not GEFS.
"""

import argparse
import os
import tempfile
import zlib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.models import Prediction, Scheme, fit, observed_at, predict
from stationcast.models.prediction.predict import predict_stations
from stationcast.models.spatial.curves import from_table
from stationcast.models.spatial.uncalibrated import uncalibrated_table
from stationcast.pipeline.places import with_surroundings
from stationcast.sources.tables import complete_stations
from stationcast.workspace import Workspace

DATA = Path(os.environ.get("REAL_DATA_DIR", Path(__file__).parents[2] / "shared")) / "data"
PLACE = ["latitude", "longitude", "elevation"]
TAIWAN_GRID = {"box": [21.8, 119.9, 25.4, 122.1], "terrain": f"{DATA}/taiwan_terrain/elevation.nc"}
MOUNTAIN_METRES = 800


@dataclass(frozen=True)
class Trial:
    forecasts: xr.DataArray
    observations: xr.DataArray
    hidden: np.ndarray
    scheme: Scheme
    start: str

    @property
    def seen(self) -> xr.DataArray:
        return self.observations.where(xr.DataArray(~self.hidden, dims="station"))

    def predictions(self, seen: xr.DataArray) -> tuple[Prediction, Prediction, Prediction]:
        """With the spatial model, by the stations' own models alone, and without recent errors."""
        forecasts = self.forecasts
        parameters = fit(forecasts, seen, method="auto", scheme=self.scheme, since=self.start)
        lead = np.timedelta64(int(forecasts["lead_hours"][0]), "h")
        later = forecasts.sel(init_time=slice(np.datetime64(self.start) - lead, None))
        given = {"observations": seen, "history": forecasts}
        alone = predict_stations(parameters, later, **given)
        return predict(parameters, later, **given), alone, predict(parameters, later)

    def scores(self, prediction: Prediction, stations: np.ndarray) -> str:
        observed = observed_at(self.observations, prediction.forecasts)
        crps = prediction.crps(observed).to_numpy()
        below, above = (f(observed).to_numpy() for f in (prediction.cdf_below, prediction.cdf))
        pit = (below + np.random.default_rng(0).random(below.shape) * (above - below))[stations]
        covered = np.mean(np.abs(pit[np.isfinite(pit)] - 0.5) < 0.4)
        high = crps[stations & (self.forecasts["elevation"].to_numpy() > MOUNTAIN_METRES)]
        return f"{np.nanmean(crps[stations]):.3f} ({covered:.0%}; high {np.nanmean(high):.2f})"


@cache
def table(folder: str, name: str) -> pd.DataFrame:
    found = pd.read_csv(DATA / folder / name, dtype={"station": str})
    for time in {"time", "init_time"} & set(found):
        found[time] = pd.to_datetime(found[time]).dt.tz_localize(None)
    return found


def observations_of(folder: str, variable: str) -> xr.DataArray:
    rows = table(folder, "observations.csv.gz")
    values = rows[rows.variable == variable].set_index(["station", "time"])["value"]
    return values.to_xarray().rename(variable)


def forecasts_of(folder: str, variable: str) -> xr.DataArray:
    rows = table(folder, "forecasts.csv.gz")
    rows = rows[rows.variable == variable].set_index(["station", "init_time", "lead_hours"])
    members = rows.filter(regex=r"^m\d").to_xarray().to_dataarray("member").drop_vars("member")
    return placed(members.transpose(..., "member").rename(variable), folder)


def placed(array: xr.DataArray, folder: str) -> xr.DataArray:
    stations = table(folder, "stations.csv").set_index("station").loc[array["station"].to_numpy()]
    return array.assign_coords({name: ("station", stations[name].to_numpy()) for name in PLACE})


def in_group(array: xr.DataArray, group: int) -> np.ndarray:
    return np.array([zlib.crc32(s.encode()) % 5 == group for s in array["station"].to_numpy()])


def northwest(group: int) -> Trial:
    forecasts = forecasts_of("northwest_uwme", "temperature")
    observations = observations_of("northwest_uwme", "temperature")
    observations = observations.reindex(station=forecasts["station"].to_numpy())
    hidden = in_group(forecasts, group)
    return Trial(forecasts, observations, hidden, Scheme(cv="rolling:25"), "2004-01-28")


def taiwan(variable: str, group: int) -> Trial:
    observations = placed(observations_of("taiwan_dense", variable), "taiwan_dense")
    observations = observations[observations.count("time") >= 600]
    hidden = in_group(observations, group)
    lowland = observations[~hidden & (observations["elevation"] < 200)].mean("station")
    starts = observations["time"].to_numpy() - np.timedelta64(40, "h")
    forecasts = lowland.broadcast_like(observations).rename(time="init_time")
    forecasts = forecasts.assign_coords(init_time=starts).expand_dims(lead_hours=[40], member=[0])
    forecasts = placed(forecasts.transpose("station", "init_time", ...), "taiwan_dense")
    return Trial(forecasts, observations, hidden, Scheme(cv="split:2017-01-01"), "2017-01-01")


def with_terrain(trial: Trial) -> Trial:
    """Valley depth and distance to the coast, as a workspace with a map supplies them."""
    stations = complete_stations(pd.DataFrame(index=["any"]), timezone="UTC")
    with tempfile.TemporaryDirectory() as folder:
        settings = {"timezone": "UTC", "grid": TAIWAN_GRID}
        workspace = Workspace.create(Path(folder), stations, settings)
        return replace(trial, forecasts=with_surroundings(workspace, trial.forecasts))


def report(name: str, trial: Trial, *, own_record: bool = True) -> None:
    spatial, alone, stale = trial.predictions(trial.seen)
    print(f"{name}, {trial.hidden.sum()} hidden stations: CRPS (80% coverage; above 800 m)")
    print("  hidden, spatial model      ", trial.scores(spatial, trial.hidden))
    print("  ... given no observations  ", trial.scores(stale, trial.hidden))
    print("  hidden, network's mean     ", trial.scores(alone, trial.hidden))
    if own_record:
        own = trial.predictions(trial.observations)[0]
        print("  with their own record      ", trial.scores(own, trial.hidden))
    print(
        "  the others, with / without ", *(trial.scores(p, ~trial.hidden) for p in (spatial, alone))
    )


def short_records(trial: Trial) -> None:
    """The hidden stations keep only the last days before the split, and are scored for 90 days."""
    start, times = np.datetime64(trial.start), trial.observations["time"]
    is_scored = (times >= start) & (times < start + np.timedelta64(90, "D"))
    scored = replace(trial, observations=trial.observations.where(is_scored))
    for days in (0, 3, 10, 30, 120):
        is_kept = (times < start) & (times >= start - np.timedelta64(days, "D"))
        both = trial.predictions(trial.seen.fillna(trial.observations.where(is_kept)))[:2]
        print(f"  {days:3} days, with / without", *(scored.scores(p, trial.hidden) for p in both))


def uncalibrated() -> None:
    print("No observations and no model height, days 1-14: CRPS and coverage, and the raw members'")
    for folder in ("virginia_gefs", "florida_gefsv12"):
        for variable in ("tmin", "tmax", "precipitation"):
            forecasts = forecasts_of(folder, variable).sel(lead_hours=slice(None, 360))
            observations = observations_of(folder, variable)
            raw = predict(fit(forecasts, observations, method="raw"), forecasts)
            rows = uncalibrated_table(forecasts).reshape(raw.basis.size, -1)
            widened = from_table(rows, is_temperature=variable != "precipitation")
            trial = Trial(forecasts.assign_coords(elevation=("station", [9000])), observations,
                          np.array([True]), Scheme(), "")  # fmt: skip
            both = replace(raw, distribution=widened), raw
            scores = (trial.scores(p, trial.hidden).partition(";")[0] + ")" for p in both)
            print(f"  {folder} {variable}", *scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", help="In place of Northwest's 0 and Taiwan's 1.")
    parser.add_argument("--only", default="northwest,taiwan,terrain,rain,short,uncalibrated")
    arguments = parser.parse_args()
    parts = arguments.only.split(",")
    for group in map(int, arguments.groups.split(",")) if arguments.groups else [None]:
        if "northwest" in parts:
            report(f"Northwest, group {group or 0}", northwest(group or 0))
        for variable in ("tmin", "tmax"):
            name, trial = f"Taiwan {variable}, group {group or 1}", taiwan(variable, group or 1)
            if "taiwan" in parts:
                report(name, trial)
            if "terrain" in parts:
                report(f"{name}, with terrain", with_terrain(trial), own_record=False)
            if "short" in parts and variable == "tmin":
                print(f"{name}, by the length of their record")
                short_records(trial)
        if "rain" in parts:
            report(f"Taiwan rain, group {group or 1}", taiwan("precipitation", group or 1))
    if "uncalibrated" in parts:
        uncalibrated()


if __name__ == "__main__":
    main()
