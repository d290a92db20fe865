"""A workspace: the folder with `stationcast.toml` and `stations.csv`, and the stores it names."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stationcast.errors import InputError
from stationcast.settings import Settings, load_settings
from stationcast.settings.template import render_settings
from stationcast.settings.training import NEW_WORKSPACE_METHODS
from stationcast.sources.tables import read_stations, write_stations
from stationcast.stores.location import Location

SETTINGS_FILE = "stationcast.toml"
STATIONS_FILE = "stations.csv"
# Beyond this, a year of plain products takes several gigabytes.
_COMPACT_ABOVE_STATIONS = 100


@dataclass(frozen=True, eq=False)
class Workspace:
    folder: Path
    settings: Settings
    stations: pd.DataFrame

    @classmethod
    def open(cls, folder: str | Path) -> "Workspace":
        folder = Path(folder).resolve()
        if not (folder / SETTINGS_FILE).is_file():
            raise InputError(
                f"{folder} has no {SETTINGS_FILE}. Make a workspace with `stationcast init`, "
                "or name one with --workspace DIR."
            )
        settings = load_settings(folder / SETTINGS_FILE)
        stations = read_stations(folder / STATIONS_FILE, timezone=settings.timezone)
        return cls(folder, settings, stations)

    @classmethod
    def create(
        cls, folder: Path, stations: pd.DataFrame, settings: Mapping[str, Any]
    ) -> "Workspace":
        """The settings file comes last: it is what makes the folder a workspace."""
        require_no_workspace(folder)
        folder.mkdir(parents=True, exist_ok=True)
        own_list = folder / STATIONS_FILE
        if own_list.exists():
            _require_same_stations(own_list, stations, settings["timezone"])
        else:
            write_stations(stations, own_list, timezone=settings["timezone"])
        training = {"methods": NEW_WORKSPACE_METHODS, **settings.get("training", {})}
        compact = {"compact_products": True} if len(stations) > _COMPACT_ABOVE_STATIONS else {}
        storage = compact | dict(settings.get("storage", {}))
        text = render_settings({**settings, "training": training, "storage": storage})
        Location((folder / SETTINGS_FILE).resolve().as_posix()).write_bytes(text.encode())
        return cls.open(folder)

    @property
    def root(self) -> Location:
        storage = self.settings.storage
        return Location.resolve(storage.root, base=self.folder, endpoint=storage.endpoint)


def require_no_workspace(folder: Path) -> None:
    if (folder / SETTINGS_FILE).exists():
        raise InputError(
            f"{folder} is a workspace already. Edit its {SETTINGS_FILE} and {STATIONS_FILE}, "
            "or choose another folder."
        )


def _require_same_stations(path: Path, stations: pd.DataFrame, timezone: str) -> None:
    """A list that is already there is the user's own, so it is used or left, never replaced."""
    if not read_stations(path, timezone=timezone).index.equals(stations.index):
        raise InputError(f"{path} lists other stations. Move it away, or choose another folder.")
