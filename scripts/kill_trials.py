"""Kill every flow at random moments, run it twice at once, or fill its disk. Then run it again.

    python -m scripts.kill_trials [--trials 50] [--together] [--small-disk DIR]

After the blow everything stored must still be readable. After the next run the workspace must
equal one whose run was never disturbed. `--small-disk` names an empty folder on a file system of
about 100 MB, such as a tmpfs, which the trials fill. The weather is simulated.
"""

import argparse
import multiprocessing
import os
import random
import re
import shutil
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from stationcast.cli.app import main as command_line
from stationcast.flows.server import prefect_server
from stationcast.pipeline.inputs import forecast_archive
from stationcast.stores.datasets import content_hash
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import ProductStore
from stationcast.stores.scores import ScoreStore
from stationcast.workspace import Workspace
from tests.pipeline.workspaces import DAY, deliver, stocked_workspace

DAYS = [str(DAY + timedelta(days=ahead)) for ahead in range(-8, 1)]
COMMANDS = {
    "fetch": ["fetch", "--from", DAYS[0], "--to", DAYS[3]],
    "import": ["import", "observations", "inbox/corrected.csv"],
    "train": ["train"],
    "forecast": ["forecast", "--date", DAYS[4]],
    "backfill": ["backfill", "--from", DAYS[0], "--to", DAYS[5]],
    "observations": ["observations"],
    "verify": ["verify"],
    "run": ["run", "--date", DAYS[8]],
}
# Each command is forked from a process that has done the imports, so a kill lands in the work.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["__main__", "stationcast.flows.serving"])


def child(folder: Path, arguments: list[str], log: Path) -> None:
    os.chdir(folder)
    sys.stdout = sys.stderr = log.open("a", buffering=1)
    command_line(arguments)


def start(folder: Path, name: str, log: Path) -> multiprocessing.process.BaseProcess:
    process = PROCESSES.Process(target=child, args=(folder, COMMANDS[name], log))
    process.start()
    return process


def finish(process: multiprocessing.process.BaseProcess, log: Path) -> None:
    process.join()
    if process.exitcode:
        raise SystemExit(f"A run that should have succeeded did not:\n{log.read_text()}")


def contents(folder: Path) -> dict[str, object]:
    """Reads everything that a reader can reach, so that anything half written raises."""
    workspace = Workspace.open(folder)
    root, stations = workspace.root, workspace.stations
    stores, products, scores = ParameterStores(root), ProductStore(root), ScoreStore(root)
    training, table = stores.training(), scores.table()
    for page in (folder / "data/site").glob("*.html"):
        for linked in re.findall(r'(?:src|href)="([^"#:]+)"', page.read_text()):
            (page.parent / linked).stat()
    latest = folder / "data/products/daily/latest/forecast.csv"
    return {
        "forecasts": content_hash(forecast_archive(workspace).read("tmin", stations)),
        "observations": content_hash(ObservationArchive(root).read("tmin", stations)),
        "parameters": training and [content_hash(stores.load(n)) for n in sorted(training.names)],
        "products": [content_hash(products.load("daily", run)) for run in products.dates("daily")],
        "latest": latest.exists() and latest.read_bytes(),
        "scores": None if table is None else table.to_csv(),
        "site": (folder / "data/site/index.html").exists(),
    }


def prepare(scratch: Path, log: Path) -> dict[str, tuple[Path, dict[str, object], float]]:
    """For each command: the workspace before it, its contents after it, and its duration."""
    folder = scratch / "unbroken"
    sources = {"sources": ["folder"], "folder": {"path": "arriving"}}
    workspace = stocked_workspace(folder, observations=sources)
    for ahead in range(-8, 1):
        deliver(workspace, DAY + timedelta(days=ahead))
    for name, day in (("inbox/corrected.csv", DAYS[2]), ("arriving/late.csv", DAYS[5])):
        (folder / name).parent.mkdir()
        (folder / name).write_text(f"station,date,tmin\n001,{day},11.1\n")
    stages = {}
    for name in COMMANDS:
        before = Path(shutil.copytree(folder, scratch / f"before-{name}"))
        began = time.monotonic()
        finish(start(folder, name, log), log)
        stages[name] = (before, contents(folder), time.monotonic() - began)
    return stages


def disturb(
    folder: Path, name: str, log: Path, seconds: float, options: argparse.Namespace
) -> bool:
    """Whether the run was cut short."""
    if options.together:
        for process in [start(folder, name, log) for _ in range(2)]:
            finish(process, log)
        return False
    if options.small_disk:
        ballast = options.small_disk / "ballast"
        room = int(2 ** random.uniform(12, 21))
        ballast.write_bytes(bytes(shutil.disk_usage(options.small_disk).free - room))
        process = start(folder, name, log)
        process.join()
        ballast.unlink()
        if "Traceback" in log.read_text():
            raise SystemExit(f"A full disk gave a traceback:\n{log.read_text()}")
    else:
        process = start(folder, name, log)
        process.join(random.uniform(0.2, 0.9) * seconds)
        process.kill()
        process.join()
    return process.exitcode != 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--together", action="store_true")
    parser.add_argument("--small-disk", type=Path)
    options = parser.parse_args()
    random.seed(0)
    with tempfile.TemporaryDirectory() as name, prefect_server(Path(name)) as address:
        os.environ["PREFECT_API_URL"] = address
        scratch = Path(name)
        log, folder = scratch / "log", (options.small_disk or scratch) / "trial"
        stages = prepare(scratch, log)
        cut_short = 0
        for trial in range(options.trials):
            command = list(COMMANDS)[trial % len(COMMANDS)]
            before, expected, seconds = stages[command]
            shutil.copytree(before, folder)
            log.write_text("")
            cut = disturb(folder, command, log, seconds, options)
            cut_short += cut
            if not set(contents(before)["products"]) <= set(contents(folder)["products"]):
                raise SystemExit(f"Trial {trial}: {command} lost a product.")
            finish(start(folder, command, log), log)
            if wrong := [key for key, value in contents(folder).items() if value != expected[key]]:
                raise SystemExit(f"Trial {trial}: after {command}, {wrong} differ.")
            print(f"{trial + 1:3} {command:13} {'cut short' if cut else 'ran through'}", flush=True)
            shutil.rmtree(folder)
    print(f"{options.trials} trials, {cut_short} cut short, all mended by the next run.")


if __name__ == "__main__":
    main()
