"""dynamical.org's archive beside GRIB, and what an empty workspace's first `run` downloads.

    python -m benchmarks.history [run] [taiwan] [station]

Bytes and requests are counted by the loopback server. GRIB has its winter sizes. The observations
are simulated, so the products show what they were trained on and nothing of skill.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.history_sources import noaa, packed, write_history
from stationcast.pipeline.arrival import newest_run
from stationcast.pipeline.fetch import estimate_fetch, fetch_dates
from stationcast.pipeline.inputs import forecast_archive
from stationcast.quality.rows import make_rows
from stationcast.sources.gefs import fields, priorities
from stationcast.sources.gefs.history.address import FIRST_RUN
from stationcast.sources.regions import preset
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace
from tests.sources.gefs.server import Server, serving

# The six whole chunks that hold Taiwan's box.
TILES = (18.0, 116.0, 30.5, 123.75)
TAIPEI = "466920"


def make_workspace(folder: Path, server: Server, *, only: str | None = None) -> Workspace:
    region = preset("taiwan")
    gefs = dict.fromkeys(("operational", "reforecast"), "s3://bucket")
    gefs |= {"endpoint": server.url, "history": "s3://tiles/gefs"}
    chosen = {"timezone": region.settings["timezone"], "gefs": gefs}
    if only:
        return Workspace.create(folder, region.stations.loc[[only]], chosen)
    return Workspace.create(
        folder, region.stations, region.settings | chosen | {"observations": {}}
    )


def cpu_of_fetch(folder: Path, day: date, choice: dict[str, Any]) -> float:
    workspace = Workspace.open(folder)
    start = time.process_time()
    fetch_dates(workspace, [day], **choice).raise_failures()
    return time.process_time() - start


def one_run(scratch: Path, server: Server, days: list[date]) -> None:
    """To day 14, after imports and a warm-up on another date. Opening the archive is counted."""
    sizes = {}
    for name, only, history in (
        ("GRIB, Taiwan", None, False),
        ("dynamical.org, Taiwan", None, True),
        ("dynamical.org, Taipei", TAIPEI, True),
    ):
        here = make_workspace(scratch / name, server, only=only)
        choice = {"days": 14, "history": history}
        estimate = estimate_fetch(here, days[:1], **choice)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
            warm_up = choice | {"members": 1, "days": 1}
            apart.submit(cpu_of_fetch, here.folder, days[1], warm_up).result()
            server.log.clear()
            seconds = apart.submit(cpu_of_fetch, here.folder, days[0], choice).result()
        sizes[name] = size = sum(size for _, size in server.log)
        print(
            f"{name}: {size / 1e6:.1f} MB (estimated {estimate.bytes / 1e6:.1f}), "
            f"{len(server.log):,} requests, {seconds:.2f} CPU-s"
        )
    print(
        f"GRIB takes {sizes['GRIB, Taiwan'] / sizes['dynamical.org, Taiwan']:.0f} times the bytes"
    )


def observe(workspace: Workspace, today: date) -> None:
    times = pd.date_range("2019-01-01", today - timedelta(2)) + pd.Timedelta(hours=18)
    stations = pd.Categorical(np.repeat(workspace.stations.index, len(times)))
    times = np.tile(times, len(workspace.stations))
    noise = np.random.default_rng(0).normal(size=(2, len(times)))
    values = {"tmin": 15 + 2 * noise[0], "tmax": 22 + 2 * noise[0] + noise[1]}
    values["precipitation"] = np.maximum(6 * noise[1], 0)
    rows = [make_rows(stations, name, times, own.round(1)) for name, own in values.items()]
    ObservationArchive(workspace.root).add(rows)


def first_run(here: Workspace, server: Server, today: date) -> None:
    observe(here, today)
    command = [sys.executable, "-m", "stationcast", "--workspace", str(here.folder), "run"]
    for attempt in ("first", "second"):
        server.log.clear()
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        print(done.stderr[-3000:] if done.returncode or os.environ.get("VERBOSE") else "", end="")
        done.check_returncode()
        size = sum(size for _, size in server.log)
        print(
            f"{here.folder.name}, {attempt} run: {size / 1e9:.3f} GB, {len(server.log):,} requests"
        )
    starts = forecast_archive(here).runs(end=today - timedelta(1))
    years_back = np.round((pd.Timestamp(today) - starts).days / 365.25).astype(int)
    print("  runs by years back:", dict(sorted(pd.Series(years_back).value_counts().items())))
    product = ProductStore(here.root).open("daily", today)
    basis = product["basis"].sel({"method": "auto"})
    meanings = dict(zip(basis.flag_values, basis.flag_meanings.split(), strict=True))
    codes, counts = np.unique(basis, return_counts=True)
    print(
        "  auto's cases:", {meanings[code]: int(n) for code, n in zip(codes, counts, strict=True)}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["run", "taiwan", "station"])
    parts = parser.parse_args().parts
    today = newest_run(datetime.now(UTC))
    axis = [day for day in priorities.past_runs(today) if day >= FIRST_RUN]
    days = priorities.for_season(axis, today)[: 2 if parts == ["run"] else 200]
    print(
        {field.name: len(packed(field)[1]) for field in fields.DIRECT.values()}, "bytes a message"
    )
    with tempfile.TemporaryDirectory() as folder, serving(folder) as server:
        scratch, server.fault = Path(folder), noaa
        write_history(scratch / "tiles/gefs", axis, days, TILES)
        if "run" in parts:
            one_run(scratch, server, days)
        if "taiwan" in parts:
            first_run(make_workspace(scratch / "Taiwan", server), server, today)
        if "station" in parts:
            first_run(make_workspace(scratch / "Taipei", server, only=TAIPEI), server, today)


if __name__ == "__main__":
    main()
