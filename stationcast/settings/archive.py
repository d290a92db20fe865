"""Which grid points the forecast archive keeps."""

from pydantic import field_validator

from stationcast.settings.section import Section

Box = tuple[float, float, float, float]

# About 5,000 points, at which one 31-member run of one variable fills 90 MB of memory.
_LARGEST_SQUARE_DEGREES = 1250


class ArchiveSettings(Section):
    box: Box | None = None
    """South, west, north and east edges of a region to keep whole, beside the stations' points."""

    @field_validator("box")
    @classmethod
    def _region(cls, box: Box | None) -> Box | None:
        if box is None:
            return None
        south, west, north, east = box
        if not (-90 <= south <= north <= 90 and -180 <= west <= 360 and -180 <= east <= 360):
            raise ValueError("must be [south, west, north, east] in degrees")
        width = east - west if east >= west else (east - west) % 360
        if (north - south) * width > _LARGEST_SQUARE_DEGREES:
            raise ValueError(
                f"covers more than {_LARGEST_SQUARE_DEGREES} square degrees; check the order "
                "[south, west, north, east], or leave it out to keep only the stations' points"
            )
        return box
