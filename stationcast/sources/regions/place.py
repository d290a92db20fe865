"""A workspace for one place: the place itself, and the stations that can speak for it."""

import importlib.util
from datetime import date

import numpy as np
import pandas as pd

from stationcast.errors import SourceError
from stationcast.plurals import counted
from stationcast.settings import Settings
from stationcast.sources.regions.ghcn import distance_km, ghcn_preset, stations_near
from stationcast.sources.regions.presets import Preset, staffed_stations, unstaffed_stations
from stationcast.sources.tables import complete_stations
from stationcast.sources.tables.cwa import TIMEZONE

PLACE_ID = "here"

_STATIONS = 12
_STAFFED_STATIONS = 3
_FURTHEST_KM = 150
_CANDIDATES = 400
# In choosing stations, a metre of height counts as so many kilometres of distance.
_KM_A_METRE = 0.03
_YEARS_OF_RECORD = 3
# The last years of a record that meet the operational runs, and the reforecast.
_OPERATIONAL_YEAR, _REFORECAST_YEAR = 2021, 2001
_SET_HEIGHT = f"Write its height in metres in the elevation column of {PLACE_ID} in stations.csv."


def place_preset(
    latitude: float,
    longitude: float,
    settings: Settings,
    *,
    elevation: float | None = None,
    timezone: str | None = None,
    name: str | None = None,
) -> Preset:
    from tzfpy import get_tz

    notes: list[str] = []
    if elevation is None:
        elevation = _looked_up_height(latitude, longitude, settings, notes)
    local_zone = get_tz(longitude, latitude) or "UTC"
    place = pd.DataFrame(
        {
            "name": name or f"{latitude:g}, {longitude:g}",
            "latitude": latitude,
            "longitude": longitude,
            "elevation": elevation,
        },
        index=[PLACE_ID],
    )
    if local_zone == TIMEZONE:
        around, source = _taiwanese_stations(place), "cwa"
    else:
        around, source = _ghcn_stations(place, settings, timezone, notes), "ghcn"
    if len(around):
        km = distance_km(around, latitude, longitude)
        notes.append(
            f"It is calibrated by {counted(len(around), source.upper() + ' station')}, "
            f"the nearest {km.min():.0f} km away."
        )
    else:
        notes.append(
            f"No station with a usable record lies within {_FURTHEST_KM} km, so the forecast is "
            "UNCALIBRATED until you import observations of your own."
        )
    zone = timezone or local_zone
    chosen = {"timezone": zone, "observations": {"sources": [source] if len(around) else []}}
    stations = complete_stations(pd.concat([place, around]), timezone=zone)
    return Preset(stations, chosen, tuple(notes))


def _looked_up_height(
    latitude: float, longitude: float, settings: Settings, notes: list[str]
) -> float:
    unknown = "WARNING: the place's height is unknown, and 150 m make a degree"
    if importlib.util.find_spec("rasterio") is None:
        notes.append(f"{unknown}: looking it up needs `pip install rasterio`. {_SET_HEIGHT}")
        return np.nan
    from stationcast.sources.terrain import copernicus

    try:
        height = copernicus.height_at(latitude, longitude, settings)
    except SourceError as error:
        notes.append(f"{unknown}: {error} {_SET_HEIGHT}")
        return np.nan
    if np.isnan(height):
        notes.append(
            "WARNING: the terrain model has no land there, so the height is unknown. Latitude "
            f"comes first, and south and west are negative. If the place is right: {_SET_HEIGHT}"
        )
        return np.nan
    notes.append(f"Its height is {height:.0f} m. {copernicus.CREDIT}")
    return float(round(height))


def _nearest(stations: pd.DataFrame, place: pd.DataFrame, count: int) -> pd.DataFrame:
    """In distance and height, and always the nearest on the ground."""
    latitude, longitude, height = place[["latitude", "longitude", "elevation"]].to_numpy(float)[0]
    km = distance_km(stations, latitude, longitude)
    apart = np.hypot(km, np.nan_to_num(_KM_A_METRE * (stations["elevation"].to_numpy() - height)))
    order = np.argsort(np.where(km == km.min(initial=np.inf), 0, apart), kind="stable")
    return stations.iloc[order[km[order] <= _FURTHEST_KM][:count]]


def _taiwanese_stations(place: pd.DataFrame) -> pd.DataFrame:
    """The staffed ones are further apart, but have the long records that percentiles need."""
    unstaffed = unstaffed_stations()
    seasoned = unstaffed[unstaffed["opened"] <= date.today().year - _YEARS_OF_RECORD]
    staffed = _nearest(staffed_stations(), place, _STAFFED_STATIONS)
    return _nearest(pd.concat([_nearest(seasoned, place, _STATIONS), staffed]), place, _CANDIDATES)


def _ghcn_stations(
    place: pd.DataFrame, settings: Settings, timezone: str | None, notes: list[str]
) -> pd.DataFrame:
    """Those that still report. Failing them, those whose record meets archived forecasts."""
    latitude, longitude = place[["latitude", "longitude"]].to_numpy(float)[0]
    near = stations_near(latitude, longitude, settings.observations, count=_CANDIDATES)
    last = near[["tmin", "tmax"]].map(lambda years: int(years[-4:] or 0)).max(axis=1)
    for year in (date.today().year - 1, _OPERATIONAL_YEAR, _REFORECAST_YEAR):
        if len(found := _nearest(near[last >= year], place, _STATIONS)):
            if (ended := last[found.index].max()) < date.today().year - 1:
                notes.append(f"No station nearby still reports. Their records end in {ended}.")
            return ghcn_preset(found.index, settings.observations, timezone=timezone).stations
    return place.iloc[:0]
