"""Time the verification of a year of simulated products, and of the night after it.

    python -m benchmarks.verifying [--stations 300 3000] [--days 365] [--variables tmin]
                                   [--methods auto] [--no-night]

By default products have five calibrators beside the three baselines, 14 days and 31 members. The
runs are links to one product with new dates, so they are read from the page cache. Each
verification runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import logging
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr
import zarr
from scores import probability

from benchmarks.hindcasting import measured
from stationcast.method_names import BASELINES
from stationcast.pipeline.verify import verify_products
from stationcast.stores.datasets import POINTER
from stationcast.stores.products import ZARR, ProductStore
from stationcast.verification.binary import add_events, event_scores
from stationcast.verification.groups import ALL_YEAR
from stationcast.verification.members import crps_of_members, pit_of_members
from stationcast.verification.sums import Part, Sums
from stationcast.workspace import Workspace
from tests.pipeline.published_workspaces import day, make_workspace, observe, publish
from tests.verification.builders import make_cases

METHODS = ("auto", "ekdmos", "bpe", "emos", "bma", *BASELINES)
VARIABLES = ("tmin", "tmax", "precipitation")


def timed(work: Callable[[], object], repeats: int = 1) -> tuple[float, float]:
    cpu, wall = time.process_time(), time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.process_time() - cpu) / repeats, (time.perf_counter() - wall) / repeats


def copy_run(workspace: Workspace, run: int) -> None:
    products = ProductStore(workspace.root)
    edition = products.edition("daily", day(0))
    folder = products.folder("daily") / str(day(run))
    source, copy = Path(edition.url, ZARR), Path(folder.url, edition.name, ZARR)
    copy.mkdir(parents=True)
    for part in source.iterdir():
        if part.name in ("init_time", "valid_time", "valid_date"):
            shutil.copytree(part, copy / part.name)
            zarr.open_array(copy / part.name, mode="r+")[...] += run * 86400
        else:
            (copy / part.name).symlink_to(part)
    shutil.copy(Path(edition.url).parent / POINTER, folder.url)


def stock(workspace: Workspace, first: int, last: int, options: argparse.Namespace) -> None:
    variables, methods = options.variables, [*options.methods, *BASELINES]
    if first == 1:
        publish(workspace, [0], methods=methods, variables=variables, days=14, members=31)
    for run in range(first, last):
        copy_run(workspace, run)
    for variable in variables:
        observe(workspace, range(first, last), variable)


def verify(workspace: Workspace) -> None:
    # The simulated observations have nothing to do with the forecasts, so every alarm rings.
    logging.getLogger("stationcast").setLevel(logging.ERROR)
    verify_products(workspace)


def verify_year(
    folder: Path, stations: int, days: int, options: argparse.Namespace
) -> Iterator[tuple[float, float, float]]:
    """The cost of verifying `days` runs at once, and of the night that follows."""
    workspace = make_workspace(folder, stations=stations, windows=(30, 90, 365))
    for first, last in ((1, days), (days, days + 1))[: 1 + options.night]:
        measured(stock, workspace, first, last, options)
        yield measured(verify, workspace)
    shutil.rmtree(folder)


def compare_libraries() -> None:
    random = np.random.default_rng(0)
    members = xr.DataArray(random.normal(size=(29, 14, 31)), dims=("station", "lead", "member"))
    observed, noise = members.isel(member=0) + 1, random.uniform(size=(29, 14))
    cases = make_cases(stations=29, days=90, leads=14)
    by_lead = cases["probability"].values.reshape(3, 2, -1, 14)
    chance = xr.DataArray(by_lead, dims=("method", "event", "case", "lead"))
    outcome = xr.DataArray(cases["outcome"].values.reshape(2, -1, 14) * 1.0, dims=chance.dims[1:])

    def their_members() -> None:
        for method in ("ecdf", "fair"):
            probability.crps_for_ensemble(
                members, observed, "member", method=method, preserve_dims="all"
            )
        probability.rank_histogram(members, observed, "member", preserve_dims=["station", "lead"])

    def our_members() -> None:
        crps_of_members(members.values, observed.values)
        pit_of_members(members.values, observed.values, noise)

    def our_events() -> None:
        add_events(Part(sums := Sums(), cases))
        event_scores(sums, ALL_YEAR)

    def their_events() -> None:
        probability.brier_score(chance, outcome, reduce_dims=["case"])
        percents = list(np.arange(101) / 100)
        probability.roc_curve_data(chance, outcome, percents, reduce_dims=["case"])

    for task, ours, theirs in (
        ("CRPS and ranks of one run's ensemble", our_members, their_members),
        ("Event scores of 90 runs", our_events, their_events),
    ):
        ours(), theirs()
        own, other = timed(ours, 10)[0], timed(theirs, 2)[0]
        print(f"{task}: {1000 * own:.1f} ms; `scores` takes {other / own:.0f} times as long")
    print(f"Importing `scoringrules`: {timed(lambda: __import__('scoringrules'))[0]:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[30, 300])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--variables", nargs="+", default=list(VARIABLES))
    parser.add_argument("--methods", nargs="+", default=METHODS[: -len(BASELINES)])
    parser.add_argument("--night", action=argparse.BooleanOptionalAction, default=True)
    options, baseline = parser.parse_args(), None
    with tempfile.TemporaryDirectory() as folder:
        list(verify_year(Path(folder, "compiling"), 2, 3, options))
        for stations in options.stations:
            costs = verify_year(Path(folder, str(stations)), stations, options.days, options)
            for what, (cpu, _, peak) in zip(("at once", "the next night"), costs, strict=False):
                baseline = baseline or cpu
                print(
                    f"{stations} stations, {options.days} runs, {what}: {cpu:.1f} CPU s "
                    f"({cpu / baseline:.1f} times the first), {peak:.2f} GB",
                    flush=True,
                )
    compare_libraries()


if __name__ == "__main__":
    main()
