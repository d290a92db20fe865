"""The cost of writing the site, and what its pages load, as the stations grow in number.

    python -m benchmarks.pages [--stations 30 300 3000] [--keep FOLDER]

Simulated daily and weekly products have five calibrators beside the baselines and all default
events. Two weeks of runs are stored, and a hindcast of one variable. A product's own files, which
the site only copies, are left out. Each size is written by a process of its own.
"""

import argparse
import json
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from stationcast.pipeline.site import publish_site
from stationcast.site.recent import RECENT_DAYS
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace
from tests.pipeline.published_workspaces import day, make_workspace, observe
from tests.products.builders import make_product
from tests.verification.builders import make_hindcast

METHODS = ("auto", "ekdmos", "bpe", "emos", "bma", "raw", "climatology", "climatology-trend")
DISTINCT_STATIONS = 30
# What each page loads before the reader's first click, apart from Plotly.
LOADED = {
    "first": ("today.js", "event-0.js"),
    "station": ("station.js", "record.js", "stations-0.js"),
    "hindcast": ("hindcast.js", *(f"scores-hindcast-tmin{p}.js" for p in ("", "-all", "-event-0"))),
}


def repeated(dataset: xr.Dataset, stations: int) -> xr.Dataset:
    ids = [f"S{number:03d}" for number in range(stations)]
    copies = dataset.isel(station=np.arange(stations) % dataset.sizes["station"])
    return copies.assign_coords(station=ids, name=("station", [f"Place {id_}" for id_ in ids]))


def stock(folder: Path, stations: int) -> None:
    workspace = make_workspace(folder, stations=stations)
    store, options = ProductStore(workspace.root), {"stations": DISTINCT_STATIONS}
    for run in range(1 - RECENT_DAYS, 0):
        earlier = make_product(str(day(run)), methods=METHODS[:1], **options)
        unread = ["quantiles", "ensemble", "trajectories", "fold"]
        store.publish(repeated(earlier.drop_vars(unread), stations), {})
    for kind in ("daily", "weekly"):
        product = make_product(str(day(0)), kind=kind, methods=METHODS, **options)
        store.publish(repeated(product, stations), {})
    observe(workspace, range(-RECENT_DAYS, 0))
    HindcastStore(workspace.root).save("tmin", repeated(make_hindcast(leads=14), stations), "any")


def measure(folder: Path) -> None:
    workspace, start = Workspace.open(folder), time.process_time()
    site = Path(publish_site(workspace).url).parent
    seconds = time.process_time() - start
    pointer = (site / "current.js").read_text()
    stored = json.loads(pointer.partition("=")[2].removesuffix(";\n"))
    size = {name: (site / "files" / file).stat().st_size / 1e6 for name, file in stored.items()}
    shared = len(pointer) / 1e6 + size["about.js"] + size["style.css"]
    loads = (
        f"{page} {shared + sum(map(size.__getitem__, own)):.2f}" for page, own in LOADED.items()
    )
    print(
        f"{len(workspace.stations)} stations: {seconds:.1f} CPU s, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB, {len(size)} files of "
        f"{sum(size.values()):.0f} MB; pages load (MB): {', '.join(loads)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[30, 300, 3000])
    parser.add_argument("--keep", type=Path, help="leave the workspaces in this folder")
    options, processes = parser.parse_args(), multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as temporary:
        for stations in options.stations:
            folder = Path(options.keep or temporary, str(stations))
            folder.mkdir(parents=True)
            for work, arguments in ((stock, (folder, stations)), (measure, (folder,))):
                process = processes.Process(target=work, args=arguments)
                process.start()
                process.join()
                if process.exitcode:
                    raise SystemExit(process.exitcode)


if __name__ == "__main__":
    main()
