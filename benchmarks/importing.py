"""Time and memory of importing observations, and the cost of a night's update.

    python benchmarks/importing.py [--rows 10000000]

The values are random numbers. Each measurement runs in a process of its own.
"""

import argparse
import multiprocessing
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stationcast.quality.rows import join_rows, make_rows
from stationcast.sources.tables import complete_stations, read_observations, write_stations
from stationcast.sources.tables.writing import observation_parts, write_table
from stationcast.stores.location import Location
from stationcast.stores.observations import ObservationArchive
from stationcast.tasks.imports import CheckedFiles, store_tables
from stationcast.workspace import Workspace

MEANS = {"tmin": 15.0, "tmax": 35.0, "precipitation": 20.0}
DAYS = 10_000
NIGHTS = 7


def random_rows(stations: int, times: pd.DatetimeIndex) -> pd.DataFrame:
    random = np.random.default_rng(0)
    codes = np.repeat(np.arange(stations), len(times))
    ids = pd.Categorical.from_codes(codes, [f"S{n:05}" for n in range(stations)])
    return join_rows(
        make_rows(ids, name, np.tile(times, stations), random.normal(mean, 2, len(ids)).round(1))
        for name, mean in MEANS.items()
    )


def prepare(folder: Path, count: int) -> None:
    times = pd.date_range(end="2020-06-30T18", periods=DAYS)
    rows = random_rows(-(-count // (len(MEANS) * DAYS)), times)[:count]
    write_table(observation_parts(rows, with_flags=False), folder / "observations.csv")
    listed = pd.DataFrame(index=rows.station.cat.categories)
    write_stations(complete_stations(listed, timezone="Asia/Taipei"), folder / "stations.csv")
    (folder / "stationcast.toml").touch()


def import_table(folder: Path) -> None:
    """What `stationcast import observations` does, but for starting Prefect's server."""
    workspace = Workspace.open(folder)
    table = read_observations(folder / "observations.csv", stations=workspace.stations)
    store_tables.fn(workspace, CheckedFiles(table))


def count_stored(folder: Path, count: int) -> None:
    stored = len(ObservationArchive(Workspace.open(folder).root).rows())
    if stored != count:
        raise RuntimeError(f"{stored:,} of {count:,} rows were stored")


def read_with_pandas(folder: Path) -> None:
    pd.read_csv(folder / "observations.csv", parse_dates=["time"])


def measured(work: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def apart(work: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    """CPU seconds and peak gigabytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, work, *arguments).result()


def night_seconds(years: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        archive = ObservationArchive(Location(folder))
        archive.add(random_rows(33, pd.date_range(f"{2021 - years}-01-01T18", "2020-06-30T18")))
        nights = pd.date_range("2020-07-03T18", periods=NIGHTS)
        updates = [random_rows(33, pd.date_range(end=night, periods=3)) for night in nights]
        return statistics.median(measured(archive.add, rows)[0] for rows in updates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    seconds = []
    for count in (rows // 4, rows // 2, rows):
        with tempfile.TemporaryDirectory() as name:
            apart(prepare, Path(name), count)
            spent, peak = apart(import_table, Path(name))
            apart(count_stored, Path(name), count)
            baseline, _ = apart(read_with_pandas, Path(name))
        seconds.append(spent)
        print(
            f"{count:>12,} rows: {spent:5.1f} CPU-s, {peak:.2f} GB, "
            f"{spent / baseline:.1f} times pandas.read_csv alone"
        )
    print(f"Four times the rows cost {seconds[-1] / seconds[0]:.1f} times the time.")
    short, long = night_seconds(1), night_seconds(30)
    print(
        f"Three days at 33 stations: {short:.2f} CPU-s in an archive's first year, "
        f"{long:.2f} in its thirtieth ({long / short:.2f} times)."
    )


if __name__ == "__main__":
    main()
