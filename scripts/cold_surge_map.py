"""A workspace whose map shows Taiwan's cold surge of 24 January 2016.

    python scripts/cold_surge_map.py DIR

The observations and the terrain are real, from data/ under REAL_DATA_DIR (by default ../shared).
The ensemble is simulated: the day's mean over the stations below 200 m, with noise. So the map
shows the downscaling, and says nothing about GEFS. That winter is held out of training.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import stationcast
from stationcast.pipeline.inputs import forecast_archive
from stationcast.sources.tables import complete_stations
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace

DATA = Path(os.environ.get("REAL_DATA_DIR", Path(__file__).parents[2] / "shared")) / "data"
RUN, DAYS, MEMBERS = "2016-01-23", 3, 5
VARIABLES = ["tmin", "tmax"]


def make_workspace(folder: Path) -> None:
    listed = pd.read_csv(DATA / "taiwan_dense/stations.csv", dtype={"station": str}, index_col=0)
    stations = complete_stations(listed[listed.tmin_days >= 600], timezone="Asia/Taipei")
    settings = {
        "timezone": "Asia/Taipei",
        "variables": VARIABLES,
        "days": DAYS,
        "events": ["tmin <= 0", "tmin <= 10", "tmin <= p5", "tmin <= 10 for 3 days"],
        "simulated": True,
        "gefs": {"operational": ".", "reforecast": "."},
        "training": {"methods": ["auto"]},
        "grid": {
            "box": [21.8, 119.9, 25.4, 122.1],
            "terrain": str(DATA / "taiwan_terrain/elevation.nc"),
            "coastline": str(DATA / "taiwan_terrain/counties.geojson"),
        },
    }
    workspace = Workspace.create(folder, stations, settings)
    rows = pd.read_csv(DATA / "taiwan_dense/observations.csv.gz", dtype={"station": str})
    # From local midnight to the end of the last 6 h window of that day.
    rows["time"] = pd.to_datetime(rows.time).dt.tz_localize(None) + pd.Timedelta(hours=2)
    for variable in VARIABLES:
        values = rows[rows.variable == variable].set_index(["station", "time"])["value"]
        observed = values.to_xarray().reindex(station=stations.index).rename(variable)
        ObservationArchive(workspace.root).add([observed])
        forecast_archive(workspace).add_table(ensemble(observed, stations))


def ensemble(observed: xr.DataArray, stations: pd.DataFrame) -> xr.DataArray:
    lowland = observed[stations.elevation.to_numpy() < 200].mean("station").to_series()
    starts, leads = pd.date_range("2016-01-01", "2017-12-27"), 18 + 24 * np.arange(1, DAYS + 1)
    truth = np.column_stack([lowland.reindex(starts + pd.Timedelta(hours=h)) for h in leads])
    noise = np.random.default_rng(0).normal(0, 0.5, (*truth.shape, MEMBERS))
    coords = {"init_time": starts, "lead_hours": leads, "member": np.arange(MEMBERS)}
    members = xr.DataArray(truth[..., None] + noise, coords, name=observed.name)
    return members.astype(np.float32).expand_dims(station=stations.index.to_numpy(object))


if __name__ == "__main__":
    make_workspace(Path(sys.argv[1]))
    opened = stationcast.open_workspace(sys.argv[1])
    opened.train()
    opened.forecast(RUN)
    day = opened.grid().isel(time=0)
    frost, height = day["probability_tmin_le_0"], day["elevation"]
    places = {
        "above 2,000 m": height > 2000,
        "below 100 m, south of 23 N": (height < 100) & (day["latitude"] < 23),
    }
    for name, inside in places.items():
        own = frost.where(inside)
        print(f"Frost {name}: {own.min():.2%} to {own.max():.2%}, mean {own.mean():.2%}")
    print(f"Open {Path(sys.argv[1]) / 'data/site/map.html'}")
