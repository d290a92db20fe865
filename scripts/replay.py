"""Replay a real year day by day, with late observations, as `run` would meet it.

    python -m scripts.replay [--days 366] [--variables tmin tmax precipitation]

Both workspaces are trained on the Virginia data before September 2019. One then receives each
day's run and the observations that are two days old, and runs `run`. The other receives
everything and publishes the same dates with its first parameters. The products must be equal until
`run` has trained again. Times are this process's CPU seconds for a `run`. The baseline,
timed after each, is loading the first day's product, so that the machine's drift cancels.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.flows.run import run_flow
from stationcast.flows.server import prefect_server
from stationcast.flows.train import train_flow
from stationcast.pipeline.forecast import Publisher
from stationcast.pipeline.inputs import forecast_archive
from stationcast.sources.tables import read_forecasts, read_observations, read_stations
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace

DATA = Path(os.environ.get("REAL_DATA_DIR", "../shared")) / "data/virginia_gefs"
FIRST = pd.Timestamp("2019-09-01")
DELAY = pd.Timedelta(hours=48)
SETTINGS = {
    "timezone": "America/New_York",
    "gefs": {"operational": "no-bucket", "reforecast": "no-bucket"},
    "operations": {"catch_up_days": 0},
}


def _training(workspace: Workspace) -> str:
    return repr(ParameterStores(workspace.root).training().stores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=366)
    parser.add_argument("--variables", nargs="+", default=["tmin"])
    options = parser.parse_args()
    last = FIRST + pd.Timedelta(days=options.days - 1)
    stations = read_stations(DATA / "stations.csv", timezone="America/New_York")
    arrays = read_forecasts(DATA / "forecasts.csv.gz").arrays
    forecasts = {variable: arrays[variable] for variable in options.variables}
    table = read_observations(DATA / "observations.csv.gz")
    observations = [table.array(variable) for variable in forecasts]
    runs = arrays["tmin"].indexes["init_time"]
    days = runs[(runs >= FIRST) & (runs <= last)]

    def receive(workspace: Workspace, after: pd.Timestamp | None, day: pd.Timestamp) -> None:
        since = after and after + pd.Timedelta(seconds=1)
        new_runs = [each.sel(init_time=slice(since, day)) for each in forecasts.values()]
        forecast_archive(workspace).add_table(new_runs)
        known = slice(since and since - DELAY, day - DELAY)
        ObservationArchive(workspace.root).add([each.sel(time=known) for each in observations])

    with tempfile.TemporaryDirectory() as name, prefect_server(Path(name)):
        settings = SETTINGS | {"variables": options.variables}
        replayed = Workspace.create(Path(name, "replayed"), stations, settings)
        previous = FIRST - pd.Timedelta(days=1)
        receive(replayed, None, previous)
        train_flow(str(replayed.folder))
        backfilled = Workspace.open(shutil.copytree(replayed.folder, Path(name, "backfilled")))
        receive(backfilled, previous, runs[-1])
        products, expected = ProductStore(replayed.root), Publisher(backfilled)
        costs, trainings, equal = [], {_training(replayed)}, 0
        for day in days:
            receive(replayed, previous, day)
            began, previous = time.process_time(), day
            run_flow(str(replayed.folder), day.date())
            ran = time.process_time()
            products.load("daily", days[0].date())
            costs.append((ran - began, (ran - began) / (time.process_time() - ran)))
            trainings.add(_training(replayed))
            if len(trainings) == 1:
                own = products.load("daily", day.date())
                xr.testing.assert_equal(own, expected.product("daily", day.date()))
                equal += 1
    print(f"{len(days)} days, {len(trainings) - 1} trainings; the {equal} before those are equal.")
    print("Medians by sixth of the period:")
    medians = np.array([np.median(part, axis=0) for part in np.array_split(costs, 6)])
    for label, row in zip(("CPU seconds a day", "Times the baseline"), medians.T, strict=True):
        print(f"{label}:", *(f"{median:.2f}" for median in row))


if __name__ == "__main__":
    main()
