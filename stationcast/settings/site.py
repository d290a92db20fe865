"""How the pages and the terminal speak to their readers."""

from typing import Literal

from pydantic import Field, field_validator

from stationcast.settings.section import Section


class SiteSettings(Section):
    language: Literal["en", "zh-TW"] = "en"
    """The language of warnings, and that the pages open in: "en" or "zh-TW"."""
    units: Literal["metric", "imperial"] = "metric"
    """Pages, warnings and the terminal show "metric" (°C, mm) or "imperial" (°F, inches)."""
    url: str = Field(default="", pattern=r"^(https?://\S+)?$")
    """Where the site's folder is served, so that a warning can link to its station's page."""

    @field_validator("units", mode="before")
    @classmethod
    def _us_is_imperial(cls, units: object) -> object:
        return "imperial" if units in ("us", "US") else units
