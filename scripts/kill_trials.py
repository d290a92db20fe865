"""Kill each writing command at random, run it twice at once, or fill its disk. Then run it again.

    python -m scripts.kill_trials [--trials 200] [--only A,B] [--together] [--small-disk DIR]

Two kills in three come just before a randomly chosen change of a file, and the third after a random
time. After the blow everything stored must still be readable. After the next run the workspace must
equal one whose run was never disturbed, `status --deep` must find nothing, and no flow run may be
left unfinished. `--small-disk` names an empty folder on a file system of about 100 MB, such as a
tmpfs, which the trials fill. The weather is simulated.
"""

import argparse
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import httpx

from scripts.in_process import require_success, run_command
from stationcast.cli.app import main as command_line
from stationcast.flows.server import ADDRESS_FILE, own_server
from stationcast.pipeline.fetch import fetch_dates
from stationcast.sources.tables.writing import archive_parts, write_table
from stationcast.stores.forecasts import ForecastArchive
from stationcast.workspace import Workspace
from tests.pipeline import whole_workspaces as whole
from tests.pipeline.workspaces import archive_runs, deliver, empty_workspace

DAYS = [str(day) for day in (*whole.DAYS, whole.NEXT_DAY)]
COMMANDS = {
    "fetch": ["fetch", "--from", DAYS[0], "--to", DAYS[0]],
    "import archive": ["import", "archive", "neighbour"],
    "import forecasts": ["import", "forecasts", "forecasts.csv"],
    "observations": ["observations"],
    "train": ["train"],
    "hindcast": ["hindcast"],
    "forecast": ["forecast", "--date", DAYS[0]],
    "backfill": ["backfill", "--from", DAYS[1], "--to", DAYS[2]],
    "import observations": ["import", "observations", "corrected.csv"],
    "verify": ["verify"],
    "run": ["run", "--date", DAYS[3]],
    "fetch --budget": ["fetch", "--budget", "50"],
    "repair": ["repair"],
    "repair --seal": ["repair", "--seal"],
    "prune": ["prune", "--copies"],
    "prune --restore": ["prune", "--restore", DAYS[0]],
    "export": ["export", "forecasts", "exported.csv"],
    "init": ["init", "new", "--region", "taiwan"],
    "rename": ["stations", "rename", "001", "TPE"],
    "move": ["stations", "move", "002", "--to", "23.6,120.9", "--new-id", "002B"],
    "remove": ["stations", "remove", "003"],
}
BESIDE_THE_STORES = ("exported.csv", "new/stations.csv", "new/stationcast.toml")
# Each command is forked from a process that has done the imports, so a kill lands in the work.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["__main__", "stationcast.flows.serving"])


@dataclass(frozen=True)
class Stage:
    before: Path
    products: set[str]
    expected: dict[str, Any]
    changes: int
    seconds: float


def child(folder: Path, name: str, log: Path, countdown: Any) -> None:
    """Run the command, counting down at each change of a file. At zero it is killed."""

    def count(event: str, details: tuple[Any, ...]) -> None:
        opened = event == "open" and isinstance(details[1], str) and details[1][0] in "wx"
        if (opened and str(details[0]).startswith(str(folder))) or event in (
            "os.rename",
            "os.remove",
        ):
            countdown.value -= 1
            if countdown.value == 0:
                os.kill(os.getpid(), signal.SIGKILL)

    os.chdir(folder)
    sys.stdout = sys.stderr = log.open("a", buffering=1)
    sys.addaudithook(count)
    command_line(COMMANDS[name])


def start(folder: Path, name: str, log: Path, changes: int = 0) -> tuple[Any, Any]:
    countdown = PROCESSES.RawValue("i", changes)
    process = PROCESSES.Process(target=child, args=(folder, name, log, countdown))
    process.start()
    return process, countdown


def first_workspace(folder: Path, address: str) -> None:
    workspace = whole.unpublished_workspace(folder, mapped=True)
    (folder / ADDRESS_FILE).write_text(address)
    (folder / "corrected.csv").write_text(f"station,date,tmin\n001,{DAYS[2]},11.1\n")
    (folder / "incoming/late.csv").write_text(f"station,date,tmin\n002,{DAYS[3]},1.1\n")
    neighbour = Workspace.open(shutil.copytree(folder, folder.with_name("neighbour")))
    fetch_dates(neighbour, whole.DAYS[:2], with_map=True)
    shutil.move(neighbour.folder, folder)
    other = empty_workspace(folder.with_name("other"))
    archive_runs(other, ["2022-12-01", "2023-03-01"])
    write_table(
        archive_parts(ForecastArchive(other.root), workspace.stations), folder / "forecasts.csv"
    )


def damage(folder: Path) -> None:
    """One of each kind of mending."""
    for pattern in (
        "forecasts/gefs/catalog.json",
        "forecasts/gefs/*/2024.zarr/tmin/c.10.*",
        "observations/2024-*/tmin/c/0/0",
        f"products/daily/{DAYS[3]}/*/forecast.zarr/mean/c/**/0",
        f"products/daily/{DAYS[3]}/*/forecast.csv",
        "scores/tmin/summary/*.zarr/score/c/**/0",
    ):
        files = [file for file in (folder / "data").glob(pattern) if file.is_file()]
        assert files, pattern
        for file in files:
            whole.alter(file)


def deliver_past_runs(folder: Path) -> None:
    for weeks in range(1, 5):
        deliver(Workspace.open(folder), whole.DAYS[0] - timedelta(weeks=weeks), box=whole.BOX)


def unseal_archives(folder: Path) -> None:
    whole.unseal(folder / "data/forecasts")
    whole.unseal(folder / "data/observations")


GIVE_WORK = {
    "fetch --budget": deliver_past_runs,
    "repair": damage,
    "repair --seal": unseal_archives,
}


def contents(folder: Path) -> dict[str, Any]:
    files = (folder / name for name in BESIDE_THE_STORES)
    return whole.contents(folder) | {
        file.name: file.read_bytes() if file.exists() else None for file in files
    }


def prepare(folder: Path, scratch: Path, log: Path, last: str) -> dict[str, Stage]:
    stages = {}
    for name in list(COMMANDS)[: list(COMMANDS).index(last) + 1]:
        products = set(whole.contents(folder)["products"])
        if name in GIVE_WORK:
            GIVE_WORK[name](folder)
        before = Path(shutil.copytree(folder, scratch / f"before {name}"))
        began = time.monotonic()
        process, countdown = start(folder, name, log)
        process.join()
        seconds = time.monotonic() - began
        require_success(process.exitcode, log)
        stages[name] = Stage(before, products, contents(folder), -countdown.value, seconds)
        print(f"{name}: {-countdown.value} changes of files in {seconds:.0f} s", flush=True)
    return stages


def disturb(folder: Path, name: str, log: Path, stage: Stage, options: argparse.Namespace) -> bool:
    """Whether the run was cut short."""
    if options.together:
        for process, _ in [start(folder, name, log) for _ in range(2)]:
            process.join()
            require_success(process.exitcode and name != "init", log)
        return False
    if options.small_disk:
        ballast = options.small_disk / "ballast"
        room = int(2 ** random.uniform(12, 21))
        ballast.write_bytes(bytes(shutil.disk_usage(options.small_disk).free - room))
        process, _ = start(folder, name, log)
        process.join()
        ballast.unlink()
        if "Traceback" in log.read_text():
            raise SystemExit(f"A full disk gave a traceback:\n{log.read_text()}")
        return bool(process.exitcode)
    by_time = random.random() < 1 / 3 or not stage.changes
    process, _countdown = start(
        folder, name, log, 0 if by_time else random.randint(1, stage.changes)
    )
    process.join(random.uniform(0.1, 0.8) * stage.seconds if by_time else None)
    process.kill()
    process.join()
    return bool(process.exitcode)


def trial(folder: Path, name: str, log: Path, stage: Stage, options: argparse.Namespace) -> bool:
    shutil.rmtree(folder)
    shutil.copytree(stage.before, folder)
    log.write_text("")
    cut = disturb(folder, name, log, stage, options)
    # What `repair` is given is not readable to begin with.
    if name != "repair":
        left = contents(folder)
        if not stage.products <= set(left["products"]):
            raise SystemExit(f"{name} lost a product.")
        if left["exported.csv"] not in (None, stage.expected["exported.csv"]):
            raise SystemExit(f"{name} left half a file.")
    # A finished workspace is never made again.
    if not (name == "init" and (folder / "new/stationcast.toml").exists()):
        run_command(folder, COMMANDS[name], log)
    wrong = [key for key, value in contents(folder).items() if value != stage.expected[key]]
    if wrong := wrong + whole.damage_found(folder):
        raise SystemExit(f"After {name}, these are wrong: {wrong}")
    return cut


def unfinished_runs(address: str, folder: Path) -> list[str]:
    under_way = {"flow_runs": {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}}
    runs = httpx.post(f"{address}/flow_runs/filter", json=under_way, timeout=60, trust_env=False)
    return [run["name"] for run in runs.json() if run["parameters"].get("workspace") == str(folder)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--only", type=lambda text: text.split(","), default=list(COMMANDS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--together", action="store_true")
    parser.add_argument("--small-disk", type=Path)
    options = parser.parse_args()
    random.seed(options.seed)
    done: Counter[str] = Counter()
    failed: list[str] = []
    with tempfile.TemporaryDirectory() as name, own_server(Path(name), None) as address:
        scratch = Path(name).resolve()
        log, folder = scratch / "log", (options.small_disk or scratch) / "trial"
        first_workspace(scratch / "first", address)
        shutil.move(scratch / "first", folder)
        stages = prepare(folder, scratch, log, max(options.only, key=list(COMMANDS).index))
        while done.total() < options.trials:
            command = options.only[done.total() % len(options.only)]
            try:
                cut = trial(folder, command, log, stages[command], options)
                if stuck := unfinished_runs(address, folder):
                    raise SystemExit(f"After {command}, these runs are stuck: {stuck}")
            except (SystemExit, Exception):
                traceback.print_exc()
                print(log.read_text())
                cut, failed = True, [*failed, command]
            # A command that had ended before its kill is not counted.
            done[command] += bool(cut or options.together or options.small_disk)
            print(
                f"{done.total():3} {command:20} {'cut short' if cut else 'ran through'}", flush=True
            )
    print(f"{done.total()} trials: {dict(done)}. Failed: {', '.join(failed) or 'none'}.")
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
