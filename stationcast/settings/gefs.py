"""Where GEFS is read, and how much of it."""

from datetime import date
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from stationcast.settings.section import Section

DeficitForm = Literal["none", "cheap", "full"]

OPERATIONAL_BUCKET = "s3://noaa-gefs-pds"
REFORECAST_KEY = (
    "GEFSv12/reforecast/{date:%Y}/{date:%Y%m%d}00/{member}/{segment}/"
    "{name}_{date:%Y%m%d}00_{member}.grib2"
)

# Two values of each placeholder, to see that a pattern tells them apart.
_RUN = {"date": (date(2000, 1, 1), date(2000, 1, 2)), "member": ("c00", "p01")}
_PLACEHOLDERS: dict[str | None, dict[str, tuple[object, object]]] = {
    "operational_key": {**_RUN, "hour": (6, 12)},
    "reforecast_key": {**_RUN, "segment": ("Days:1-10", "Days:10-16"), "name": ("a", "b")},
}


class GefsSettings(Section):
    operational: str = OPERATIONAL_BUCKET
    """The operational bucket, or a local folder with the same keys."""
    reforecast: str = "s3://noaa-gefs-retrospective"
    """The reforecast bucket, or a local folder with the same keys."""
    endpoint: str | None = None
    """An S3 endpoint that serves both buckets in place of AWS."""
    members: int = Field(default=31, ge=1, le=31)
    """At most this many members, control first."""
    deficit: DeficitForm = "none"
    """The saturation deficit that the pp- methods need: "cheap" from precipitable water, or
    "full" from the humidity profile. `fetch --dry-run` shows what each adds."""
    connections: int = Field(default=64, ge=1, le=512)
    """How many requests one process keeps open."""
    timeout_seconds: float = Field(default=30, gt=0)
    """How long a silent bucket is waited for."""
    operational_key: str | None = None
    """The key of an operational file, with {date}, {member} and {hour}, in place of Herbie's."""
    reforecast_key: str = REFORECAST_KEY
    """The key of a reforecast file."""
    mirrors: str | None = None
    """The Herbie template whose mirrors stand in for a recent run. Unless set, it is "gefs" for
    the default bucket on AWS and none otherwise. Empty turns mirrors off."""
    check_version: bool = True
    """Refuses operational runs that seem to come from another version of GEFS."""

    @field_validator("operational", "reforecast")
    @classmethod
    def _bucket_or_folder(cls, address: str) -> str:
        if not address.removeprefix("s3://") or "://" in address.removeprefix("s3://"):
            raise ValueError("must be a folder or an s3:// address")
        return address

    @field_validator("endpoint")
    @classmethod
    def _web_address(cls, endpoint: str | None) -> str | None:
        if endpoint and not endpoint.startswith(("http://", "https://")):
            raise ValueError("must start with http:// or https://")
        return endpoint or None

    @field_validator("operational_key", "reforecast_key")
    @classmethod
    def _complete_pattern(cls, pattern: str | None, info: ValidationInfo) -> str | None:
        if pattern is None:
            return None
        examples = _PLACEHOLDERS[info.field_name]
        first = {name: values[0] for name, values in examples.items()}
        others = [first | {name: values[1]} for name, values in examples.items()]
        try:
            complete = all(pattern.format(**first) != pattern.format(**other) for other in others)
        except (AttributeError, LookupError, TypeError, ValueError):
            complete = False
        if not complete:
            raise ValueError(f"must use each of {', '.join(examples)} in braces, and nothing else")
        return pattern
