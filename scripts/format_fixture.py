"""Write a tiny simulated workspace with every kind of store, for later releases to open.

    python -m scripts.format_fixture tests/storage/released/NAME.tar.xz [--blocks]

Run it when a format's version rises, and keep the earlier archives as they are. A workspace has
either a map or, with `--blocks`, parameters in blocks of stations, as above 500 of them.
"""

import argparse
import json
import tarfile
import tempfile
from datetime import timedelta
from pathlib import Path

import pandas as pd

from stationcast import open_workspace
from stationcast.demo.terrain import write_simulated_terrain
from stationcast.pipeline import blocks
from stationcast.pipeline.stations import rename_station
from stationcast.workspace import Workspace
from tests.pipeline import workspaces
from tests.pipeline.whole_workspaces import BOX
from tests.stores.test_released import read_everything


def write_workspace(folder: Path, *, in_blocks: bool) -> None:
    day = workspaces.DAY
    chosen = {
        "variables": ["tmin", "precipitation"],
        "training": {"methods": ["auto", "ekdmos", "censored"]},
        "warnings": {"rules": [{"station": "*", "event": "tmin <= 10", "threshold": 0.5}]},
    }
    if in_blocks:
        blocks.MOST_STATIONS = 2
        chosen |= {"variables": ["tmin"], "storage": {"compact_products": True}}
    else:
        chosen |= {"grid": {"box": BOX, "spacing": 15, "terrain": "terrain.nc"}}
    workspace = workspaces.empty_workspace(folder, **chosen)
    workspaces.archive_runs(workspace, pd.date_range("2023-01-01", periods=90))
    workspaces.observe(workspace, day.replace(year=2021), day + timedelta(days=5))
    workspaces.deliver(workspace, day, box=BOX)
    if not in_blocks:
        write_simulated_terrain(folder / "terrain.nc", workspace.stations, BOX, 5)
        rename_station(workspace, "001", "004")
    opened = open_workspace(folder)
    opened.train()
    opened.hindcast()
    opened.forecast(day)
    opened.verify()
    expected = read_everything(Workspace.open(folder))
    (folder / "expected.json").write_text(json.dumps(expected, indent=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("archive", type=Path)
    parser.add_argument("--blocks", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, tarfile.open(options.archive, "x:xz") as archive:
        folder = Path(name, "workspace")
        write_workspace(folder, in_blocks=options.blocks)
        for path in sorted(folder.glob("*.*")) + sorted(folder.glob("data/*")):
            if path.name != "site":
                archive.add(path, path.relative_to(folder))


if __name__ == "__main__":
    main()
