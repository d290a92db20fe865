"""What the map adds to a daily run, at Taiwan's 1 km and at ten times the cells.

    python benchmarks/mapping.py [--stations 100]

Simulated weather and terrain: Tmin and Tmax, 14 days, 31 members, the default events. Each size
runs in a process of its own, and is set beside the stations' product in that process.
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from stationcast.demo.bucket import write_simulated_run
from stationcast.demo.terrain import write_simulated_terrain
from stationcast.demo.weather import SimulatedWeather
from stationcast.pipeline.arrival import fetch_daily
from stationcast.pipeline.forecast import Publisher, publish
from stationcast.pipeline.grid import publish_grid
from stationcast.pipeline.inputs import forecast_archive
from stationcast.pipeline.terrain import terrain_of
from stationcast.pipeline.train import train
from stationcast.pipeline.unobserved import unobserved_scores
from stationcast.site.field import field_files
from stationcast.sources.regions import preset
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace

TODAY, DAYS, BOX = date(2025, 1, 15), 14, (21.8, 119.9, 25.4, 122.1)
SPACINGS = (0.95, 0.3)


def prepare(folder: Path, count: int) -> None:
    stations = preset("taiwan-dense").stations.sample(count, random_state=0)
    settings = {
        "timezone": "Asia/Taipei",
        "variables": ["tmin", "tmax"],
        "days": DAYS,
        "simulated": True,
        "gefs": {"operational": "bucket", "reforecast": "bucket"},
        "training": {"methods": ["auto"]},
        "grid": {"box": BOX, "terrain": "terrain.nc"},
    }
    workspace = Workspace.create(folder, stations, settings)
    write_simulated_terrain(folder / "terrain.nc", preset("taiwan").stations, BOX, SPACINGS[-1])
    weather, variables = SimulatedWeather(stations), workspace.settings.variables
    past = pd.date_range(end=TODAY, periods=110, freq="7D")[:-1]
    forecast_archive(workspace).add_table(
        [weather.forecasts(name, past, members=5, days=DAYS) for name in variables]
    )
    first, last = TODAY - timedelta(days=5 * 365), TODAY - timedelta(days=1)
    ObservationArchive(workspace.root).add(
        [weather.observations(name, first, last) for name in variables]
    )
    write_simulated_run(weather, folder / "bucket", TODAY, days=DAYS, variables=variables, box=BOX)
    fetch_daily(workspace, TODAY, wait=False)
    train(workspace)


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.process_time()
    result = work(*arguments, **keywords)
    return result, time.process_time() - start


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(folder: Path, spacing: float) -> None:
    os.environ["STATIONCAST_GRID__SPACING"] = str(spacing)
    workspace = Workspace.open(folder)
    terrain, reading = timed(terrain_of, workspace)
    publisher = Publisher(workspace)
    publish(Publisher(workspace), "daily", TODAY, replace=True)
    product = timed(publisher.product, "daily", TODAY)[1]
    before = peak_gigabytes()
    scoring = timed(unobserved_scores, workspace, TODAY)[1]
    edition, mapping = timed(publish_grid, publisher, TODAY)
    files, packing = timed(field_files, workspace.root)
    cells = int(terrain["elevation"].count())
    size = sum(f.stat().st_size for f in Path(edition.url).rglob("*") if f.is_file())
    layer = max(len(content) for name, content in files.items() if name.endswith(".js"))
    print(
        f"{cells:,} cells: map {mapping:.1f} and page {packing:.1f} CPU-seconds "
        f"({(mapping + packing) / product:.1f} times the stations' product, "
        f"{1e6 * (mapping + packing) / cells:.0f} µs a cell); peak {peak_gigabytes():.2f} GB, "
        f"{before:.2f} without; {size / 1e6:.0f} MB stored. The page's first and largest data "
        f"files: {(len(files['field-about.js']) + layer) / 1e6:.2f} MB. "
        f"Not daily: terrain {reading:.1f} s, hidden stations' score {scoring:.1f} s."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=100)
    count = parser.parse_args().stations
    fresh = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as name,
        ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool,
    ):
        pool.submit(prepare, Path(name), count).result()
        for spacing in SPACINGS:
            pool.submit(measure, Path(name), spacing).result()
