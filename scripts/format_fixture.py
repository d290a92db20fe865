"""Write a tiny simulated workspace with every kind of store, for later releases to open.

    python -m scripts.format_fixture tests/storage/released/NAME.tar.xz

Run it when a format's version rises, and keep the earlier archives as they are.
"""

import json
import sys
import tarfile
import tempfile
from datetime import timedelta
from pathlib import Path

import pandas as pd

from stationcast.flows.backfill import backfill_flow
from stationcast.flows.server import prefect_server
from tests.pipeline import workspaces
from tests.stores.test_released import read_everything


def main() -> None:
    day = workspaces.DAY
    with tempfile.TemporaryDirectory() as name, prefect_server(Path(name)):
        folder = Path(name, "workspace")
        workspace = workspaces.empty_workspace(
            folder,
            workspaces.STATIONS.head(1),
            variables=["tmin", "precipitation"],
            training={"methods": ["auto", "ekdmos", "censored"]},
        )
        workspaces.archive_runs(workspace, pd.date_range("2023-01-01", periods=90))
        workspaces.observe(workspace, day.replace(year=2021), day + timedelta(days=5))
        workspaces.deliver(workspace, day)
        backfill_flow(str(folder), day, day)
        (folder / "expected.json").write_text(json.dumps(read_everything(workspace), indent=1))
        with tarfile.open(sys.argv[1], "w:xz") as archive:
            for path in sorted(folder.glob("*.*")) + sorted(folder.glob("data/*")):
                if path.name != "site":
                    archive.add(path, path.relative_to(folder))


if __name__ == "__main__":
    main()
