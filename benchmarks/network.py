"""Training and a daily product for large networks, on simulated weather.

    python -m benchmarks.network --stations 300 3000
    python -m benchmarks.network --stations 330 --methods auto ekdmos mos --release

Each step runs in a process of its own, which gives its CPU time and its peak memory. `--release`
does the same with release fcaae01. The day has 31 members, 14 days and three variables.
"""

import argparse
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

REPOSITORY = Path(__file__).parents[1]
DAY = date(2024, 1, 15)
METHODS = ["auto", "ekdmos", "bpe", "emos", "bma", "mbm", "censored"]
LEADS = 18 + 24 * np.arange(1, 15)
USUAL = {"tmin": 14.0, "tmax": 22.0, "precipitation": 0.0}


def simulate(folder: Path, options: argparse.Namespace) -> None:
    from stationcast.sources.tables import complete_stations
    from stationcast.stores.forecasts import ForecastArchive
    from stationcast.stores.observations import ObservationArchive
    from stationcast.workspace import Workspace

    rng, count = np.random.default_rng(0), options.stations[0]
    ids = pd.Index([f"S{number:04d}" for number in range(count)], name="station")
    places = rng.uniform([22, 120, 0], [25, 122, 1500], (count, 3))
    table = pd.DataFrame(places.round(3), ids, ["latitude", "longitude", "elevation"])
    settings = {"timezone": "Asia/Taipei", "days": 14, "simulated": True}
    settings |= {"variables": options.variables, "training": {"methods": options.methods}}
    stations = complete_stations(table, timezone="Asia/Taipei")
    root = Workspace.create(folder, stations, settings).root

    times = pd.date_range(end="2024-02-15T18:00", periods=365 * (options.years + 1))
    season = -np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365.25)
    weather = 2 * season + rng.normal(size=len(times)) + rng.normal(0, 0.3, (count, len(times)))
    past = pd.date_range(end="2023-12-31", periods=365 * options.years)[:: options.every]
    for name in options.variables:

        def values(anomaly: np.ndarray, name: str = name) -> np.ndarray:
            is_rain = name == "precipitation"
            return np.float32(anomaly.clip(0) ** 2 * 3 if is_rain else USUAL[name] + 2 * anomaly)

        truth = weather - (2 * season if name == "precipitation" else places[:, 2:] / 400)
        observed = values(truth + rng.normal(0, 0.4, truth.shape)).round(1)
        record = xr.DataArray(observed, {"station": ids.to_numpy(), "time": times}, name=name)
        ObservationArchive(root).add([record.sel(time=slice(None, "2024-01-13"))])
        for runs, members in ((past, 11), (pd.date_range(end=DAY, periods=3), 31)):
            valid = runs.to_numpy()[:, None] + LEADS * np.timedelta64(1, "h")
            centre = truth[:, times.get_indexer(valid.ravel()).reshape(valid.shape), None]
            error = np.sqrt(LEADS / 400)[:, None]
            centre = np.float32(centre + error * rng.normal(size=(*valid.shape, 1)) + 0.4)
            noise = rng.standard_normal((*centre.shape[:3], members), np.float32)
            coords = {"station": ids.to_numpy(), "init_time": runs, "lead_hours": LEADS}
            ensemble = values(centre + np.float32(0.7 * error) * noise)
            ForecastArchive(root).add_table(
                xr.DataArray(ensemble, coords | {"member": range(members)}, name=name)
            )


def steps(folder: Path) -> dict:
    """The release has the same steps inside its Prefect tasks."""
    from stationcast.workspace import Workspace

    workspace = Workspace.open(folder)
    try:
        from stationcast.pipeline.forecast import Publisher, publish
        from stationcast.pipeline.train import train
    except ModuleNotFoundError:
        from stationcast.stores.parameters import ParameterStores
        from stationcast.tasks import forecast
        from stationcast.tasks import train as released

        Publisher, publish = forecast.Publisher, forecast.publish.fn  # noqa: N806

        def train(workspace: Workspace) -> None:
            stores = {
                name: {t.method: t.store for t in released.train_variable.fn(workspace, name, plan)}
                for name, plan in released.training_plan(workspace).items()
            }
            state = replace(released.training_state(workspace), stores=stores)
            ParameterStores(workspace.root).use(state)

    def day() -> None:
        publish(Publisher(workspace), "daily", DAY, replace=True)

    return {"train": lambda: train(workspace), "day": day, "again": day}


def measure(step: str, folder: Path, options: argparse.Namespace) -> None:
    work = (lambda: simulate(folder, options)) if step == "simulate" else steps(folder)[step]
    began = time.process_time()
    work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(json.dumps([time.process_time() - began, peak]))


def trial(code: Path, stations: int, folder: Path) -> dict[str, list[float]]:
    def run(step: str) -> list[float]:
        own = ["--stations", str(stations), "--step", step, "--folder", str(folder)]
        command = [sys.executable, __file__, *sys.argv[1:], *own]
        environment = os.environ | {"PYTHONPATH": str(code)}
        return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])

    run("simulate")
    found = {step: run(step) for step in ("train", "day", "again")}
    (edition,) = (p.parent for p in (folder / "data/products/daily").glob("*/*/edition.json"))
    sizes = {
        part.suffix: sum(p.stat().st_size for p in (part, *part.rglob("*")) if p.is_file()) / 1e6
        for part in sorted(edition.glob("forecast.*"))
    }
    times = "; ".join(f"{step} {cpu:.1f} s, {peak:.2f} GB" for step, (cpu, peak) in found.items())
    parts = ", ".join(f"{kind} {size:.1f}" for kind, size in sizes.items())
    print(f"{code.name}, {stations} stations: {times}; {sum(sizes.values()):.1f} MB ({parts})")
    return found | {"size": [sum(sizes.values())]}


def compare(what: str, found: dict, baseline: dict) -> None:
    ratios = ", ".join(f"{name} {found[name][0] / baseline[name][0]:.2f}" for name in found)
    print(f"  as a ratio to {what}: {ratios}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[300, 3000])
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--variables", nargs="+", default=list(USUAL))
    parser.add_argument("--years", type=int, default=2, help="of archived runs")
    parser.add_argument("--every", type=int, default=4, help="days between archived runs")
    parser.add_argument("--release", action="store_true")
    parser.add_argument("--step", help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        return measure(options.step, options.folder, options)
    with tempfile.TemporaryDirectory() as name:
        scratch, first = Path(name), None
        if options.release:
            archive = subprocess.check_output(["git", "archive", "fcaae01"], cwd=REPOSITORY)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(scratch / "fcaae01", filter="data")
        for count in options.stations:
            found = trial(REPOSITORY, count, scratch / f"now-{count}")
            if first:
                compare(f"{options.stations[0]} stations", found, first)
            first = first or found
            if options.release:
                released = trial(scratch / "fcaae01", count, scratch / f"then-{count}")
                compare("the release", found, released)
    return None


if __name__ == "__main__":
    main()
