"""Where the archive's 0.5 degree points lie in a message's own grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stationcast.errors import StationcastError
from stationcast.sources.gefs.grib import Grid
from stationcast.stores.forecasts.points import Points, coordinates

HALF_DEGREE, QUARTER_DEGREE = 500_000, 250_000
_CIRCLE, _POLE = 360_000_000, 90_000_000


class LayoutError(StationcastError):
    """A bucket is not laid out as expected, so asking again cannot help."""

    def __str__(self) -> str:
        return f"{self.args[0]}. Check the [gefs] settings, and run `stationcast doctor`."


@dataclass(frozen=True, eq=False)
class Sampling:
    """The increasing `positions` to read, and the weighted sums that make points of them."""

    positions: NDArray[np.int64]
    terms: NDArray[np.intp]
    weights: NDArray[np.float64]

    def apply(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(values[self.terms] @ self.weights)


def sampling(grid: Grid, points: Points, *, area_mean: bool) -> Sampling:
    """Coincident points or, from 0.25 degrees, the mean over each 0.5 degree cell.

    A cell covers its central fine cell, half of the four beside it and a quarter of the corners.
    """
    step = grid.longitude_step
    if step not in (HALF_DEGREE, QUARTER_DEGREE) or abs(grid.latitude_step) != step:
        raise LayoutError(f"the grid is {grid}, where GEFSv12 has 0.5 or 0.25 degrees")
    spread = area_mean and step == QUARTER_DEGREE
    shifts = step * np.array([-1, 0, 1] if spread else [0])
    side = np.array([0.25, 0.5, 0.25] if spread else [1.0])
    latitude, longitude = (np.rint(1e6 * axis).astype(np.int64) for axis in coordinates(points))
    north = np.clip(latitude[:, None] + shifts, -_POLE, _POLE) - grid.first_latitude
    east = (longitude[:, None] + shifts - grid.first_longitude) % _CIRCLE
    rows, off_row = np.divmod(north, grid.latitude_step)
    columns, off_column = np.divmod(east, step)
    outside = (off_row | off_column != 0) | (rows < 0) | (rows >= grid.rows)
    if (outside := (outside | (columns >= grid.columns)).any(axis=1)).any():
        place = f"{latitude[outside][0] / 1e6:g}N {longitude[outside][0] / 1e6:g}E"
        raise LayoutError(f"the grid of {grid} does not cover {place}")
    cells = rows[:, :, None] * grid.columns + columns[:, None, :]
    positions, terms = np.unique(cells, return_inverse=True)
    return Sampling(positions, terms.reshape(len(points), -1), np.outer(side, side).ravel())
