"""Where observations come from, and how users' files are read."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from stationcast.settings.section import Section


def _web_address(address: str) -> str:
    if not address.startswith(("http://", "https://")):
        raise ValueError("must start with http:// or https://")
    return address.rstrip("/")


WebAddress = Annotated[str, AfterValidator(_web_address)]


class ReadingOptions(Section):
    """What a file cannot always say about itself."""

    encoding: str | None = None
    """The text encoding, such as big5 or cp1252. Detected when not given."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 03/04/2020."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1,234."""
    times: Literal["utc", "dates"] | None = None
    """Whether observations are stamped with the UTC end of their day, or with its local date."""
    temperature_units: Literal["C", "F", "K"] | None = None
    """The units of temperatures, where the file states none."""
    rain_units: Literal["mm", "in"] | None = None
    """The units of precipitation, where the file states none."""
    missing: tuple[str, ...] = ()
    """More words or numbers that stand for a missing value."""
    sheet: str | None = None
    """The worksheet to read, by name."""
    station: str | None = None
    """The station of files that name none."""
    variable: str | None = None
    """The variable of files that name none."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            if encoding is not None:
                "".encode(codecs.lookup(encoding).name)
        except LookupError:
            raise ValueError("not a known encoding, such as utf-8, big5 or cp1252") from None
        return encoding


class CwaSettings(Section):
    mirror: WebAddress = "https://raw.githubusercontent.com/Raingel/historical_weather/main/data"
    """The folder of ID/ID_YYYY_daily.csv files with the history of Taiwan's stations."""
    codis: WebAddress | Literal[""] = "https://codis.cwa.gov.tw"
    """The CWA's own service, asked for the days that the mirror lacks. Empty turns it off."""


class GhcnSettings(Section):
    address: WebAddress = "https://noaa-ghcn-pds.s3.amazonaws.com"
    """The web address of the GHCN-Daily bucket."""
    stale_days: int = Field(default=7, ge=1)
    """A station's file that ends more than this many days ago is topped up from yearly files."""


class FolderSettings(ReadingOptions):
    path: str = "incoming"
    """A folder of your own observation files, relative to the workspace."""


class ObservationSettings(Section):
    sources: tuple[Literal["cwa", "ghcn", "folder"], ...] = ()
    """What `run` and `observations` read: "cwa" (Taiwan), "ghcn" (worldwide), "folder"."""
    first_year: int = Field(default=1991, ge=1763)
    """The first year that is fetched from a service."""
    delay_hours: int = Field(default=48, ge=0)
    """How long after its day ends an observation is sure to have arrived."""
    timeout_seconds: float = Field(default=30, gt=0)
    """How long a silent service is waited for."""
    retries: int = Field(default=3, ge=0)
    """How often a failed request is repeated, with growing pauses."""
    requests_per_second: float = Field(default=4, gt=0)
    """The most that a service is asked."""

    cwa: CwaSettings = CwaSettings()
    ghcn: GhcnSettings = GhcnSettings()
    folder: FolderSettings = FolderSettings()
