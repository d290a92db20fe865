"""The cells of a map: even steps of latitude and longitude, square at the middle of the box."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stationcast.settings.archive import Box
from stationcast.settings.grid import KILOMETRES_A_DEGREE

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Cells:
    """Rows run south from the northern edge. Across the date line longitudes go on past 180."""

    north: float
    west: float
    latitude_step: float
    longitude_step: float
    rows: int
    columns: int

    @classmethod
    def covering(cls, box: Box, kilometres: float) -> "Cells":
        south, west, north, east = box
        step = kilometres / KILOMETRES_A_DEGREE
        across = step / math.cos(math.radians(south + north) / 2)
        rows, columns = (north - south) / step, (east - west) % 360 / across
        # A GeoTIFF's reader needs two cells each way to know their size.
        rows, columns = (max(2, math.ceil(count - 1e-6)) for count in (rows, columns))
        return cls(north, (west + 180) % 360 - 180, step, across, rows, columns)

    @property
    def latitudes(self) -> Floats:
        return self.north - self.latitude_step * (np.arange(self.rows) + 0.5)

    @property
    def longitudes(self) -> Floats:
        return self.west + self.longitude_step * (np.arange(self.columns) + 0.5)

    @property
    def box(self) -> Box:
        south = self.north - self.rows * self.latitude_step
        return south, self.west, self.north, self.west + self.columns * self.longitude_step

    def padded(self, cells: int) -> "Cells":
        return replace(
            self,
            north=self.north + cells * self.latitude_step,
            west=self.west - cells * self.longitude_step,
            rows=self.rows + 2 * cells,
            columns=self.columns + 2 * cells,
        )
