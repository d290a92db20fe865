"""The stations and settings of a region."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stationcast.errors import InputError
from stationcast.sources.regions import taiwan
from stationcast.sources.tables import complete_stations
from stationcast.sources.tables.cwa import TIMEZONE

REGIONS = ("taiwan",)


@dataclass(frozen=True, eq=False)
class Preset:
    stations: pd.DataFrame
    settings: dict[str, Any]
    """Nested as in `stationcast.toml`."""


def preset(region: str) -> Preset:
    if region.casefold() not in REGIONS:
        raise InputError(
            f"Unknown region {region!r}. Use {', '.join(REGIONS)}, or --stations or --ghcn."
        )
    columns = ["name", "local_name", "latitude", "longitude", "elevation"]
    frame = pd.DataFrame.from_dict(taiwan.STATIONS, orient="index", columns=columns)
    frame["predecessor"] = pd.Series(taiwan.PREDECESSORS)
    settings = {
        "timezone": TIMEZONE,
        "archive": {"box": list(taiwan.BOX)},
        "observations": {"sources": ["cwa"]},
    }
    return Preset(complete_stations(frame, timezone=TIMEZONE), settings)
