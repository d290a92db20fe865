"""Every outside service on one loopback server, with simulated weather in Taiwan and Colorado.

A file is made when it is first asked for.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from aiohttp import web

from stationcast.days import local_date
from stationcast.demo.bucket import write_simulated_run
from stationcast.demo.weather import SimulatedWeather
from stationcast.sources.gefs import fields
from stationcast.sources.regions import preset, taiwan
from stationcast.sources.tables import complete_stations
from stationcast.sources.tables.ghcn import HEADER
from tests.sources.gefs.history_store import STEPS, HistoryWriter
from tests.sources.gefs.server import Server, serving
from tests.sources.terrain.builders import copernicus_tile

TODAY = datetime.now(UTC).date()
VARIABLES = ("tmin", "tmax", "precipitation")
COLORADO = complete_stations(
    pd.DataFrame(
        {
            "USW00023062": (39.7633, -104.8694, 1611),
            "USW00003017": (39.8467, -104.6561, 1647),
            "USC00050848": (39.9919, -105.2667, 1672),
            "orchard": (39.07, -108.55, 1410),
        },
        index=["latitude", "longitude", "elevation"],
    ).T,
    timezone="America/Denver",
)
TAIWAN = preset("taiwan").stations
REGIONS = {"taiwan": (TAIWAN, taiwan.BOX), "colorado": (COLORADO, (39, -106, 40.5, -104))}


@cache
def weather_of(region: str) -> SimulatedWeather:
    return SimulatedWeather(REGIONS[region][0])


@cache
def record(station: str) -> pd.DataFrame:
    """By local date, up to the day before yesterday. A predecessor stands where its heir does."""
    listed = pd.concat([preset("taiwan-dense").stations, COLORADO])
    own = listed[(listed.index == station) | (listed["predecessor"] == station)][:1]
    weather, last = SimulatedWeather(own), TODAY - timedelta(days=2)
    values = {name: weather.observations(name, date(1991, 1, 1), last)[0] for name in VARIABLES}
    dates = local_date(values["tmin"]["time"].values, own["day_end"].iloc[0])
    return pd.DataFrame(values, pd.DatetimeIndex(dates, name="date")).astype(float).round(1)


def mirror_file(station: str, year: str) -> str:
    """It is five days behind, so that CODiS has work."""
    days = record(station)[:-5].loc[year:year].rename_axis("")
    return days.set_axis(["TxMinAbs", "TxMaxAbs", "Precp"], axis=1).to_csv()


def codis_month(station: str, month: str) -> str:
    days = [
        {
            "DataDate": day.isoformat(),
            "AirTemperature": {"Minimum": tmin, "Maximum": tmax},
            "Precipitation": {"Accumulation": rain},
        }
        for day, tmin, tmax, rain in record(station).loc[month:month].itertuples()
    ]
    return json.dumps({"data": [{"dts": days}]})


def ghcn_file(station: str) -> str:
    tenths = (10 * record(station)).round().astype(int).set_axis(["TMIN", "TMAX", "PRCP"], axis=1)
    rows = (f"{station},{d:%Y%m%d},{name},{v},,,W," for (d, name), v in tenths.stack().items())
    return "\n".join([HEADER, *rows])


def ghcn_list(name: str) -> str:
    stations = COLORADO.drop("orchard").itertuples()
    places = [(f"{s.Index} {s.latitude:8.4f} {s.longitude:9.4f}", s.elevation) for s in stations]
    if name == "stations":
        return "\n".join(f"{place} {height:6.1f} CO SIMULATED" for place, height in places)
    elements = ("TMIN", "TMAX", "PRCP")
    return "\n".join(f"{place} {e} 1991 {TODAY.year}" for place, _ in places for e in elements)


def terrain_tile(north: str, side: str, east: str) -> bytes:
    def heights(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        ridge = np.exp(-(((longitude - 121 - 0.3 * (latitude - 23.7)) / 0.25) ** 2))
        return 1600 * (side == "W") + 10 + 2500 * ridge

    return copernicus_tile(int(north), int(east) * (-1 if side == "W" else 1), heights)


MADE = {
    r"/cwa/\w+/(\w+)_(\d{4})_daily.csv": mirror_file,
    r"/ghcn/csv/by_station/(\w+).csv": ghcn_file,
    r"/ghcn/ghcnd-(stations|inventory).txt": ghcn_list,
    r"/dem/\w+_N(\d\d)_00_([EW])(\d{3})_00_DEM/.*": terrain_tile,
}


@cache
def deliver(folder: Path, region: str, day: date, members: int) -> None:
    """Today's run ends on day 16, as the real one does."""
    days, box = (15 if day == TODAY else 29), REGIONS[region][1]
    write_simulated_run(
        weather_of(region), folder / region, day, members=members, days=days, box=box
    )


def write_history(folder: Path, shared: Path, days: list[date]) -> None:
    """dynamical.org's archive over Taiwan."""
    writer, weather = HistoryWriter(folder, shared, days), weather_of("taiwan")
    south, west, north, east = taiwan.BOX
    windows = np.maximum(np.ceil(STEPS / 6).astype(int) - 1, 0)
    for day in days:

        def messages(field: Any, latitude: Any, longitude: Any, day: date = day) -> np.ndarray:
            rows, columns = np.broadcast_arrays(latitude, longitude)
            values = weather.field(field, day, 31, 840, rows.ravel(), columns.ravel())[:, windows]
            if field is fields.RAIN:
                values = values * np.where(STEPS % 6, 0.5, 1)[:, None]
            return values.reshape(31, len(STEPS), *rows.shape).astype(np.float32)

        writer.write(day, (south - 0.5, west - 0.5, north + 0.5, east + 0.5), messages)
    writer.commit()


@contextmanager
def stand_in_services(folder: Path) -> Iterator[Server]:
    async def answer(request: Any, _reply: Any) -> Any:
        path = request.path
        if path == "/codis/api/station":
            form = await request.post()
            return web.Response(text=codis_month(form["stn_ID"], form["start"][:7]))
        if path == "/webhook":
            return web.Response()
        for pattern, make in MADE.items():
            if asked := re.fullmatch(pattern, path):
                made = make(*asked.groups())
                return web.Response(body=made.encode() if isinstance(made, str) else made)
        if run := re.match(r"/(taiwan|colorado)/.*?(\d{8}).*[cp](\d\d)\.", path):
            if (day := date.fromisoformat(run[2])) <= TODAY:
                deliver(folder, run[1], day, 2 if int(run[3]) < 2 and day < TODAY else 31)
            return server.reply(request)
        return None

    with serving(folder) as server:
        server.fault = answer
        yield server


def pointed_at(server: Server, region: str) -> dict[str, str]:
    """The environment in which no source leaves this machine."""
    has_history = region == "taiwan" and (server.folder / "history").exists()
    settings = {
        "SIMULATED": "true",
        "GEFS__OPERATIONAL": f"s3://{region}",
        "GEFS__REFORECAST": f"s3://{region}",
        "GEFS__ENDPOINT": server.url,
        "GEFS__HISTORY": "s3://history/gefs" if has_history else "",
        "GEFS__MIRRORS": "",
        "STORAGE__ENDPOINT": server.url,
        "GRID__COPERNICUS": f"{server.url}/dem",
        "OBSERVATIONS__CWA__MIRROR": f"{server.url}/cwa",
        "OBSERVATIONS__CWA__CODIS": f"{server.url}/codis",
        "OBSERVATIONS__GHCN__ADDRESS": f"{server.url}/ghcn",
        "OBSERVATIONS__REQUESTS_PER_SECOND": "200",
    }
    quiet = {"AWS_EC2_METADATA_DISABLED": "true", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
    return quiet | {f"STATIONCAST_{key}": value for key, value in settings.items()}
