"""A small workspace with a map, whose run came through the bucket."""

from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd

from stationcast.demo.bucket import write_simulated_run
from stationcast.demo.terrain import write_simulated_terrain
from stationcast.demo.weather import SimulatedWeather
from stationcast.pipeline.arrival import fetch_daily
from stationcast.pipeline.forecast import Publisher, publish
from stationcast.pipeline.grid import publish_grid
from stationcast.pipeline.terrain import terrain_of
from stationcast.pipeline.train import train
from stationcast.sources.regions import preset
from stationcast.sources.tables import complete_stations, write_stations
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace
from tests.pipeline.workspaces import DAY, archive_runs, empty_workspace

BOX = (22.9, 120.0, 24.3, 121.7)
EVENTS = ["tmin <= 8", "tmin <= p10", "tmin <= 12 for 2 days", "tmax >= 22", "precipitation >= 1"]
FARM = {"latitude": 17, "longitude": 12}
"""The cell on whose centre and height the station `farm`, which has no record, stands."""


def shared_mapped_workspace(tmp_path_factory):
    """Made once for all tests. Change only a copy of it."""
    return _mapped_workspace(tmp_path_factory.getbasetemp() / "mapped")


@cache
def _mapped_workspace(folder):
    taiwan = preset("taiwan").stations
    observed = taiwan[taiwan.latitude.between(22.9, 24.3) & (taiwan.longitude > 120)]
    workspace = empty_workspace(
        folder,
        observed,
        variables=["tmin", "tmax", "precipitation"],
        days=3,
        events=EVENTS,
        training={"methods": ["auto"]},
        grid={"box": BOX, "spacing": 5, "terrain": "terrain.nc"},
    )
    write_simulated_terrain(folder / "terrain.nc", taiwan, BOX, 2)
    cell = terrain_of(workspace).isel(FARM)
    farm = {name: [float(cell[name])] for name in ("latitude", "longitude", "elevation")}
    assert np.isfinite(farm["elevation"]).all()
    farm = complete_stations(pd.DataFrame(farm, index=["farm"]), timezone="Asia/Taipei")
    write_stations(pd.concat([observed, farm]), folder / "stations.csv")
    workspace = Workspace.open(folder)

    archive_runs(workspace, pd.date_range(end=DAY - timedelta(days=9), periods=90, freq="5D"))
    weather, first = SimulatedWeather(observed), DAY - timedelta(days=800)
    ObservationArchive(workspace.root).add(
        [weather.observations(name, first, DAY) for name in workspace.settings.variables]
    )
    weather = SimulatedWeather(workspace.stations)
    write_simulated_run(weather, folder / "bucket", DAY, members=6, days=3, box=BOX)
    fetch_daily(workspace, DAY, wait=False)
    train(workspace)
    publisher = Publisher(workspace)
    publish(publisher, "daily", DAY, replace=True)
    publish_grid(publisher, DAY)
    return workspace
