"""Kill `fetch` at random moments and restart it, until it ends by itself.

    python -m scripts.kill_fetch [--trials 5] [--runs 12] [--history]

Each trial must end with the archive of an unbroken fetch. After each kill the archive must hold
only whole runs, and no more may have been lost than were in flight. The weather is simulated.
"""

import argparse
import multiprocessing
import os
import random
import re
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from stationcast.demo.bucket import write_simulated_run
from stationcast.demo.weather import SimulatedWeather
from stationcast.pipeline.fetch import RUNS_IN_FLIGHT, fetch_dates
from stationcast.workspace import Workspace
from tests.sources.gefs import known
from tests.sources.gefs.history_store import HistoryWriter
from tests.sources.gefs.server import Server, serving
from tests.sources.gefs.test_history import BOXES, fine_weather

MEMBERS, DAYS = 2, 2


def fetch(workspace: Workspace, days: list[date]) -> None:
    fetch_dates(workspace, days).raise_failures()


def attempt(workspace: Workspace, days: list[date], server: Server, requests: int) -> set[str]:
    """Kill a fetch soon after that many requests. Returns the runs that it asked for."""
    server.log.clear()
    process = multiprocessing.get_context("forkserver").Process(
        target=fetch, args=(workspace, days)
    )
    process.start()
    while process.is_alive() and len(server.log) < requests:
        time.sleep(0.002)
    process.join(random.uniform(0, 0.2))
    process.kill()
    process.join()
    time.sleep(0.2)
    if process.exitcode and process.exitcode > 0:
        sys.exit("A restarted fetch failed.")
    # The files of dynamical.org's archive are not named after their runs.
    return {run for path, _ in server.log for run in re.findall(r"(?<=[./])20\d{6}", path)[:1]}


def trial(here: Workspace, whole: Workspace, days: list[date], server: Server) -> tuple[int, int]:
    """The number of kills, and the most runs that one of them lost."""
    stored: set[str] = set()
    kills = most_lost = 0
    most_requests = 50 if here.settings.gefs.history else 250
    while True:
        asked = attempt(here, days, server, random.randint(1, most_requests))
        if asked & stored:
            sys.exit(f"Stored runs were fetched again: {sorted(asked & stored)}")
        for variable in here.settings.variables:
            seen = known.read(here, variable)
            if seen.size and not seen.equals(
                known.read(whole, variable).sel(init_time=seen.init_time)
            ):
                sys.exit(f"After a kill, {variable} differs from the unbroken archive.")
        stored = set(known.archive_of(here).runs().strftime("%Y%m%d"))
        most_lost = max(most_lost, len(asked - stored))
        if len(stored) == len(days):
            return kills, most_lost
        kills += 1


def write_source(workspace: Workspace, days: list[date]) -> None:
    if workspace.settings.gefs.history:
        shared = Path(os.environ.get("REAL_DATA_DIR", "../shared"))
        writer = HistoryWriter(workspace.folder / "tiles/gefs", shared, days)
        for day in days:
            writer.write(day, BOXES["taipei"], fine_weather, last_hour=66)
        writer.commit()
        return
    weather = SimulatedWeather(workspace.stations)
    for day in days:
        write_simulated_run(weather, workspace.folder / "bucket", day, members=MEMBERS, days=DAYS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--runs", type=int, default=12)
    parser.add_argument("--history", action="store_true", help="from dynamical.org's layout")
    options = parser.parse_args()
    random.seed(0)
    multiprocessing.set_forkserver_preload(
        ["stationcast.pipeline.fetch", "stationcast.sources.gefs.download"]
    )
    # Both buckets, and a new year in each.
    firsts = (date(2021 if options.history else 2018, 12, 30), date(2024, 12, 30))
    days = [firsts[n % 2] + timedelta(n // 2) for n in range(options.runs)]
    with tempfile.TemporaryDirectory() as scratch, serving(scratch, delay=0.01) as server:
        folder = Path(scratch)
        sources = {"server": server, "history": "s3://tiles/gefs" if options.history else ""}
        whole = known.workspace(folder, root="whole", **sources)
        write_source(whole, days)
        fetch(whole, days)
        for number in range(options.trials):
            here = known.workspace(folder, root=f"trial{number}", **sources)
            kills, lost = trial(here, whole, days, server)
            same = known.archive_of(here).fingerprint() == known.archive_of(whole).fingerprint()
            losses = "" if options.history else f" at most {lost} runs lost,"
            print(f"trial {number}: {kills} kills,{losses} same archive: {same}")
            if not same or lost > RUNS_IN_FLIGHT:
                sys.exit(1)


if __name__ == "__main__":
    main()
