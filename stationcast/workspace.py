"""A workspace: the folder with `stationcast.toml` and `stations.csv`, and the stores it names."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from stationcast.errors import InputError
from stationcast.settings import Settings, load_settings
from stationcast.sources.tables import read_stations
from stationcast.stores.location import Location

SETTINGS_FILE = "stationcast.toml"
STATIONS_FILE = "stations.csv"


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

    @property
    def root(self) -> Location:
        storage = self.settings.storage
        return Location.resolve(storage.root, base=self.folder, endpoint=storage.endpoint)
