"""Time and memory of a hindcast at the papers' size, on a simulated archive in a workspace.

    python -m benchmarks.hindcasting [--stations 29] [--years 20] [--folder DIR]

Each step runs in a process of its own, so that its peak memory is its own. With `--folder`, a
workspace that is already there is used again.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.training_data import simulated_archive
from stationcast.pipeline.hindcast import hindcast
from stationcast.pipeline.train import train
from stationcast.sources.tables import complete_stations
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace

METHODS = ["auto", "mos", "ekdmos", "bpe", "emos", "bma", "mbm"]
LEADS = 14


def measured(work: Callable[..., object], *arguments: Any) -> tuple[float, float, float]:
    """CPU seconds, wall-clock seconds and peak gigabytes of the work, in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, work, *arguments).result()


def _measure(work: Callable[..., object], *arguments: Any) -> tuple[float, float, float]:
    cpu, wall = time.process_time(), time.perf_counter()
    work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return time.process_time() - cpu, time.perf_counter() - wall, peak


def stock(folder: Path, stations: int, years: int) -> None:
    forecasts, observations = simulated_archive(stations, years, LEADS)
    north, east = np.random.default_rng(0).uniform(size=(2, stations))
    places = pd.DataFrame(
        {"latitude": 22 + 3 * north, "longitude": 120 + 2 * east, "elevation": 10.0},
        pd.Index(forecasts["station"].values, name="station"),
    )
    settings = {"timezone": "Asia/Taipei", "variables": ["tmin"], "days": LEADS, "simulated": True}
    workspace = Workspace.create(
        folder,
        complete_stations(places, timezone="Asia/Taipei"),
        settings | {"training": {"methods": METHODS}},
    )
    ForecastArchive(workspace.root).add_table([forecasts])
    ObservationArchive(workspace.root).add(observations)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=29)
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.folder or Path(temporary)
        if not (folder / "stationcast.toml").exists():
            measured(stock, folder, options.stations, options.years)
        workspace = Workspace.open(folder)
        HindcastStore(workspace.root).remove(["tmin"])
        for name, step in (("Training", train), ("Hindcast", hindcast), ("Again", hindcast)):
            cpu, wall, peak = measured(step, workspace)
            print(f"{name}: {cpu:.0f} CPU s, {wall:.0f} s, {peak:.2f} GB", flush=True)
        summary = HindcastStore(workspace.root).summary("tmin")
        print(f"{summary.cases:,} cases, methods: {', '.join(summary['method'].values)}")


if __name__ == "__main__":
    main()
