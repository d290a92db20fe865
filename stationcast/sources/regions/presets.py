"""The stations and settings of a region."""

from dataclasses import dataclass
from importlib import resources
from typing import Any

import pandas as pd

from stationcast.errors import InputError
from stationcast.sources.regions import taiwan
from stationcast.sources.tables import complete_stations
from stationcast.sources.tables.cwa import TIMEZONE

REGIONS = ("taiwan", "taiwan-dense")


@dataclass(frozen=True, eq=False)
class Preset:
    stations: pd.DataFrame
    settings: dict[str, Any]
    """Nested as in `stationcast.toml`."""
    notes: tuple[str, ...] = ()
    """What its user should be told."""


def preset(region: str) -> Preset:
    if region.casefold() not in REGIONS:
        raise InputError(
            f"Unknown region {region!r}. Use {', '.join(REGIONS)}, or --at, --stations or --ghcn."
        )
    frame = staffed_stations()
    if region.casefold() == "taiwan-dense":
        frame = pd.concat([frame, unstaffed_stations()])
    settings = {
        "timezone": TIMEZONE,
        "archive": {"box": list(taiwan.BOX)},
        "observations": {"sources": ["cwa"]},
    }
    return Preset(complete_stations(frame, timezone=TIMEZONE), settings)


def staffed_stations() -> pd.DataFrame:
    columns = ["name", "local_name", "latitude", "longitude", "elevation"]
    frame = pd.DataFrame.from_dict(taiwan.STATIONS, orient="index", columns=columns)
    return frame.assign(predecessor=pd.Series(taiwan.PREDECESSORS))


def unstaffed_stations() -> pd.DataFrame:
    """With the year in which each `opened`."""
    with (resources.files(__package__) / taiwan.UNSTAFFED).open("rb") as file:
        return pd.read_csv(file, index_col="station", dtype={"station": str, "predecessor": str})
