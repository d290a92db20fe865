"""What a workspace knows of places beyond their position and height."""

from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.errors import StationcastError
from stationcast.models.inputs import station_values
from stationcast.models.numerics import Floats
from stationcast.pipeline.inputs import forecast_archive
from stationcast.pipeline.reporting import log
from stationcast.pipeline.terrain import terrain_of
from stationcast.sources.terrain.coastlines import coast_distance
from stationcast.workspace import Workspace

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

_PLACE = ("latitude", "longitude", "elevation")
_REMEMBERED = 8
_surroundings: dict[tuple[Workspace, bytes], dict[str, Floats]] = {}


def with_surroundings(workspace: Workspace, labelled: Labelled) -> Labelled:
    """Parameters or forecasts with the stations' coordinates that the spatial model uses."""
    places = pd.DataFrame({name: station_values(labelled, name) for name in _PLACE})
    # Every method and variable of a run asks for the same stations.
    key = (workspace, places.to_numpy().tobytes())
    if (found := _surroundings.get(key)) is None:
        found = {
            "coast_distance": coast_distance(*(places[name].to_numpy() for name in _PLACE[:2])),
            "valley_depth": _surrounding_elevation(workspace, places) - places.elevation.to_numpy(),
        }
        if len(_surroundings) >= _REMEMBERED:
            _surroundings.clear()
        _surroundings[key] = found
    found = found | {"model_elevation": forecast_archive(workspace).model_terrain(places)}
    return labelled.assign_coords({name: ("station", values) for name, values in found.items()})


def _surrounding_elevation(workspace: Workspace, places: pd.DataFrame) -> Floats:
    """Of the map's cell at each place, and NaN off the map."""
    found = np.full(len(places), np.nan)
    try:
        terrain = terrain_of(workspace)
    except StationcastError as error:
        log.warning("The stations are forecast without the terrain: %s", error)
        return found
    if terrain is None:
        return found
    north, east = terrain["latitude"].to_numpy(), terrain["longitude"].to_numpy()
    across = (places.longitude.to_numpy() - east[0] + 90) % 360 - 90
    row = np.round((places.latitude.to_numpy() - north[0]) / (north[1] - north[0]))
    column = np.round(across / (east[1] - east[0]))
    inside = (row >= 0) & (row < len(north)) & (column >= 0) & (column < len(east))
    around = terrain["surrounding_elevation"].to_numpy()
    found[inside] = around[row[inside].astype(int), column[inside].astype(int)]
    return found
