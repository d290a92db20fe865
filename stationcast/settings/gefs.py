"""Where GEFS is read, and how much of it."""

from pydantic import Field

from stationcast.settings.section import Section


class GefsSettings(Section):
    operational: str = "s3://noaa-gefs-pds"
    """The operational bucket, or a local folder with the same keys."""
    reforecast: str = "s3://noaa-gefs-retrospective"
    """The reforecast bucket, or a local folder with the same keys."""
    endpoint: str | None = None
    """An S3 endpoint that serves both buckets in place of AWS."""
    members: int = Field(default=31, ge=1, le=31)
    """At most this many members, control first."""
