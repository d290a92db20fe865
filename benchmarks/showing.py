"""The CPU time of `show`, as a ratio to that of importing xarray and zarr.

    python -m benchmarks.showing [--stations 29 330] [--repeats 5]

The daily and weekly products are simulated. Each time is the least of the repeats.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from stationcast.sources.tables import complete_stations
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace
from tests.products.builders import make_product


def cpu_seconds(*arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(folder: Path, stations: int, repeats: int) -> None:
    products = [
        make_product(kind=kind, stations=stations, days=28, members=31)
        for kind in ("daily", "weekly")
    ]
    listed = complete_stations(pd.DataFrame(index=products[0]["station"].values), timezone="UTC")
    workspace = Workspace.create(folder, listed, {"timezone": "UTC"})
    for product in products:
        ProductStore(workspace.root).publish(product, {})
    show = ("-m", "stationcast", "--workspace", str(folder), "show")
    commands = {
        "import xarray, zarr": ("-c", "import xarray, zarr"),
        "show": show,
        "show --station": (*show, "--station", "S001"),
        "show --json": (*show, "--json"),
    }
    times = pd.DataFrame(
        {name: cpu_seconds(*command) for name, command in commands.items()} for _ in range(repeats)
    ).min()
    for name, seconds in times.items():
        print(f"{stations:5} stations  {name:20} {seconds:5.2f} s  {seconds / times.iloc[0]:.2f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[29, 330])
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    for stations in options.stations:
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder), stations, options.repeats)


if __name__ == "__main__":
    main()
