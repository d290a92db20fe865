"""Points of the 0.5 degree grid, and the way from their 6 h windows to stations' days.

A point's number counts along the rows from 90N 0E, as GEFS stores them.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS, WINDOW_HOURS, lead_hours_of_day
from stationcast.errors import InputError
from stationcast.settings.archive import Box
from stationcast.variables import variable_named

Interpolation = Literal["idw", "bilinear"]
Points = NDArray[np.int64]
Values = NDArray[np.float32]

SPACING = 0.5
ROWS, COLUMNS = 361, 720
DIMS = ("station", "init_time", "lead_hours", "member")

WINDOWS_A_DAY = DAY_HOURS // WINDOW_HOURS
REDUCTIONS: dict[str, Any] = {"minimum": np.min, "maximum": np.max, "sum": np.sum, "mean": np.mean}


def coordinates(points: Points) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Latitudes, and longitudes from 0 to 359.5."""
    rows, columns = np.divmod(points, COLUMNS)
    return 90 - SPACING * rows, SPACING * columns


def box_points(box: Box) -> Points:
    south, west, north, east = box
    east += 360 if east < west else 0
    rows = np.arange(math.floor((90 - north) / SPACING), math.ceil((90 - south) / SPACING) + 1)
    columns = np.arange(math.floor(west / SPACING), math.ceil(east / SPACING) + 1) % COLUMNS
    return np.unique(rows[:, None] * COLUMNS + columns)


def located(stations: pd.DataFrame) -> pd.DataFrame:
    return stations.dropna(subset=["latitude", "longitude"])


def neighbours(
    stations: pd.DataFrame, interpolation: Interpolation
) -> tuple[Points, NDArray[np.float64]]:
    """Each station's four points and their weights.

    "bilinear" takes the corners of the station's cell. "idw" takes the four nearest points on
    the sphere, with weights proportional to 1 / distance² (Chen and Chang).
    """
    latitude = stations["latitude"].to_numpy(float)[:, None]
    longitude = stations["longitude"].to_numpy(float)[:, None] % 360
    y, x = (90 - latitude) / SPACING, longitude / SPACING
    row, column = np.minimum(y, ROWS - 2).astype(np.int64), x.astype(np.int64)
    if interpolation == "bilinear":
        down, right = np.divmod(np.arange(4), 2)
        weights = (1 - abs(y - row - down)) * (1 - abs(x - column - right))
        return (row + down) * COLUMNS + (column + right) % COLUMNS, weights
    if interpolation != "idw":
        raise InputError(f"Unknown interpolation {interpolation!r}. Use idw or bilinear.")
    down, right = np.divmod(np.arange(16), 4)
    block = (np.clip(row - 1, 0, ROWS - 4) + down) * COLUMNS + (column - 1 + right) % COLUMNS
    # Rounding breaks ties between equally distant points in the same way on every machine.
    distance = _arc(latitude, longitude, *coordinates(block)).round(12)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, :4]
    weights = np.maximum(np.take_along_axis(distance, nearest, 1), 1e-12) ** -2.0
    return np.take_along_axis(block, nearest, 1), weights / weights.sum(axis=1, keepdims=True)


def station_points(stations: pd.DataFrame) -> Points:
    """A row per station of the points that either interpolation needs."""
    return np.hstack([neighbours(stations, "idw")[0], neighbours(stations, "bilinear")[0]])


def _arc(*degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    lat1, lon1, lat2, lon2 = map(np.radians, degrees)
    across = np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return np.asarray(2 * np.arcsin(np.sqrt(np.sin((lat2 - lat1) / 2) ** 2 + across)))


@dataclass(frozen=True)
class DayGroup:
    """Stations whose days end at the same hour, and how to make those days from kept points."""

    rows: NDArray[np.intp]
    offset_hours: int
    columns: NDArray[np.intp]
    neighbours: NDArray[np.intp]
    weights: NDArray[np.float64]

    def lead_hours(self, days: int) -> NDArray[np.int64]:
        return lead_hours_of_day(np.arange(1, days + 1), self.offset_hours)

    def days_within(self, last_hour: int) -> int:
        return max(0, (last_hour - self.offset_hours) // DAY_HOURS)

    def daily(self, windows: Values, variable: str, days: int) -> Values:
        """(member, window from hour 0, point) to (station, day, member). NaN spoils its day."""
        first = self.offset_hours // WINDOW_HOURS
        own = windows[:, first : first + days * WINDOWS_A_DAY].take(self.columns, axis=2)
        shape = (len(windows), days, WINDOWS_A_DAY, len(self.columns))
        at_points = REDUCTIONS[variable_named(variable).reduction](own.reshape(shape), axis=2).T
        weighted = np.einsum("sn,sndm->sdm", self.weights, at_points[self.neighbours])
        return np.asarray(weighted, dtype=np.float32)


def day_groups(
    stations: pd.DataFrame, kept: Points, interpolation: Interpolation
) -> list[DayGroup]:
    """`kept` is sorted and holds every station's points."""
    points, weights = neighbours(stations, interpolation)
    offsets = stations["day_end"].to_numpy(int) % DAY_HOURS
    groups = []
    for offset in np.unique(offsets):
        rows = np.flatnonzero(offsets == offset)
        used, places = np.unique(points[rows], return_inverse=True)
        columns = np.searchsorted(kept, used)
        groups.append(DayGroup(rows, int(offset), columns, places.reshape(-1, 4), weights[rows]))
    return groups


def labelled(
    values: Values, variable: str, stations: pd.DataFrame, init_times: Any, lead_hours: Any
) -> xr.DataArray:
    """Name the axes of (station, init_time, lead_hours, member) values."""
    coords: dict[str, Any] = {
        "station": stations.index.to_numpy(object),
        "init_time": np.asarray(init_times, dtype="datetime64[ns]"),
        "lead_hours": np.asarray(lead_hours, dtype=np.int64),
        "member": np.arange(values.shape[-1]),
    }
    for name in ("latitude", "longitude", "elevation", "day_end"):
        if name in stations:
            coords[name] = ("station", stations[name].to_numpy())
    return xr.DataArray(values, coords, DIMS, name=variable, attrs=variable_named(variable).attrs)
