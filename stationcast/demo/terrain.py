"""Simulated terrain: invented hills inside the real coastline, through the stations' heights."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import distance_transform_edt, gaussian_filter

from stationcast.settings.archive import Box
from stationcast.settings.grid import KILOMETRES_A_DEGREE
from stationcast.sources.terrain.cells import Cells

_METRES_A_KILOMETRE_INLAND = 50
_PLAIN_KILOMETRES = 6
_HILL_KILOMETRES, _STATION_KILOMETRES = 6, 5


def write_simulated_terrain(path: Path, stations: pd.DataFrame, box: Box, spacing: float) -> None:
    from stationcast.sources.terrain.rasters import is_land

    cells = Cells.covering(box, spacing)
    on_land = is_land(cells)
    inland = (spacing * distance_transform_edt(on_land) - _PLAIN_KILOMETRES).clip(0)
    noise = np.random.default_rng(0).standard_normal(on_land.shape)
    hills = gaussian_filter(noise, _HILL_KILOMETRES / spacing)
    heights = 10 + _METRES_A_KILOMETRE_INLAND * inland * (1 + 0.3 * hills / hills.std()).clip(0.1)
    for north, east, height in stations[["latitude", "longitude", "elevation"]].to_numpy():
        squares = (cells.latitudes[:, None] - north) ** 2 + (cells.longitudes - east) ** 2
        nearness = np.exp(-squares * (KILOMETRES_A_DEGREE / _STATION_KILOMETRES) ** 2 / 2)
        heights += nearness * (height - heights)
    xr.DataArray(
        np.where(on_land, heights, np.nan).astype(np.float32),
        {"latitude": cells.latitudes, "longitude": cells.longitudes},
        ("latitude", "longitude"),
        name="elevation",
        attrs={"units": "m", "long_name": "SIMULATED heights. They are no real terrain."},
    ).to_netcdf(path, engine="scipy")
