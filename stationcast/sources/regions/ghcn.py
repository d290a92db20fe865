"""GHCN-Daily's stations, by id or by place."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from stationcast.errors import InputError, SourceError
from stationcast.settings.observations import ObservationSettings
from stationcast.sources.observations.ghcn import station_file, table_of
from stationcast.sources.observations.web import Service
from stationcast.sources.regions.presets import Preset
from stationcast.sources.tables import complete_stations
from stationcast.sources.tables.ghcn import ELEMENTS, observing_hours
from stationcast.sources.tables.identity import GHCN_ID
from stationcast.sources.tables.table import listing

_EARTH_RADIUS_KM = 6371.0
_UNKNOWN_ELEVATION = -999.9
_RECENT_ROWS = 700
_SEARCH = "Find ids with `stationcast stations --near LAT,LON`."


def ghcn_preset(
    ids: Iterable[str], settings: ObservationSettings, *, timezone: str | None = None
) -> Preset:
    """These stations with their places, time zones and present observing hours."""
    from tzfpy import get_tz

    wanted = list(dict.fromkeys(station.strip().upper() for station in ids if station.strip()))
    if (odd := [station for station in wanted if not GHCN_ID.fullmatch(station)]) or not wanted:
        raise InputError(f"{listing(odd)!r} is not a GHCN id like USW00094728. {_SEARCH}")
    with Service(settings) as bucket:
        listed = _station_list(bucket, settings)
        if unknown := [station for station in wanted if station not in listed.index]:
            raise InputError(f"GHCN-Daily has no station {listing(unknown)}. {_SEARCH}")
        frame = listed.loc[wanted]
        frame["day_end_hour"] = [_observing_hour(bucket, settings, s) for s in wanted]
    places = zip(frame.longitude, frame.latitude, strict=True)
    frame["timezone"] = timezone or [get_tz(*place) for place in places]
    commonest = frame.timezone.mode()[0]
    chosen = {"timezone": commonest, "observations": {"sources": ["ghcn"]}}
    return Preset(complete_stations(frame, timezone=commonest), chosen)


def stations_near(
    latitude: float, longitude: float, settings: ObservationSettings, *, count: int
) -> pd.DataFrame:
    """The nearest stations that measure temperature, with `km` and the years of each variable."""
    with Service(settings) as bucket:
        listed = _station_list(bucket, settings)
        lines = _lines(bucket, f"{settings.ghcn.address}/ghcnd-inventory.txt")
    years: dict[str, dict[str, str]] = {variable: {} for variable in ELEMENTS.values()}
    for line in lines:
        if variable := ELEMENTS.get(line[31:35]):
            years[variable][line[:11]] = f"{line[36:40]}-{line[41:45]}"
    frame = listed.join(pd.DataFrame(years, dtype="str")).dropna(subset=["tmin", "tmax"], how="all")
    frame["km"] = distance_km(frame, latitude, longitude)
    return frame.nsmallest(count, "km").fillna(dict.fromkeys(years, ""))


def distance_km(stations: pd.DataFrame, latitude: float, longitude: float) -> np.ndarray:
    """Great-circle distances by the haversine formula."""
    north, east = np.radians(stations[["latitude", "longitude"]].to_numpy(float).T)
    there, across = np.radians([latitude, longitude])
    half = np.sin((north - there) / 2) ** 2
    half += np.cos(north) * np.cos(there) * np.sin((east - across) / 2) ** 2
    return np.asarray(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(half.clip(max=1))))


def _lines(bucket: Service, url: str) -> list[str]:
    text = bucket.require(url).content.decode(errors="replace")
    return [line for line in text.splitlines() if line.strip()]


def _station_list(bucket: Service, settings: ObservationSettings) -> pd.DataFrame:
    lines = _lines(bucket, f"{settings.ghcn.address}/ghcnd-stations.txt")
    try:
        rows = {
            line[:11]: (line[41:71].strip(), *map(float, (line[12:20], line[21:30], line[31:37])))
            for line in lines
        }
    except ValueError as error:
        raise SourceError(f"ghcnd-stations.txt is not in its fixed columns ({error}).") from None
    columns = ["name", "latitude", "longitude", "elevation"]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return frame.replace({"elevation": {_UNKNOWN_ELEVATION: np.nan}})


def _observing_hour(bucket: Service, settings: ObservationSettings, station: str) -> float:
    """When the thermometers, or else the gauge, were mostly read in the record's last year."""
    reply = station_file(bucket, settings.ghcn.address, station)
    table = table_of(reply.url, reply.content)
    if table is None or not (element := table.find("variable")) or not (date := table.find("date")):
        return 24
    rows = pd.DataFrame(
        {"date": np.array(date.texts.to_pylist())[date.codes], "hour": observing_hours(table)}
    )
    for names in ("TMIN|TMAX", "PRCP"):
        recent = rows[element.matching(names)[element.codes]].sort_values("date")[-_RECENT_ROWS:]
        if recent.hour.notna().any():
            return float(recent.hour.mode()[0])
    return 24
