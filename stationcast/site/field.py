"""What the map page loads: one small file at first, then a layer or a tile at a time."""

import base64
import json
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from stationcast.events import Event
from stationcast.products.grid import QUANTILES, event_slug
from stationcast.products.grid_files import NETCDF
from stationcast.products.wording import basis_points
from stationcast.site.events import describe_event
from stationcast.site.packing import data_script
from stationcast.stores.grids import GridStore
from stationcast.stores.location import Location

# A larger map is shown with every second or third cell, so that the page stays under 3 MB.
_MOST_CELLS = 80_000
_CELLS_A_TILE = 2048
_NO_CHANCE, _NO_VALUE = 255, -32768


def field_files(root: Location) -> dict[str, bytes]:
    """Of the newest map, if there is one."""
    store = GridStore(root)
    if not (runs := store.dates()):
        return {}
    whole = store.open(runs[-1])
    step = math.ceil(math.sqrt(int(whole["elevation"].count()) / _MOST_CELLS))
    grid = whole.isel(latitude=slice(None, None, step), longitude=slice(None, None, step))
    is_land = np.isfinite(grid["elevation"].to_numpy())
    label = "simulated-" * grid.attrs["simulated"] + f"map-{runs[-1]}"
    layers = dict(_layers(grid, is_land))
    names = {NETCDF, *(f"{name}.tif" for name in layers)}
    downloads = {
        f"{label}-{f.name}": f.read_bytes() for f in store.files(runs[-1]) if f.name in names
    }
    documents = {
        "field-about": _about(grid, is_land) | {"thinned": step, "downloads": label},
        **{f"field-{name}": _deflated(values) for name, values in layers.items()},
        **dict(_tiles(grid, is_land)),
    }
    return {f"{name}.js": data_script(name, data) for name, data in documents.items()} | downloads


def _variables(grid: xr.Dataset) -> list[str]:
    found = [str(name).removesuffix("_median") for name in grid if str(name).endswith("_median")]
    return sorted(found, key=lambda name: (name == "precipitation", name != "tmin"))


def _events(grid: xr.Dataset) -> list[Event]:
    return [Event.parse(name) for name in json.loads(grid.attrs["events"])]


def _about(grid: xr.Dataset, is_land: np.ndarray) -> dict[str, Any]:
    north, east = grid["latitude"].to_numpy(), grid["longitude"].to_numpy()
    flags = grid[f"{_variables(grid)[0]}_basis"].attrs
    return {
        "run_date": grid.attrs["run_date"],
        "rows": len(north),
        "columns": len(east),
        "north": north[0],
        "west": east[0],
        "down": (north[0] - north[-1]) / max(len(north) - 1, 1),
        "across": (east[-1] - east[0]) / max(len(east) - 1, 1),
        "heights": _deflated(_whole_numbers(grid["elevation"].to_numpy())),
        "dates": grid["valid_date"].to_numpy().astype("M8[D]").astype(int).tolist(),
        "variables": _variables(grid),
        "events": [
            describe_event(event.name) | {"layer": f"probability_{event_slug(event)}"}
            for event in _events(grid)
        ],
        "bases": dict(
            zip(map(int, flags["flag_values"]), flags["flag_meanings"].split(), strict=True)
        ),
        "shares": {
            name: _basis_shares(grid[f"{name}_basis"], is_land) for name in _variables(grid)
        },
        "cells_a_tile": _CELLS_A_TILE,
        "scores": json.loads(grid.attrs["unobserved_scores"]),
        "credit": grid.attrs["terrain_credit"],
    }


def _basis_shares(basis: xr.DataArray, is_land: np.ndarray) -> dict[int, float]:
    flags, counts = np.unique(basis.to_numpy()[:, is_land], return_counts=True)
    return dict(zip(flags.tolist(), (counts / counts.sum()).tolist(), strict=True))


def _layers(grid: xr.Dataset, is_land: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """(day, land cell): tenths of a unit, or whole percents as words.js rounds them."""
    for event in _events(grid):
        name = f"probability_{event_slug(event)}"
        points = basis_points(grid[name].to_numpy()[:, is_land].clip(0, 1))
        whole = np.select([points < 100, points > 9900], [0, 100], (points + 50) // 100)
        yield name, np.nan_to_num(whole, nan=_NO_CHANCE).astype(np.uint8)
    for variable in _variables(grid):
        name = f"{variable}_median"
        yield name, _whole_numbers(10 * grid[name].to_numpy()[:, is_land])


def _tiles(grid: xr.Dataset, is_land: np.ndarray) -> Iterator[tuple[str, str]]:
    """(variable, quantile and then basis, day, cell), for what a click shows."""
    scales = {**dict.fromkeys(QUANTILES, 10), "basis": 1}
    values = np.array(
        [
            _whole_numbers(scale * grid[f"{variable}_{part}"].to_numpy()[:, is_land])
            for variable in _variables(grid)
            for part, scale in scales.items()
        ]
    )
    for number, start in enumerate(range(0, values.shape[-1], _CELLS_A_TILE)):
        yield f"field-tile-{number}", _deflated(values[..., start : start + _CELLS_A_TILE])


def _whole_numbers(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.round(values), nan=_NO_VALUE).astype("<i2")


def _deflated(values: np.ndarray) -> str:
    return base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
