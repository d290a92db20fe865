"""The Copernicus DEM GLO-90: one-degree tiles, and none for the open sea."""

import math
from itertools import product

import numpy as np

from stationcast.errors import InputError, SourceError
from stationcast.models.numerics import ratio
from stationcast.settings import Settings
from stationcast.sources.observations.web import Service
from stationcast.sources.terrain.cells import Cells, Floats
from stationcast.sources.terrain.rasters import heights_in_tile

CREDIT = (
    "Terrain produced using Copernicus WorldDEM-90 © DLR e.V. 2010-2014 and © Airbus Defence and "
    "Space GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights "
    "reserved."
)
_PIXEL_DEGREES = 1 / 1200


def tile_name(south: int, west: int) -> str:
    west = (west + 180) % 360 - 180
    corner = f"{'NS'[south < 0]}{abs(south):02d}_00_{'EW'[west < 0]}{abs(west):03d}_00"
    return f"Copernicus_DSM_COG_30_{corner}_DEM"


def copernicus_heights(cells: Cells, settings: Settings) -> Floats:
    """Each cell's mean height in metres, NaN where there is no tile."""
    south, west, north, east = cells.box
    found = np.full((2, cells.rows, cells.columns), 0.0)
    latitudes = range(math.floor(south), math.ceil(north))
    with Service(settings.observations) as bucket:
        for corner in product(latitudes, range(math.floor(west), math.ceil(east))):
            name = tile_name(*corner)
            if (reply := bucket.get(f"{settings.grid.copernicus}/{name}/{name}.tif")) is None:
                continue
            try:
                heights = heights_in_tile(reply.content, reply.url, cells)
            except InputError as error:
                raise SourceError(f"{error} Try again later.") from None
            # A cell on the edge between tiles takes from each the share that lies in it.
            share = np.outer(
                _inside(cells.latitudes, cells.latitude_step, corner[0]),
                _inside(cells.longitudes, cells.longitude_step, corner[1]),
            ) * np.isfinite(heights)
            found += share * np.nan_to_num(heights), share
    return ratio(found[0], found[1], np.nan)


def height_at(latitude: float, longitude: float, settings: Settings) -> float:
    """Of the 90 m around a place. NaN at sea."""
    step = _PIXEL_DEGREES
    cell = Cells(latitude + step / 2, longitude - step / 2, step, step, 1, 1)
    return float(copernicus_heights(cell, settings)[0, 0])


def _inside(middles: Floats, step: float, edge: int) -> Floats:
    """The share of each cell that lies within one degree above `edge`."""
    overlap = np.minimum(middles + step / 2, edge + 1) - np.maximum(middles - step / 2, edge)
    return overlap.clip(0) / step
