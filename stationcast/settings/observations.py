"""Where observations come from, and how users' files are read."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from stationcast.settings.section import Section
from stationcast.units import parse_unit


def _web_address(address: str) -> str:
    if not address.startswith(("http://", "https://")):
        raise ValueError("must start with http:// or https://")
    return address.rstrip("/")


WebAddress = Annotated[str, AfterValidator(_web_address)]


_UNIT_KINDS = {
    "temperature_units": ("temperature", "C, F, K or 0.1C"),
    "rain_units": ("amount", "mm, in, 0.1mm, m or mm/h"),
    "lead_units": ("duration", "hours or days"),
}
_FLAG_MEANINGS = ("sound", "trace", "several_days", "suspect", "missing")


def _pairs(texts: tuple[str, ...]) -> dict[str, str]:
    return {key.strip(): value.strip() for key, _, value in (t.rpartition("=") for t in texts)}


class ReadingOptions(Section):
    """What a file cannot always say about itself."""

    encoding: str | None = None
    """The text encoding, such as big5 or cp1252. Detected when not given."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 03/04/2020."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1,234."""
    column: tuple[str, ...] = ()
    """What columns hold, each as HEADING=ROLE or HEADING=ROLE:UNIT, such as "Hi=tmax:F"."""
    times: Literal["utc", "dates", "local"] | None = None
    """Whether times are in UTC, are local dates, or are the local clock's."""
    stamps: Literal["start", "end"] | None = None
    """Whether a time is the start or the end of its row's period."""
    steps: Literal["days", "keep"] | None = None
    """Whether rows finer than a day become days, as by default, or keep their own times."""
    temperature_units: str | None = None
    """The units of temperatures, where the file states none: C, F, K, 0.1C and so on."""
    rain_units: str | None = None
    """The units of precipitation, where the file states none: mm, in, 0.1mm, mm/h and so on."""
    rain_amounts: Literal["separate", "accumulated"] | None = None
    """Whether each amount of rain is its own period's, or a running total."""
    lead_units: str | None = None
    """The units of forecasts' leads, where the file states none: hours or days."""
    init_time: str | None = None
    """The start of the run, for forecasts that name none."""
    quality: tuple[str, ...] = ()
    """What flags mean, each as CODE=sound, trace, several_days, suspect or missing."""
    missing: tuple[str, ...] = ()
    """More words or numbers that stand for a missing value."""
    sheet: str | None = None
    """The worksheet to read, by name."""
    station: str | None = None
    """The station of files that name none."""
    variable: str | None = None
    """The variable of files that name none."""

    @property
    def roles(self) -> dict[str, str]:
        return _pairs(self.column)

    @property
    def flag_meanings(self) -> dict[str, str]:
        return _pairs(self.quality)

    @field_validator("column", "quality", mode="before")
    @classmethod
    def _as_list(cls, given: object) -> object:
        """A settings file may write the pairs as a table."""
        if isinstance(given, dict):
            return [f"{key}={value}" for key, value in given.items()]
        return [given] if isinstance(given, str) else given

    @field_validator("column")
    @classmethod
    def _headings_and_roles(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        if not all(heading and role for heading, role in _pairs(texts).items()):
            raise ValueError("write each as HEADING=ROLE, such as Hi=tmax")
        return texts

    @field_validator("quality")
    @classmethod
    def _codes_and_meanings(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        if not all(code and meaning in _FLAG_MEANINGS for code, meaning in _pairs(texts).items()):
            raise ValueError(f"write each as CODE=MEANING, one of {', '.join(_FLAG_MEANINGS)}")
        return texts

    @field_validator(*_UNIT_KINDS)
    @classmethod
    def _known_unit(cls, text: str | None, info: ValidationInfo) -> str | None:
        kind, examples = _UNIT_KINDS[str(info.field_name)]
        if text is not None and getattr(parse_unit(text), "kind", None) != kind:
            raise ValueError(f"use a unit such as {examples}")
        return text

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
