"""The map's terrain: read from its source once, and kept under the storage root."""

import importlib.util
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

from stationcast.errors import InputError, StoreError
from stationcast.pipeline.reporting import log
from stationcast.settings.grid import COPERNICUS
from stationcast.sources.terrain.cells import Cells, Floats
from stationcast.sources.terrain.coastlines import coast_distance
from stationcast.stores.datasets import NewerFormatError
from stationcast.stores.grids import terrain_store
from stationcast.stores.locks import locked
from stationcast.workspace import Workspace

# A valley's depth is measured against the mean height within about this distance.
_SURROUNDING_KILOMETRES = 2.0
_LOWEST_LAND_METRES = -450
# Two coastlines disagree about up to this share of the land.
_GAPS_OF_A_COAST = 0.05


def require_rasterio(purpose: str) -> None:
    if importlib.util.find_spec("rasterio") is None:
        raise InputError(f"{purpose} needs rasterio. Install it with `pip install rasterio`.")


def terrain_of(workspace: Workspace) -> xr.Dataset | None:
    """`elevation` (NaN at sea), `surrounding_elevation` and `coast_distance`, if there is a map."""
    grid = workspace.settings.grid
    if grid.box is None:
        return None
    store, wanted = terrain_store(workspace.root), repr((grid.box, grid.spacing, grid.terrain))
    try:
        kept = store.load()
    except NewerFormatError:
        raise
    except StoreError as error:
        log.warning("The terrain is read again, because %s", str(error).partition(". ")[0])
        store.folder.remove()
        kept = None
    stamp = _file_stamp(workspace)
    # The file may be gone by now. If it is there and has changed, it is read again.
    if kept is not None and kept.attrs["made_for"] == wanted and stamp in ("", kept.attrs["stamp"]):
        return kept
    terrain = _read(workspace, Cells.covering(grid.box, grid.spacing))
    terrain = terrain.assign_attrs(made_for=wanted, stamp=stamp)
    with locked(store.folder):
        store.replace(terrain)
    return terrain


def _file(workspace: Workspace) -> Path:
    return workspace.folder / Path(workspace.settings.grid.terrain).expanduser()


def _file_stamp(workspace: Workspace) -> str:
    if workspace.settings.grid.terrain == COPERNICUS or not _file(workspace).is_file():
        return ""
    facts = _file(workspace).stat()
    return f"{facts.st_size} {facts.st_mtime_ns}"


def _read(workspace: Workspace, cells: Cells) -> xr.Dataset:
    require_rasterio("The map")
    from stationcast.sources.terrain import copernicus, rasters

    grid = workspace.settings.grid
    reach = _SURROUNDING_KILOMETRES / grid.spacing
    margin = int(np.ceil(3 * reach))
    wider, inside = cells.padded(margin), (slice(margin, -margin),) * 2
    log.info("Reading the terrain from %s.", grid.terrain)
    if grid.terrain == COPERNICUS:
        heights = copernicus.copernicus_heights(wider, workspace.settings)
        credit = copernicus.CREDIT
    else:
        heights = rasters.heights_in_file(_file(workspace), wider)
        credit = f"Terrain: {_file(workspace).name}."
    on_land = rasters.is_land(wider)
    # Files give the sea as nothing, as zero or as its depth, and some land lies below it.
    heights[(heights < _LOWEST_LAND_METRES) | ((heights <= 0) & ~on_land)] = np.nan
    if np.isnan(heights[inside]).all():
        raise InputError(
            f"{grid.terrain} has no land inside grid.box {list(grid.box or ())}. Check the order "
            "[south, west, north, east]."
        )
    if (lacking := (on_land & np.isnan(heights))[inside].sum()) > _GAPS_OF_A_COAST * on_land.sum():
        log.warning(
            "%s has no height for %d cells of land. They stay empty.", grid.terrain, lacking
        )
    distance = np.full((cells.rows, cells.columns), np.nan)
    row, column = np.nonzero(np.isfinite(heights[inside]))
    distance[row, column] = coast_distance(cells.latitudes[row], cells.longitudes[column])
    fields = {
        "elevation": heights[inside],
        "surrounding_elevation": _surroundings(heights, on_land, reach)[inside],
        "coast_distance": distance,
    }
    return xr.Dataset(
        {
            name: (("latitude", "longitude"), values.astype(np.float32), {"units": "m"})
            for name, values in fields.items()
        },
        coords={
            "latitude": ("latitude", cells.latitudes, {"units": "degrees_north"}),
            "longitude": ("longitude", cells.longitudes, {"units": "degrees_east"}),
        },
        attrs={"credit": credit},
    )


def _surroundings(heights: Floats, on_land: np.ndarray, reach: float) -> Floats:
    """The mean height around each cell. The sea counts as 0 m, and land without data not at all."""
    is_known = np.isfinite(heights) | ~on_land
    total, weight = (gaussian_filter(x, reach) for x in (np.nan_to_num(heights), is_known * 1.0))
    return np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0.1)
