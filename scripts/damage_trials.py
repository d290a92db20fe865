"""Delete or alter one file of every kind under the storage root, then look, repair and go on.

    python -m scripts.damage_trials [--unsealed | --weekly] [--only PATTERN] [--any] [--seed N]

Damage must be found by `status --deep` or change nothing that a reader gets. After `repair` nothing
may be found, all must be as before but for what it reports as lost, and the next day's `run`
must succeed. The newest file of each kind is struck, since an older one may no longer be read;
`--any` draws one at random. `--unsealed` tries stores without seals, and `--weekly` compact
products with week 3 and a renamed station. The weather is simulated.
"""

import argparse
import logging
import random
import re
import shutil
import tempfile
from collections import Counter
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from scripts.in_process import run_command
from stationcast import open_workspace
from stationcast.flows.server import ADDRESS_FILE, own_server
from stationcast.pipeline.repair import repair
from stationcast.pipeline.stations import rename_station
from stationcast.pipeline.status import workspace_status
from stationcast.workspace import Workspace
from tests.pipeline import whole_workspaces as whole

_VARYING = r"\d{4}-\d\d-\d\d|[0-9a-f]{12,}|(?<=/)\.?\d{4}(?=[-.])|(?<=-)\d{4}(?=-)|(?<=/c)[./\d]+$"
_COORDINATES = ("station", "time", "init_time", "latitude", "date")


def kinds_of_file(root: Path) -> dict[str, list[Path]]:
    """By path, without dates and hashes. The small files of stores count once for each folder."""
    kinds: dict[str, list[Path]] = {}
    for file in sorted(path for path in root.rglob("*") if path.is_file() and path.stat().st_size):
        relative = file.relative_to(root)
        name = re.sub(_VARYING, "*", relative.as_posix())
        name = re.sub(r"^parameters/\w+-[\w-]+-", "parameters/", name)
        name = re.sub(r"^(site|grids)/(.*/)?[^/]*\.(tif|html|js|css)$", r"\1/\2*.\3", name)
        name = re.sub(r"^scores/\w+/(history|summary)[^/]*", r"scores/*/\1", name)
        store, _, inside = name.partition(".zarr/")
        if name.endswith(".seal"):
            name = f"{relative.parts[0]}: a seal"
        elif inside.endswith("/zarr.json"):
            name = f"{relative.parts[0]}: an array's metadata"
        elif inside.split("/")[0] in _COORDINATES:
            name = f"{relative.parts[0]}: a coordinate"
        elif inside and inside != "zarr.json":
            name = f"{store}.zarr: values"
            if file.stat().st_size < _largest_chunk(
                next(f for f in file.parents if f.suffix == ".zarr")
            ):
                continue
        kinds.setdefault(name, []).append(relative)
    return kinds


@cache
def _largest_chunk(store: Path) -> int:
    files = (f for f in store.glob("*/**/*") if f.is_file() and f.name != "zarr.json")
    return max(f.stat().st_size for f in files if f.relative_to(store).parts[0] not in _COORDINATES)


def stored(folder: Path) -> dict[Path, bytes]:
    files = (path for path in folder.glob("data/**/*") if path.is_file() and path.stat().st_size)
    return {
        path: path.read_bytes() for path in files if folder / "data/damaged" not in path.parents
    }


def is_untrained(folder: Path) -> bool:
    checks = workspace_status(Workspace.open(folder), datetime.now(UTC))
    return any((check.name, check.state) == ("parameters", "missing") for check in checks)


def trial(folder: Path, file: Path, blow: str, expected: dict[str, object]) -> str:
    before = stored(folder)
    file.unlink() if blow == "delete" else whole.alter(file, random.random())
    if not whole.damage_found(folder):
        now = whole.contents(folder)
        changed = [key for key in expected if now[key] != expected[key]]
        if changed == ["parameters"] and is_untrained(folder):
            # Without its seal, a lost pointer leaves a workspace that was never trained.
            run_command(folder, ["run", "--date", str(whole.NEXT_DAY)], folder / "log")
            return "FAILED: still untrained" if is_untrained(folder) else "shown as untrained"
        return f"FAILED: unnoticed, and changed {changed}" if changed else "harmless"
    result = repair(Workspace.open(folder))
    if stored(folder) == before and not (result.lost or result.unfinished):
        return "put back, byte for byte"
    if left := result.unfinished + whole.damage_found(folder):
        return f"FAILED: after repair, {left}"
    now = whole.contents(folder)
    changed = [key for key in expected if now[key] != expected[key]]
    if changed and not result.lost:
        return f"FAILED: nothing is said to be lost, but {changed} changed"
    run_command(folder, ["run", "--date", str(whole.NEXT_DAY)], folder / "log")
    if left := whole.damage_found(folder):
        return f"FAILED: after the next run, {left}"
    return f"lost: {' '.join(result.lost)} Changed: {changed}" if result.lost else "mended"


def weekly_workspace(folder: Path) -> None:
    chosen = {"days": 21, "daily_days": 2, "storage": {"compact_products": True}}
    rename_station(whole.whole_workspace(folder, **chosen), "003", "PLN")
    opened = open_workspace(folder)
    opened.train()
    opened.verify()
    opened.hindcast()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--unsealed", action="store_true")
    parser.add_argument("--weekly", action="store_true")
    parser.add_argument("--only", default="")
    parser.add_argument("--any", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random.seed(options.seed)
    logging.getLogger("stationcast").addHandler(logging.NullHandler())
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as name, own_server(Path(name), None) as address:
        sound, folder = Path(name, "sound"), Path(name, "trial")
        if options.weekly:
            weekly_workspace(sound)
        else:
            whole.whole_workspace(sound, mapped=not options.unsealed)
        (sound / ADDRESS_FILE).write_text(address)
        if options.unsealed:
            whole.unseal(sound)
            shutil.rmtree(sound / "data/hindcasts")  # no release wrote one without seals
        expected = whole.contents(sound)
        for kind, files in kinds_of_file(sound / "data").items():
            newest = max(files, key=lambda file: (sound / "data" / file).stat().st_mtime_ns)
            for blow in ("delete", "alter") if re.search(options.only, kind) else ():
                shutil.copytree(sound, folder)
                file = random.choice(files) if options.any else newest
                try:
                    outcome = trial(folder, folder / "data" / file, blow, expected)
                except (SystemExit, Exception) as error:
                    logging.exception("%s %s", blow, file)
                    outcome = f"FAILED: {error!r}"
                print(f"{blow:6} {kind:55} {outcome}", flush=True)
                outcomes[outcome.partition(":")[0]] += 1
                shutil.rmtree(folder)
    print(dict(outcomes))
    raise SystemExit(bool(outcomes["FAILED"]))


if __name__ == "__main__":
    main()
