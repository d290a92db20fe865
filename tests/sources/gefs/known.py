"""Buckets whose every value is a formula of place, member and hour."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from stationcast.demo.bucket import OPERATIONAL_KEY, BucketWriter, grid_coordinates
from stationcast.demo.messages import Stamp
from stationcast.settings import Settings
from stationcast.sources.gefs import fields
from stationcast.sources.gefs.layout import member_name
from stationcast.sources.tables import complete_stations
from stationcast.stores.forecasts import ForecastArchive
from stationcast.workspace import Workspace

OPERATIONAL, WEDNESDAY, THURSDAY = date(2025, 8, 1), date(2019, 7, 3), date(2019, 7, 4)
YESTERDAY = datetime.now(UTC).date() - timedelta(days=1)
TAIWAN = (23.0, 120.0, 26.0, 123.0)
PLACES = {
    "taipei": (25.04, 121.51, "Asia/Taipei"),
    "hualien": (23.98, 121.61, "Asia/Taipei"),
    "yilan": (25.1, 121.6, "Asia/Taipei"),
    "denver": (39.85, -104.66, "America/Denver"),
    "london": (51.48, -0.12, "Europe/London"),
}


def stations(*names):
    rows = [PLACES[name] for name in names]
    frame = pd.DataFrame(rows, index=list(names), columns=["latitude", "longitude", "timezone"])
    return complete_stations(frame.rename_axis("station"), timezone="UTC")


def celsius(latitude, longitude, member, hour):
    """Linear in place, so bilinear interpolation is exact. It breaks only at the date line."""
    return 30 - 0.4 * latitude + 0.08 * ((longitude + 180) % 360 - 180) + member + hour / 100


def millimetres(member, hour):
    return member + hour / 6


def known_values(field, member, hours, grid):
    """The 3 h windows hold values that would show wherever they were used."""
    latitude, longitude = grid_coordinates(grid)
    hour = np.array(hours)[:, None]
    decoy = 40 * (hour % 6 != 0)
    if field is fields.RAIN:
        return millimetres(member, hour) + decoy + 0 * latitude
    if field is fields.TERRAIN:
        return 100 + 0 * hour + latitude
    change = {fields.TMAX: 5 + decoy / 2, fields.TMIN: -decoy}.get(field, 2)
    return 273.15 + celsius(latitude, longitude, member, hour) + change


def write_run(
    tmp_path, day, *, members=2, last_hour=66, box=TAIWAN, values=known_values, order=None, **stamp
):
    writer = BucketWriter(tmp_path / "bucket", values, box)
    order = order or [fields.TEMPERATURE, fields.TMAX, fields.TMIN, fields.RAIN]
    for member in range(members) if isinstance(members, int) else members:
        writer.write_member(Stamp(day, member, **stamp), order, last_hour)


def step_file(tmp_path, day, member, hour, suffix=""):
    key = OPERATIONAL_KEY.format(date=day, member=member_name(member), hour=hour)
    return tmp_path / "bucket" / (key + suffix)


def workspace(tmp_path, *names, server=None, days=2, root="data", variables=None, **gefs):
    bucket = "s3://bucket" if server else "bucket"
    gefs = {"operational": bucket, "reforecast": bucket, "members": 2} | gefs
    if server:
        gefs["endpoint"] = server.url
    chosen = {"variables": variables} if variables else {}
    settings = Settings(days=days, gefs=gefs, storage={"root": root}, **chosen)
    return Workspace(tmp_path, settings, stations(*names or ["taipei"]))


def archive_of(workspace):
    return ForecastArchive(workspace.root, workspace.settings.archive)


def read(workspace, variable="tmin"):
    return archive_of(workspace).read(variable, workspace.stations, interpolation="bilinear")


def assert_known(workspace, station, *, leads, members=2):
    """Every variable of the only run, at the ends of the station's days and nowhere else."""
    latitude, longitude, _ = PLACES[station]
    end, member = np.array(leads)[:, None], np.arange(members)
    expected = {
        "tmin": celsius(latitude, longitude, member, end - 18),
        "tmax": celsius(latitude, longitude, member, end) + 5,
        "precipitation": sum(millimetres(member, end - back) for back in (0, 6, 12, 18)),
    }
    for variable, values in expected.items():
        got = read(workspace, variable).sel(station=station).squeeze("init_time")
        got = got.dropna("lead_hours", how="all")
        assert got["lead_hours"].values.tolist() == list(leads)
        np.testing.assert_allclose(got, values, atol=1e-3)
