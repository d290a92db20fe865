"""All settings, read from `stationcast.toml` and `STATIONCAST_` environment variables."""

import difflib
import tomllib
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError, ValidationInfo, field_validator
from pydantic_settings import (
    BaseSettings,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from stationcast.days import standard_offset_hours
from stationcast.errors import InputError
from stationcast.events import DEFAULT_EVENTS, Event
from stationcast.settings.archive import ArchiveSettings
from stationcast.settings.gefs import GefsSettings
from stationcast.settings.grid import GridSettings
from stationcast.settings.observations import ObservationSettings
from stationcast.settings.operations import OperationSettings
from stationcast.settings.site import SiteSettings
from stationcast.settings.storage import StorageSettings
from stationcast.settings.training import TrainingSettings
from stationcast.settings.verification import VerificationSettings
from stationcast.settings.warnings import WarningSettings


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        frozen=True,
        extra="forbid",
        env_prefix="STATIONCAST_",
        env_nested_delimiter="__",
        use_attribute_docstrings=True,
    )

    timezone: str = "UTC"
    """The stations' time zone. A `timezone` column in stations.csv overrides it."""
    variables: tuple[Literal["tmin", "tmax", "temperature", "precipitation"], ...] = Field(
        default=("tmin", "tmax", "precipitation"), min_length=1
    )
    """What is forecast. `temperature` comes only from imported tables."""
    days: int = Field(default=28, ge=1, le=34)
    """How many days are fetched. Week 3 needs 21 and week 4 needs 28."""
    daily_days: int = Field(default=14, ge=1, le=34)
    """How many of those days are published one by one."""
    events: tuple[str, ...] = DEFAULT_EVENTS
    """Fixed values (°C and mm, or with a unit: 32F, 1in), percentiles of the time of year or of a
    season, and spells."""
    simulated: bool = False
    """Labels every product, score and page as simulated."""

    gefs: GefsSettings = GefsSettings()
    archive: ArchiveSettings = ArchiveSettings()
    grid: GridSettings = GridSettings()
    observations: ObservationSettings = ObservationSettings()
    training: TrainingSettings = TrainingSettings()
    verification: VerificationSettings = VerificationSettings()
    operations: OperationSettings = OperationSettings()
    storage: StorageSettings = StorageSettings()
    site: SiteSettings = SiteSettings()
    warnings: WarningSettings = WarningSettings()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, timezone: str) -> str:
        standard_offset_hours(timezone)
        return timezone

    @field_validator("events")
    @classmethod
    def _readable_events(cls, events: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(Event.parse(text).name for text in events))

    @field_validator("warnings")
    @classmethod
    def _forecast_events(cls, warnings: WarningSettings, info: ValidationInfo) -> WarningSettings:
        if {"events", "variables"} <= info.data.keys():
            warnings.check_events(info.data["events"], info.data["variables"])
        return warnings

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        # The file's keys arrive as arguments, and the environment overrides them.
        return env_settings, init_settings


def load_settings(path: Path) -> Settings:
    try:
        keys = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8. Save it with that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Correct the TOML there.") from None
    try:
        return Settings(**keys)
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error.errors()[0])}") from None
    except SettingsError as error:
        raise InputError(
            f'A STATIONCAST_ variable is unreadable: {error}. Write a list as JSON: ["tmin"].'
        ) from None


def _explain(error: Any) -> str:
    """Name the key and the remedy, but never the value, which may be a secret."""
    place = [part for part in error["loc"] if isinstance(part, str) and "[" not in part]
    key = ".".join(place)
    if key == "warnings" and error["type"] == "value_error":
        return f"warnings.rules: {error['msg'].removeprefix('Value error, ')}."
    if error["type"] != "extra_forbidden":
        reason = error["msg"].removeprefix("Value error, ").rstrip(".")
        return f"{key}: {reason}. Correct it here or in STATIONCAST_{'__'.join(place).upper()}."
    close = difflib.get_close_matches(key, _keys(Settings), n=1)
    return f"unknown key {key}. " + (f"Did you mean {close[0]}?" if close else "Remove it.")


def _keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.default, BaseModel):
            keys += _keys(type(field.default), f"{prefix}{name}.")
    return keys
