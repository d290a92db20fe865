"""Publishing a run's map: the forecast of a place without a record, for every cell of a box."""

import json
from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from stationcast import days
from stationcast.errors import InputError
from stationcast.events import events_for
from stationcast.models import order_extremes
from stationcast.models.spatial.cells import CellForecaster
from stationcast.pipeline.cell_forecasts import CellForecasts
from stationcast.pipeline.reporting import log
from stationcast.pipeline.terrain import require_rasterio, terrain_of
from stationcast.pipeline.unobserved import unobserved_scores
from stationcast.products.build import Outlook, periods_to
from stationcast.products.grid import GridBuilder
from stationcast.products.grid_files import grid_files
from stationcast.products.wording import product_caveats
from stationcast.stores.datasets import content_hash
from stationcast.stores.grids import GridStore
from stationcast.stores.location import Location
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace

if TYPE_CHECKING:
    from stationcast.pipeline.forecast import Publisher

METHOD = "auto"
# A block's arrays then take some tens of megabytes.
_CELLS_AT_ONCE = 5000
_FROM_THE_PRODUCT = ("run_date", "code_version", "simulated")


def publish_grid(publisher: "Publisher", day: date) -> Location | None:
    """The folder of the map of a published run. None if the settings ask for no map."""
    workspace = publisher.workspace
    if workspace.settings.grid.box is None:
        return None
    require_rasterio("The map")
    terrain, store = terrain_of(workspace), GridStore(workspace.root)
    assert terrain is not None
    product = ProductStore(workspace.root).open("daily", day)
    edition = content_hash(product.attrs["edition"], terrain)
    if (published := store.edition(day)) and published.name == edition:
        store.refresh_latest()  # a killed writer may have stopped short of it
        return published
    builder = forecast_cells(workspace, publisher.outlooks("daily", day), terrain)
    scores = unobserved_scores(workspace, day)
    grid = builder.dataset(_attrs(product, terrain, scores) | {"edition": edition})
    store.publish(grid, grid_files(grid), keep=workspace.settings.grid.keep_runs)
    log.info("Wrote the map to %s", store.edition(day))
    return store.edition(day)


def forecast_cells(
    workspace: Workspace, outlooks: Mapping[str, Outlook], terrain: xr.Dataset
) -> GridBuilder:
    forecasters = {
        variable: CellForecaster(
            outlook.methods[METHOD].parameters,
            outlook.methods[METHOD].prediction,
            outlook.methods.get("climatology", outlook.methods[METHOD]).parameters,
            events_for(variable, workspace.settings.events),
        )
        for variable, outlook in outlooks.items()
        if METHOD in outlook.methods
    }
    if not forecasters:
        raise InputError('The map is made with "auto". Add it to training.methods.')
    runs = {variable: each.stations.forecasts for variable, each in forecasters.items()}
    day_end, start = _day_end(workspace), next(iter(runs.values()))["init_time"].to_numpy()[0]
    builder = GridBuilder(terrain, start, _leads(list(runs.values()), day_end), day_end)
    raw = CellForecasts(workspace, runs, day_end)
    land = np.flatnonzero(np.isfinite(terrain["elevation"].to_numpy()))
    for cells in np.array_split(land, -(-len(land) // _CELLS_AT_ONCE)):
        ensembles = raw.at(_places(terrain, cells))
        found = {name: each.predict(ensembles[name]) for name, each in forecasters.items()}
        if "tmin" in found and "tmax" in found:
            found["tmin"], found["tmax"] = order_extremes(found["tmin"], found["tmax"])
        for name, each in forecasters.items():
            thresholds = each.thresholds(ensembles[name])
            builder.add(cells, found[name], {e: thresholds.get(e) for e in each.events})
    return builder


def _places(terrain: xr.Dataset, cells: np.ndarray) -> pd.DataFrame:
    row, column = np.divmod(cells, terrain.sizes["longitude"])
    own = {name: terrain[name].to_numpy().ravel()[cells].astype(float) for name in terrain}
    return pd.DataFrame(
        {
            "latitude": terrain["latitude"].to_numpy()[row],
            "longitude": (terrain["longitude"].to_numpy()[column] + 180) % 360 - 180,
            "elevation": own["elevation"],
            "valley_depth": own["surrounding_elevation"] - own["elevation"],
            "coast_distance": own["coast_distance"],
        },
        index=pd.Index([f"\tcell {cell}" for cell in cells], name="station"),
    )


def _day_end(workspace: Workspace) -> int:
    """Midnight's, if any station's day ends then, and otherwise the stations' commonest."""
    midnight, ends = days.day_end(workspace.settings.timezone), workspace.stations["day_end"]
    return midnight if (ends == midnight).any() else int(ends.mode()[0])


def _leads(runs: list[xr.DataArray], day_end: int) -> np.ndarray:
    """For each day with a forecast, the lead that is nearest to the cells' own."""
    present = [
        run["lead_hours"][run.notnull().any(("station", "init_time", "member"))] for run in runs
    ]
    offered = np.unique(np.concatenate(present))
    day = days.day_of_lead(offered)
    leads = [
        own[np.abs(own - days.lead_hours_of_day(period, day_end)).argmin()]
        for period in periods_to(int(day.max()), "daily")
        if len(own := offered[day == period])
    ]
    return np.array(leads, np.int64)


def _attrs(product: xr.Dataset, terrain: xr.Dataset, scores: dict[str, Any]) -> dict[str, Any]:
    simulated = product.attrs["simulated"]
    return {name: product.attrs[name] for name in _FROM_THE_PRODUCT} | {
        "title": "stationcast map" + (" (SIMULATED)" if simulated else ""),
        "source": "stationcast, from " + ("simulated" if simulated else "GEFS") + " data",
        "history": f"Made from edition {product.attrs['edition']} of the stations' forecast.",
        "comment": " ".join(product_caveats(product)) or "No caveats apply to the whole run.",
        "credit": " ".join(filter(None, [product.attrs.get("credit"), terrain.attrs["credit"]])),
        "terrain_credit": terrain.attrs["credit"],
        "unobserved_scores": json.dumps(scores),
    }
