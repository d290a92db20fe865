"""The map: forecasts for every cell of a box."""

import math
from typing import Self

from pydantic import Field, field_validator, model_validator

from stationcast.settings.archive import Box
from stationcast.settings.observations import WebAddress
from stationcast.settings.section import Section

COPERNICUS = "copernicus"
KILOMETRES_A_DEGREE = 111.195

# A run's map of this many cells takes some gigabytes.
_MOST_CELLS = 2_000_000
_FURTHEST_LATITUDE = 85


class GridSettings(Section):
    box: Box | None = None
    """South, west, north and east edges of the map. Without it there is no map."""
    spacing: float = Field(default=1.0, ge=0.1, le=100)
    """The side of a cell, in kilometres."""
    terrain: str = ""
    """Heights: "copernicus" (downloaded once), or your GeoTIFF or NetCDF file. A map needs it."""
    keep_runs: int = Field(default=7, ge=1)
    """How many runs' maps are kept."""
    coastline: str = ""
    """A GeoJSON file of the outlines to draw on maps, in place of the built-in coastline."""
    copernicus: WebAddress = "https://copernicus-dem-90m.s3.amazonaws.com"
    """The web address of the Copernicus DEM's bucket."""

    @field_validator("box")
    @classmethod
    def _region(cls, box: Box | None) -> Box | None:
        if box is None:
            return None
        south, west, north, east = box
        if not -_FURTHEST_LATITUDE <= south < north <= _FURTHEST_LATITUDE or not (
            -180 <= west <= 360 and -180 <= east <= 360 and 0 < (east - west) % 360 < 180
        ):
            raise ValueError(
                "must be [south, west, north, east] in degrees, within 85 of the equator and "
                "under 180 wide"
            )
        return box

    @model_validator(mode="after")
    def _can_be_made(self) -> Self:
        if self.box is None:
            return self
        if not self.terrain:
            raise ValueError('a box needs terrain, which is "copernicus" or a file of heights')
        south, west, north, east = self.box
        area = (north - south) * ((east - west) % 360) * math.cos(math.radians(south + north) / 2)
        if (cells := area * (KILOMETRES_A_DEGREE / self.spacing) ** 2) > _MOST_CELLS:
            raise ValueError(
                f"the box has {cells:,.0f} cells, and a map may have {_MOST_CELLS:,}; widen the "
                "spacing or shrink the box"
            )
        return self
