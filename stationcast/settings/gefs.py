"""Where GEFS is read, and how much of it."""

import os
from datetime import date
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from stationcast.settings.section import Section

DeficitForm = Literal["none", "cheap", "full"]

OPERATIONAL_BUCKET = "s3://noaa-gefs-pds"
HISTORY_ADDRESS = "s3://dynamical-noaa-gefs/noaa-gefs-forecast-35-day/v0.2.0.icechunk"
REFORECAST_KEY = (
    "GEFSv12/reforecast/{date:%Y}/{date:%Y%m%d}00/{member}/{segment}/"
    "{name}_{date:%Y%m%d}00_{member}.grib2"
)

# Two values of each placeholder, to see that a pattern tells them apart.
_RUN = {
    "date": (date(2000, 1, 1), date(2000, 1, 2)),
    "member": ("c00", "p01"),
    "number": (0, 1),
}
_MEMBER = ("member", "number")
_PLACEHOLDERS: dict[str | None, dict[str, tuple[object, object]]] = {
    "operational_key": {**_RUN, "hour": (6, 12)},
    "reforecast_key": {**_RUN, "segment": ("Days:1-10", "Days:10-16"), "name": ("a", "b")},
}


class GefsSettings(Section):
    operational: str = OPERATIONAL_BUCKET
    """The operational bucket, or a local folder with the same keys."""
    reforecast: str = "s3://noaa-gefs-retrospective"
    """The reforecast bucket, or a local folder with the same keys."""
    history: str | None = None
    """dynamical.org's archive of past runs: an s3:// or web address, or a local folder. Unless
    set, it is their own address for the default bucket on AWS and none otherwise. Empty turns it
    off."""
    first_gigabytes: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    """What a first `run` may download, today's run included. Unless set, it is 2, or 1 for a
    single station that has `history`. With 0, `run` fetches no past runs."""
    daily_gigabytes: float = Field(default=0.25, ge=0, allow_inf_nan=False)
    """What the nightly schedule may download of past runs, for this season and the next."""
    endpoint: str | None = None
    """An S3 endpoint that serves these buckets in place of AWS."""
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
    """The key of an operational file, in place of Herbie's: with {date}, {hour}, and {member}
    ("c00", "p01") or its {number}, as in "mem{number:03d}"."""
    reforecast_key: str = REFORECAST_KEY
    """The key of a reforecast file."""
    mirrors: str | None = None
    """The Herbie template whose mirrors stand in for a recent run. Unless set, it is "gefs" for
    the default bucket on AWS and none otherwise. Empty turns mirrors off."""
    check_version: bool = True
    """Refuses operational runs that seem to come from another version of GEFS."""

    @property
    def chosen_endpoint(self) -> str | None:
        """The setting, or else the one that this process was started with."""
        started_with = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        return self.endpoint or started_with or None

    @property
    def reads_noaa_on_aws(self) -> bool:
        """Only then are other copies of the runs tried unasked."""
        is_default = self.operational.rstrip("/") == OPERATIONAL_BUCKET
        return is_default and not self.chosen_endpoint and self.operational_key is None

    @field_validator("history")
    @classmethod
    def _readable_address(cls, address: str | None) -> str | None:
        scheme, has_scheme, rest = (address or "").partition("://")
        if has_scheme and not (scheme in ("s3", "http", "https") and rest.strip("/")):
            raise ValueError('must be a folder, an s3:// or https:// address, or ""')
        return address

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
        apart = [name for name in examples if name not in _MEMBER]
        changes = [_MEMBER, *([name] for name in apart)]
        others = [first | {name: examples[name][1] for name in names} for names in changes]
        try:
            complete = all(pattern.format(**first) != pattern.format(**other) for other in others)
        except (AttributeError, LookupError, TypeError, ValueError):
            complete = False
        if not complete:
            raise ValueError(
                f"must use each of {', '.join(apart)} and member or number in braces, and nothing "
                "else"
            )
        return pattern
