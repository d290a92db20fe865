"""A workspace of simulated weather, with archives to train on and a bucket to fetch from."""

import importlib.util
import os
import shutil
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import xarray as xr

from stationcast.demo.bucket import write_simulated_run
from stationcast.demo.terrain import write_simulated_terrain
from stationcast.demo.weather import SimulatedWeather
from stationcast.errors import InputError
from stationcast.sources.regions import preset
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace

PUBLISHED_DAYS = 3
"""Days before today that are published too, so that there is something to verify."""

_MARKER = ".stationcast-demo"
_BUCKET = "simulated-bucket"
_TERRAIN = "simulated-terrain.nc"
_MAP_BOX, _MAP_KILOMETRES = (21.8, 119.9, 25.4, 122.1), 3.0
# Eight of Taiwan's, from coast to summit. Each station, run and event adds to the demo's minute.
_STATIONS = ["466920", "467490", "466990", "467650", "467530", "467550", "467410", "467590"]
_EVENTS = [
    *("tmin <= 10", "tmin <= 0", "tmin <= p10", "tmin <= 10 for 3 days"),
    *("tmax >= 30", "tmax >= p90", "precipitation >= 1", "precipitation >= 10"),
]
_MEMBERS = 11
_ARCHIVE_YEARS, _RECORD_YEARS = 3, 5
_DAYS_BETWEEN_RUNS = 5


def make_demo_workspace(folder: Path) -> Workspace:
    """Start afresh in an empty folder, or in one that an earlier demo made."""
    if (folder / _MARKER).exists():
        shutil.rmtree(folder / "data", ignore_errors=True)
        shutil.rmtree(folder / _BUCKET, ignore_errors=True)
        for name in ("stationcast.toml", "stations.csv"):
            (folder / name).unlink(missing_ok=True)
    elif folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Give the demo a new folder.")
    # Settings meant for a real workspace would send simulated weather to its stores and webhook.
    for name in [name for name in os.environ if name.upper().startswith("STATIONCAST_")]:
        del os.environ[name]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
    taiwan = preset("taiwan")
    stations = taiwan.stations.loc[_STATIONS]
    settings = {
        "timezone": taiwan.settings["timezone"],
        "simulated": True,
        "events": _EVENTS,
        "gefs": {"operational": _BUCKET, "reforecast": _BUCKET, "members": _MEMBERS},
    }
    if importlib.util.find_spec("rasterio"):
        write_simulated_terrain(folder / _TERRAIN, taiwan.stations, _MAP_BOX, _MAP_KILOMETRES)
        settings["grid"] = {"box": _MAP_BOX, "spacing": _MAP_KILOMETRES, "terrain": _TERRAIN}
    return Workspace.create(folder, stations, settings)


def simulate(workspace: Workspace, today: date) -> None:
    """Years of runs go straight into the archive. Today's goes into the bucket, as GRIB2."""
    weather, settings = SimulatedWeather(workspace.stations), workspace.settings
    recent = pd.date_range(end=today, periods=PUBLISHED_DAYS + 1)[:-1]
    step = f"{_DAYS_BETWEEN_RUNS}D"
    count = 365 * _ARCHIVE_YEARS // _DAYS_BETWEEN_RUNS
    years = pd.date_range(end=recent[0], periods=count, freq=step)[:-1]
    ForecastArchive(workspace.root, settings.archive).add_table(
        [
            xr.concat(
                [
                    weather.forecasts(variable, years, members=_MEMBERS, days=settings.days),
                    # Their weeks could not be verified yet.
                    weather.forecasts(variable, recent, members=_MEMBERS, days=settings.daily_days),
                ],
                "init_time",
                join="outer",
            )
            for variable in settings.variables
        ]
    )
    first, last = today - timedelta(days=365 * _RECORD_YEARS), today - timedelta(days=1)
    ObservationArchive(workspace.root).add(
        [weather.observations(variable, first, last) for variable in settings.variables]
    )
    write_simulated_run(
        weather,
        workspace.folder / _BUCKET,
        today,
        members=_MEMBERS,
        days=settings.days,
        box=settings.grid.box,
    )
