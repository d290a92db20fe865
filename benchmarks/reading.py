"""Reading long and wide tables, beside release fcaae01.

    python benchmarks/reading.py [--rows 10000000] [--columns 20000]

The values are random numbers. Each measurement runs in a process of its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from importing import prepare

from stationcast.sources.tables import complete_stations, write_stations

RELEASE = "fcaae01"
TREE = Path(__file__).resolve().parents[1]
WIDE_DAYS = 100

_READ = """
import resource, time
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables import read_observations, read_stations
stations, options = read_stations("stations.csv", timezone="UTC"), ReadingOptions(variable="tmin")
started = time.process_time()
rows = len(read_observations("observations.csv", stations=stations, options=options).rows)
print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, rows)
"""


def read(folder: Path, tree: Path, expected: int) -> tuple[float, float]:
    """CPU seconds and peak gigabytes."""
    environment = os.environ | {"PYTHONPATH": str(tree)}
    printed = subprocess.check_output([sys.executable, "-c", _READ], cwd=folder, env=environment)
    seconds, peak, rows = map(float, printed.split())
    if rows != expected:
        raise RuntimeError(f"{rows:,.0f} of {expected:,} rows were read")
    return seconds, peak


def prepare_wide(folder: Path, columns: int) -> None:
    ids = [f"S{n:05}" for n in range(columns)]
    values = np.random.default_rng(0).normal(10, 3, (WIDE_DAYS, columns)).round(1)
    days = pd.date_range("2020-01-01", periods=WIDE_DAYS, name="date")
    pd.DataFrame(values, days, ids).to_csv(folder / "observations.csv")
    stations = complete_stations(pd.DataFrame(index=ids), timezone="UTC")
    write_stations(stations, folder / "stations.csv")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--columns", type=int, default=20_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as release:
        folder = Path(name)
        packed = subprocess.check_output(["git", "archive", RELEASE, "stationcast"], cwd=TREE)
        subprocess.run(["tar", "-x", "-C", release], input=packed, check=True)
        prepare(folder, given.rows)
        trials = [
            [read(folder, tree, given.rows) for tree in (Path(release), TREE)] for _ in range(3)
        ]
        (before, held), (now, peak) = np.min(trials, axis=0)
        print(
            f"{given.rows:,} rows: {now:.1f} CPU-s and {peak:.2f} GB; {RELEASE} takes {before:.1f} "
            f"and {held:.2f} ({now / before:.2f} times the time, the best of three)."
        )
        seconds = []
        for columns in (given.columns // 4, given.columns):
            prepare_wide(folder, columns)
            seconds.append(read(folder, TREE, columns * WIDE_DAYS)[0])
            print(f"{columns:,} columns of {WIDE_DAYS} days: {seconds[-1]:.1f} CPU-s.")
        print(f"Four times the columns cost {seconds[1] / seconds[0]:.1f} times the time.")


if __name__ == "__main__":
    main()
