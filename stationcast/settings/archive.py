"""Which grid points the forecast archive keeps."""

from stationcast.settings.section import Section


class ArchiveSettings(Section):
    box: tuple[float, float, float, float] | None = None
    """South, west, north and east edges of a region to keep whole, beside the stations' points."""
