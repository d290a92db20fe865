"""`fetch` against Herbie with cfgrib, its memory, and the cost of a run in a 20-year archive.

    python -m benchmarks.fetching [speed] [memory] [archive] [--members 5] [--days 7]

Global-size messages come from a loopback S3 server that adds 50 ms to each request. Every
measurement has a process of its own, and starts after imports and one small warm-up.
"""

import argparse
import contextlib
import io
import multiprocessing
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.fetching_bucket import with_herbie, write_run
from stationcast.settings import Settings
from stationcast.sources.gefs import layout
from stationcast.sources.gefs.deficit import FREEZING
from stationcast.sources.regions import preset
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.forecasts.grids import Arrival
from stationcast.stores.forecasts.ledger import window_of
from stationcast.stores.forecasts.patches import blank_run
from stationcast.stores.forecasts.period import Period
from stationcast.workspace import Workspace
from tests.sources.gefs.server import serving

DELAY_SECONDS = 0.05
RUNS = (date(2025, 1, 1), date(2019, 7, 3))
# Taiwan's first day starts at this hour.
FIRST_HOUR = 18


def apart(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def timed(work: Callable[[], Any]) -> tuple[float, float, Any]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return time.perf_counter() - wall, time.process_time() - cpu, result


def taiwan(folder: str | Path, url: str | None = None) -> Workspace:
    region = preset("taiwan")
    gefs = {"operational": "s3://bucket", "reforecast": "s3://bucket", "endpoint": url}
    settings = Settings(gefs=gefs, archive=region.settings["archive"])
    return Workspace(Path(folder), settings, region.stations)


def patch_of(workspace: Workspace) -> Any:
    archive = ForecastArchive(workspace.root, workspace.settings.archive)
    return archive.grids.patches_for(workspace.stations, archive.box)[0]


def time_fetch(url: str, day: date, members: int, days: int) -> tuple[Any, ...]:
    from stationcast.pipeline.fetch import estimate_fetch, fetch_dates

    with tempfile.TemporaryDirectory() as folder:
        fetch_dates(taiwan(f"{folder}/warm", url), [day], members=1, days=1).raise_failures()
        workspace = taiwan(folder, url)
        cost = estimate_fetch(workspace, [day], members=members, days=days)
        wall, cpu, report = timed(lambda: fetch_dates(workspace, [day], members=members, days=days))
        report.raise_failures()
        patch = patch_of(workspace)
        values = {name: patch.load(day, name, entry) for _, name, entry in patch.entries(Period())}
    return wall, cpu, values, cost


def time_herbie(url: str, day: date, members: int, hours: list[int], threads: int) -> Any:
    points = patch_of(taiwan(tempfile.gettempdir() + "/no-archive")).points
    with contextlib.redirect_stdout(io.StringIO()):
        with_herbie(url, day, 1, hours[:2], points, 1)
        return timed(lambda: with_herbie(url, day, members, hours, points, threads))


def speed(folder: Path, options: argparse.Namespace) -> None:
    members, last_hour = options.members, FIRST_HOUR + 24 * options.days
    hours = list(range(FIRST_HOUR + 6, last_hour + 1, 6))
    for day in RUNS:
        write_run(folder, day, members, last_hour)
        messages = 3 * members * len(hours)
        print(f"{layout.source_of(day)}: {members} members, {messages} messages")
        with serving(folder, DELAY_SECONDS) as server:

            def traffic(log: list[tuple[str, int]] = server.log) -> str:
                text = f"{len(log)} requests, {sum(size for _, size in log) / 1e6:.0f} MB"
                log.clear()
                return text

            wall, cpu, ours, cost = apart(time_fetch, server.url, day, members, options.days)
            print(
                f"  fetch: {wall:.2f} s, {cpu:.2f} CPU s ({1000 * cpu / messages:.2f} ms a message)"
            )
            print(f"    with the warm-up {traffic()}; estimated {cost}")
            for threads in options.threads:
                slow, busy, theirs = apart(time_herbie, server.url, day, members, hours, threads)
                windows = [window_of(hour) for hour in hours]
                difference = max(
                    np.abs(ours[name][:members, windows] + FREEZING * (name[0] == "t") - v).max()
                    for name, v in theirs.items()
                )
                print(
                    f"  Herbie, {threads} threads: {slow:.1f} s ({slow / wall:.1f} times), "
                    f"{busy:.1f} CPU s ({busy / cpu:.1f} times)\n"
                    f"    with the warm-up {traffic()}; largest difference {difference:.0e}"
                )


def peak_memory(url: str, days: list[date]) -> list[float]:
    from stationcast.pipeline.fetch import fetch_dates

    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (len(days) // 6, len(days) // 2, len(days)):
            fetch_dates(taiwan(folder, url), days[:count], members=2, days=6).raise_failures()
            # getrusage would report the parent's peak, which a new process inherits.
            status = Path("/proc/self/status").read_text()
            peaks.append(int(status.split("VmHWM:")[1].split()[0]) / 1024)
    return peaks


def memory(folder: Path, options: argparse.Namespace) -> None:
    days = [date(2024, 1, 1) + timedelta(n) for n in range(options.runs)]
    for day in days:
        write_run(folder, day, 2, FIRST_HOUR + 24 * 6)
    with serving(folder, DELAY_SECONDS) as server:
        peaks = apart(peak_memory, server.url, days)
    counts = (len(days) // 6, len(days) // 2, len(days))
    print(
        "peak memory:",
        ", ".join(f"{p:.0f} MB after {n} runs" for p, n in zip(peaks, counts, strict=True)),
    )


def archive(folder: Path, options: argparse.Namespace) -> None:
    """Wednesdays of the chosen years, with every day of the last, against an empty archive."""
    random = np.random.default_rng(0)

    def add(workspace: Workspace, day: date, variables: tuple[str, ...]) -> float:
        patch = patch_of(workspace)
        values = blank_run(day, len(patch.points))
        values[:, 3:115] = random.normal(20, 3, values[:, 3:115].shape).round(1)
        arrival = Arrival(day, patch.points, dict.fromkeys(variables, values))
        grids = ForecastArchive(workspace.root).grids
        return timed(lambda: grids.add(arrival, [patch_of(workspace)]))[0]

    full, empty = taiwan(folder / "full"), taiwan(folder / "empty")
    variables = full.settings.variables
    first, last = date(2020 - options.years, 1, 1), date(2019, 12, 31)
    *days, spare = np.array_split(
        [first + timedelta(n) for n in range((last - first).days + 1)], [-10]
    )
    for day in days[0]:
        if layout.is_wednesday(day) or day.year == last.year:
            add(full, day, variables)
    times = [[add(workspace, day, variables) for workspace in (full, empty)] for day in spare]
    late, early = (1000 * statistics.median(column) for column in zip(*times, strict=True))
    stored = ForecastArchive(full.root)
    files = sum(len(names) for _, _, names in os.walk(full.root.url))
    print(f"archive of {len(stored.runs())} runs over {options.years} years, {files} files")
    print(f"  adding a run: {late:.0f} ms, to an empty archive {early:.0f} ms ({late / early:.2f})")
    for name, start in (("one run", last), ("60 runs", last - timedelta(59)), ("all", first)):
        seconds = timed(lambda start=start: stored.read("tmin", full.stations, start=start))[0]
        print(f"  reading {name}: {1000 * seconds:.0f} ms")
    print(f"  fingerprint: {1000 * timed(stored.fingerprint)[0]:.0f} ms")


if __name__ == "__main__":
    parts = {"speed": speed, "memory": memory, "archive": archive}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), default=list(parts))
    parser.add_argument("--members", type=int, default=5, choices=range(1, 6))
    parser.add_argument("--days", type=int, default=7, choices=range(1, 10))
    parser.add_argument("--threads", type=int, nargs="+", default=[8, 20], help="for Herbie")
    parser.add_argument("--runs", type=int, default=24, help="for the memory")
    parser.add_argument("--years", type=int, default=20, help="of the archive")
    arguments = parser.parse_args()
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["HERBIE_CONFIG_PATH"] = f"{scratch}/herbie"
            parts[part](Path(scratch), arguments)
