"""A run's raw ensembles at a map's cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from stationcast.models.inputs import FORECAST_DIMS, station_values
from stationcast.models.numerics import ratio
from stationcast.models.spatial.places import Places, positions
from stationcast.pipeline.inputs import forecast_archive, last_day_of
from stationcast.pipeline.reporting import log
from stationcast.workspace import Workspace

_STATIONS_FOR_A_CELL = 4


@dataclass
class CellForecasts:
    """From the archive's grid points. A run that came as a table has only the stations' values."""

    workspace: Workspace
    runs: Mapping[str, xr.DataArray]
    """At the stations, by variable."""
    day_end: int
    _has_warned: bool = field(default=False, init=False)

    def at(self, cells: pd.DataFrame) -> dict[str, xr.DataArray]:
        archive, cells = forecast_archive(self.workspace), cells.assign(day_end=self.day_end)
        model_elevation = archive.model_terrain(cells)
        last_day = last_day_of(self.workspace.settings, "daily")
        found = {}
        for variable, run in self.runs.items():
            start = run["init_time"].to_numpy()[0]
            inventory = archive.inventory(start, start)
            is_fetched = set(inventory.source[inventory.variable == variable]) == {"fetched"}
            values, height = (
                np.full((len(cells), *run.shape[1:]), np.nan, run.dtype),
                model_elevation,
            )
            if is_fetched:
                read = archive.read(variable, cells, start=start, end=start, days=last_day)
                values = read.reindex({dim: run[dim] for dim in run.dims[1:]}).to_numpy()
            if (absent := np.isnan(values).all(axis=(1, 2, 3))).any():
                self._warn(is_fetched)
                height = height.copy()
                values[absent], height[absent] = _from_stations(run, cells[absent])
            # A day with too few members is left out at the stations, and so here.
            values[:, run.isnull().all(("station", "member")).to_numpy()] = np.nan
            coords: dict[str, Any] = {
                name: ("station", column.to_numpy()) for name, column in cells.items()
            }
            coords |= {"station": cells.index, "model_elevation": ("station", height)}
            coords |= {dim: run[dim].to_numpy() for dim in FORECAST_DIMS[1:]}
            found[variable] = xr.DataArray(values, coords, FORECAST_DIMS, variable)
        return found

    def _warn(self, is_fetched: bool) -> None:
        if is_fetched and not self._has_warned:
            self._has_warned = True
            log.warning(
                "This run was fetched before grid.box was set, so the map takes the raw forecast "
                "from the nearest stations. The next run is fetched for the whole box."
            )


def _from_stations(run: xr.DataArray, cells: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The members and the model's height, weighted by the inverse square of distance."""
    stations, members = Places.of(run), run.to_numpy()
    usable = np.flatnonzero(stations.has_position & np.isfinite(members).any(axis=(1, 2, 3)))
    if not len(usable):
        return np.full((len(cells), *run.shape[1:]), np.nan), np.full(len(cells), np.nan)
    ranks = list(range(1, min(_STATIONS_FOR_A_CELL, len(usable)) + 1))
    here = positions(cells["latitude"].to_numpy(), cells["longitude"].to_numpy())
    distance, nearest = KDTree(stations.position[usable]).query(here, ranks)
    weights = np.maximum(distance, 1e-6) ** -2.0
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)

    def weighted(values: np.ndarray) -> np.ndarray:
        total, share = (
            np.einsum("cn,cn...->c...", weights, part[usable][nearest])
            for part in (np.nan_to_num(values), np.isfinite(values).astype(np.float32))
        )
        return ratio(total, share, np.nan)

    return weighted(members), weighted(station_values(run, "model_elevation"))
