"""A small simulated workspace with every kind of store, and all that a reader can get from it."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd

from stationcast import open_workspace
from stationcast.demo.terrain import write_simulated_terrain
from stationcast.pipeline.inputs import forecast_archive
from stationcast.pipeline.observations import update_observations
from stationcast.pipeline.status import workspace_status
from stationcast.stores.datasets import content_hash
from stationcast.stores.grids import GridStore
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import ProductStore
from stationcast.stores.scores import ScoreStore
from stationcast.stores.warnings import WarningStore
from stationcast.workspace import Workspace
from tests.pipeline.workspaces import DAY, archive_runs, deliver, empty_workspace, observe

DAYS = [DAY - timedelta(days=back) for back in (4, 3, 2)]
"""The runs that are published. The bucket has the next one too."""
NEXT_DAY = DAY - timedelta(days=1)


BOX = (23.4, 120.6, 25.1, 121.6)


def unpublished_workspace(folder, *, mapped=False, **chosen):
    """Observations of 2024 come from the folder source, and earlier ones from nowhere."""
    chosen["warnings"] = {"rules": [{"station": "*", "event": "tmin <= 10", "threshold": 0.5}]}
    if mapped:
        chosen["training"] = {"methods": ["auto"]}
        chosen["grid"] = {"box": BOX, "spacing": 15, "terrain": "terrain.nc"}
    workspace = empty_workspace(folder, observations={"sources": ["folder"]}, **chosen)
    if mapped:
        write_simulated_terrain(folder / "terrain.nc", workspace.stations, BOX, 5)
    archive_runs(workspace, pd.date_range("2022-12-10", periods=70))
    observe(workspace, DAY.replace(year=2022), DAY)
    rows = ObservationArchive(workspace.root).rows("2024-01-01")
    (folder / "incoming").mkdir()
    rows.drop(columns="flag").to_csv(folder / "incoming/2024.csv", index=False)
    for day in [*DAYS, NEXT_DAY]:
        deliver(workspace, day, **({"box": BOX} if mapped else {}))
    return workspace


def whole_workspace(folder, **chosen):
    workspace = unpublished_workspace(folder, **chosen)
    update_observations(workspace)
    opened = open_workspace(folder)
    opened.train()
    for day in DAYS:
        opened.forecast(day)
        opened.verify()
    opened.hindcast()
    return workspace


def damage_found(folder, *, deep=True):
    checks = workspace_status(Workspace.open(folder), datetime.now(UTC), deep=deep)
    return [check.detail for check in checks if check.state == "damaged" or check.name == "repair"]


def contents(folder):
    """Reads everything that a reader can reach, so that anything half written raises."""
    workspace = Workspace.open(folder)
    root, stations, data = workspace.root, workspace.stations, Path(workspace.root.url)
    stores, products, scores = ParameterStores(root), ProductStore(root), ScoreStore(root)
    training, table = stores.training(), scores.table()
    for page in data.glob("site/*.html"):
        for linked in re.findall(r'(?:src|href)="([^"#:]+)"', page.read_text()):
            (page.parent / linked).stat()
    latest = data / "products/daily/latest/forecast.csv"
    grids, hindcasts = GridStore(root), HindcastStore(root)
    variables = workspace.settings.variables
    archive, observations = forecast_archive(workspace), ObservationArchive(root)
    return {
        "stations": stations.to_csv(),
        "forecasts": content_hash(*(archive.read(name, stations) for name in variables)),
        "observations": content_hash(*(observations.read(name, stations) for name in variables)),
        "parameters": training and [content_hash(stores.load(n)) for n in sorted(training.names)],
        "products": [content_hash(products.load("daily", run)) for run in products.dates("daily")],
        "weeks": [content_hash(products.load("weekly", run)) for run in products.dates("weekly")],
        "latest": latest.exists() and latest.read_bytes(),
        "scores": None if table is None else table.to_csv(),
        "copies": sorted(path.name for path in data.glob("products/*/2*/*/forecast.*")),
        "maps": [content_hash(grids.open(run)) for run in grids.dates()],
        "latest map": sorted(path.name for path in data.glob("grids/latest/[!.]*")),
        "hindcasts": [content_hash(hindcasts.summary(name)) for name in hindcasts.variables()],
        "warnings": [(m.finding.key, m.finding.holds) for m in WarningStore(root).load().messages],
        "site": (data / "site/index.html").exists(),
    }


def alter(file, share=0.5):
    """Change one bit, which leaves most text readable and is the hardest to notice."""
    content = bytearray(file.read_bytes())
    content[int(share * len(content))] ^= 1
    file.write_bytes(content)


def unseal(folder):
    """As a release without seals wrote it."""
    for seal in list(Path(folder).rglob("*.seal")):
        seal.unlink()
