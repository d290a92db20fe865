"""The size of the first page, and the cost of writing the site as the products pile up.

    python -m benchmarks.pages [--stations 29 300] [--runs 365]

Simulated daily and weekly products have five calibrators beside raw and climatology, all default
events and 31 members, and two weeks of them are verified. Times are CPU seconds.
"""

import argparse
import json
import logging
import tempfile
from pathlib import Path

from benchmarks.verifying import METHODS, VARIABLES, copy_run, timed
from stationcast.pipeline.site import publish_site
from stationcast.pipeline.verify import verify_products
from stationcast.products.files import product_files
from stationcast.site.recent import RECENT_DAYS
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace
from tests.pipeline.published_workspaces import day, make_workspace, observe
from tests.products.builders import make_product


def first_page_kilobytes(site: Path) -> tuple[float, float]:
    """Its data, and its code and style."""
    pointer = (site / "current.js").read_text()
    stored = json.loads(pointer.partition("=")[2].removesuffix(";\n"))
    size = {name: (site / "files" / file).stat().st_size for name, file in stored.items()}
    code = (site / "index.html").stat().st_size + size["today.js"] + size["style.css"]
    return (len(pointer) + size["about.js"] + size["event-0.js"]) / 1000, code / 1000


def site_seconds(workspace: Workspace) -> float:
    (workspace.root / "site").remove()
    return timed(lambda: publish_site(workspace))[0]


def measure(folder: Path, stations: int, runs: int) -> None:
    workspace = make_workspace(folder, stations=stations)
    store, options = ProductStore(workspace.root), {"methods": METHODS, "members": 31}
    daily = make_product(str(day(0)), stations=stations, **options)
    for product in (daily, make_product(str(day(0)), stations=stations, kind="weekly", **options)):
        store.publish(product, product_files(product))
    for run in range(1 - RECENT_DAYS, 0):
        copy_run(workspace, run)
    for variable in VARIABLES:
        observe(workspace, range(-RECENT_DAYS, 29), variable)
    verify_products(workspace)
    site_seconds(workspace)
    few = site_seconds(workspace)
    for run in range(1 - runs, 1 - RECENT_DAYS):
        copy_run(workspace, run)
    many, files = site_seconds(workspace), timed(lambda: product_files(daily))[0]
    load = timed(lambda: store.load("daily", day(0)), 3)[0]
    data, code = first_page_kilobytes(Path(workspace.root.url, "site"))
    print(
        f"{stations} stations: first page {data:.0f} kB of data and {code:.0f} kB of code\n"
        f"  site with {RECENT_DAYS} runs {few:.1f} s ({few / load:.0f} loads of a product); "
        f"with {runs} runs {many / few:.2f} times that\n"
        f"  a product's four files {files:.2f} s ({files / load:.1f} loads)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[29, 300])
    parser.add_argument("--runs", type=int, default=365)
    options = parser.parse_args()
    # The simulated observations have nothing to do with the forecasts, so every alarm rings.
    logging.getLogger("stationcast").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        for stations in options.stations:
            measure(Path(folder, str(stations)), stations, options.runs)


if __name__ == "__main__":
    main()
