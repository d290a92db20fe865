"""Stop `serve` at random moments, by Ctrl-C and by SIGTERM in turn, and start it again.

    python -m scripts.serve_trials [--stops 20]

Past days are handed to its daily deployment one by one, as runs that were missed. In the end each
must have one completed run, no run may be stuck or scheduled twice, and the workspace must equal
one that ran the same days undisturbed. Then the last day is run again, by the deployment and by the
command: neither may fit, calibrate or write anything. The weather is simulated.
"""

import argparse
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import httpx

from scripts.in_process import run_command
from tests.pipeline.whole_workspaces import DAYS, NEXT_DAY, contents, unpublished_workspace

UNDER_WAY = ("PENDING", "RUNNING", "CANCELLING")
RUN_DAYS = [str(day) for day in (*DAYS, NEXT_DAY)]


def until(holds: Callable[[], Any], what: str) -> None:
    deadline = time.monotonic() + 900
    while not holds():
        if time.monotonic() > deadline:
            raise SystemExit(f"Waited in vain for {what}.")
        time.sleep(0.5)


@contextmanager
def served(folder: Path, port: int, log: Path, stop: signal.Signals) -> Iterator[None]:
    command = [sys.executable, "-m", "stationcast", "serve", "--port", str(port)]
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=folder, stdout=output, stderr=output, start_new_session=True
        )
    try:
        until(lambda: "Serving" in log.read_text() or process.poll() is not None, "serve")
        yield
    finally:
        # A terminal sends Ctrl-C to the whole process group.
        if process.poll() is None:
            (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        if process.wait(300) or "Traceback" in log.read_text():
            raise SystemExit(f"serve did not stop cleanly:\n{log.read_text()}")


class Server:
    def __init__(self, port: int) -> None:
        self.api = httpx.Client(
            base_url=f"http://127.0.0.1:{port}/api", timeout=120, trust_env=False
        )

    def runs(self) -> list[dict[str, Any]]:
        return list(self.api.post("/flow_runs/filter", json={}).json())

    def states(self, day: str) -> Counter[str]:
        own = (
            r for r in self.runs() if r["deployment_id"] and r["expected_start_time"][:10] == day
        )
        return Counter(run["state_type"] for run in own)

    def hand_over(self, day: str, key: str = "") -> None:
        daily = self.api.get("/deployments/name/run/daily").json()["id"]
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": f"{day}T07:00:00Z"}}
        asked = {"state": state, "idempotency_key": day + key}
        self.api.post(f"/deployments/{daily}/create_flow_run", json=asked).raise_for_status()

    def wait_for(self, day: str, *states: str) -> None:
        until(lambda: self.states(day).keys() & {*states, "COMPLETED", "FAILED"}, f"{day} {states}")

    def require_order(self) -> None:
        runs = self.runs()
        waiting = [r for r in runs if r["state_type"] == "SCHEDULED"]
        slots = Counter((run["deployment_id"], run["expected_start_time"]) for run in waiting)
        faults = [run["name"] for run in runs if run["state_type"] in (*UNDER_WAY, "FAILED")]
        faults += [f"{when} is scheduled {n} times" for (_, when), n in slots.items() if n > 1]
        faults += [day for day in RUN_DAYS if self.states(day)["COMPLETED"] != 1]
        if faults or not slots:
            raise SystemExit(f"Stuck, failed, doubled or not done once: {faults}")
        print(f"Runs by state: {dict(Counter(run['state_type'] for run in runs))}")


def written(folder: Path) -> dict[Path, int]:
    """Locks are empty."""
    files = (path for path in folder.glob("data/**/*") if path.is_file() and path.stat().st_size)
    return {path: path.stat().st_mtime_ns for path in files}


def require_idle_runs(server: Server, folder: Path, log: Path) -> None:
    before, day = written(folder), RUN_DAYS[-1]
    server.hand_over(day, key="again")
    until(lambda: server.states(day)["COMPLETED"] == 2, "the idle run")
    began = time.process_time()
    with (
        mock.patch("stationcast.pipeline.train.fit", side_effect=AssertionError),
        mock.patch("stationcast.pipeline.calibrate.predict", side_effect=AssertionError),
    ):
        run_command(folder, ["run", "--date", day], log)
    if changed := {path for path, _ in before.items() ^ written(folder).items()}:
        raise SystemExit(f"A run with nothing new wrote {sorted(map(str, changed))}")
    print(f"Two idle runs wrote nothing. The command's took {time.process_time() - began:.1f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stops", type=int, default=20)
    stops = parser.parse_args().stops
    random.seed(0)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as name:
        folder, calm, log = Path(name, "served"), Path(name, "calm"), Path(name, "log")
        os.environ.update(PREFECT_HOME=f"{name}/prefect", PREFECT_RUNNER_POLL_FREQUENCY="2")
        # Far from now, so that only the days handed over are run.
        later = f"0 {(time.gmtime().tm_hour + 12) % 24} * * *"
        schedules = {"daily": later, "weekly": later, "nightly": later, "retrain": ""}
        unpublished_workspace(folder, mapped=True, operations={"schedules": schedules})
        shutil.copytree(folder, calm)
        server, days = Server(port), list(RUN_DAYS)
        for number in range(stops):
            stop = (signal.SIGINT, signal.SIGTERM)[number % 2]
            with served(folder, port, log, stop):
                if len(days) > 1 and number * len(RUN_DAYS) >= stops * (
                    len(RUN_DAYS) - len(days) + 1
                ):
                    server.wait_for(days.pop(0))
                server.hand_over(days[0])
                moment = random.choice(["SCHEDULED", "PENDING", "RUNNING", "RUNNING", "RUNNING"])
                server.wait_for(days[0], moment, "RUNNING")
                time.sleep(random.uniform(0, 4))
                print(
                    f"{number + 1:3} {stop.name:8} {days[0]} {dict(server.states(days[0]))}",
                    flush=True,
                )
        with served(folder, port, log, signal.SIGTERM):
            for day in days:
                server.hand_over(day)
                server.wait_for(day)
            server.require_order()
            require_idle_runs(server, folder, Path(name, "idle.log"))
            shutil.copy(folder / ".prefect-address", calm)
            for day in RUN_DAYS:
                command = [sys.executable, "-m", "stationcast", "run", "--date", day]
                subprocess.run(command, cwd=calm, check=True, capture_output=True)
        if contents(folder) != contents(calm):
            raise SystemExit("The workspace differs from the undisturbed one.")
    print(f"{stops} stops: one completed run a day, none stuck, and the same workspace.")


if __name__ == "__main__":
    main()
