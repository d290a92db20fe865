"""dynamical.org's archive, from a store of its real shape on a loopback S3 server."""

import json
import shutil
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from stationcast.demo.bucket import grid_coordinates
from stationcast.pipeline import arrival
from stationcast.pipeline.fetch import estimate_fetch, fetch_dates
from stationcast.settings.gefs import HISTORY_ADDRESS, GefsSettings
from stationcast.sources.gefs import fields
from stationcast.sources.gefs.history import address, store
from stationcast.sources.gefs.history.check import check_history
from stationcast.stores.forecasts.period import Period
from tests.sources.gefs.history_store import STEPS, HistoryWriter
from tests.sources.gefs.known import OPERATIONAL, YESTERDAY, archive_of, workspace, write_run
from tests.sources.gefs.server import s3_error, serving

# Taipei's points lie on both sides of a chunk's edge, and London's of longitude 0.
BOXES = {
    "taipei": (24.0, 120.5, 26.5, 122.5),
    "denver": (38.5, -106.0, 41.0, -103.5),
    "london": (50.5, -1.0, 52.5, 1.0),
}
VARIABLES = {"tmin": fields.TMIN, "tmax": fields.TMAX, "precipitation": fields.RAIN}
NEXT = OPERATIONAL + timedelta(1)


def weather(field, member, hour, latitude, longitude):
    """On 0.5 degrees. A 3 h window is milder and drier than the 6 h one that holds it."""
    wave = np.sin(latitude * 2 + hour / 7) + np.cos(np.radians(longitude) * 150 + member)
    is_half = hour % 6 != 0
    if field is fields.RAIN:
        return np.round((4 + 2 * wave) * np.where(is_half, 0.25, 1), 1)
    return 291 + 3 * wave + (5 - 3 * is_half) * (1 if field is fields.TMAX else -1)


def fine_weather(field, latitude, longitude):
    """On 0.25 degrees, where showers between the points cancel only in the mean over a cell."""
    member, hour = np.arange(2)[:, None, None, None], STEPS[:, None, None]
    if field is not fields.RAIN:
        return weather(field, member, hour, latitude, longitude)
    south, north, west, east = (
        edge(2 * axis) / 2 for axis in (latitude, longitude) for edge in (np.floor, np.ceil)
    )
    is_point = (south == north) & (west == east)
    level = 3 + member + hour / 200 * (hour % 6 == 0) - 2 * (hour % 6 != 0)
    shower = np.where(is_point, 0.6, -0.2) * np.where(hour <= 240, hour % 6 == 0, ~is_point * 5)
    return level + shower + 0 * latitude * longitude + np.where(hour > 240, longitude / 100, 0)


def coarse_weather(field, member, hour, latitude, longitude):
    if field is not fields.RAIN:
        return weather(field, member, hour, latitude, longitude)
    return 3 + member + hour / 200 + np.where(hour > 240, longitude / 100, 0 * latitude)


def as_grib(field, member, hours, grid):
    latitude, longitude = grid_coordinates(grid)
    hour = np.array(hours)[:, None]
    if field is fields.TERRAIN:
        return 0 * hour + latitude
    return coarse_weather(field, member, hour, latitude, (longitude + 180) % 360 - 180)


def write_grib(tmp_path, day, place="taipei", last_hour=66):
    order = list(VARIABLES.values())
    write_run(tmp_path, day, last_hour=last_hour, box=BOXES[place], values=as_grib, order=order)


def windows(here, day=OPERATIONAL):
    (patch,) = archive_of(here).grids.patches()
    entries = patch.entries(Period.between(day, day))
    return {name: patch.load(day, name, entry)[:2] for _, name, entry in entries}


def assert_as_grib(found, expected):
    """Seven bits are steps of 0.125 C below 32 C, and NOAA keeps a tenth of a millimetre."""
    assert found.keys() == expected.keys() == VARIABLES.keys()
    for name in VARIABLES:
        np.testing.assert_allclose(found[name], expected[name], atol=0.07, equal_nan=True)


@pytest.fixture(autouse=True)
def own_setting(monkeypatch):
    monkeypatch.delenv("STATIONCAST_GEFS__HISTORY", raising=False)
    monkeypatch.setattr(store, "FIRST_BACKOFF_MILLISECONDS", 1)


@pytest.fixture(scope="module")
def written(tmp_path_factory, shared):
    folder = tmp_path_factory.mktemp("history")
    writer = HistoryWriter(folder, shared, [OPERATIONAL, NEXT])
    for box in BOXES.values():
        writer.write(OPERATIONAL, box, fine_weather)
    writer.commit()
    return folder


@pytest.fixture
def served(tmp_path, server, written):
    """Makes workspaces that read the store from the server."""
    shutil.copytree(written, tmp_path / "tiles/gefs")
    chosen = {"server": server, "history": "s3://tiles/gefs/"}
    return lambda *names, **options: workspace(tmp_path, *names, **(chosen | options))


def asked(server, bucket):
    return [size for path, size in server.log if path.startswith(f"/{bucket}/")]


@pytest.mark.parametrize("place", BOXES)
def test_windows_equal_those_of_grib_before_and_after_hour_240(tmp_path, server, served, place):
    days = 23 if place == "taipei" else 11
    here = served(place, days=days)
    cost = estimate_fetch(here, [OPERATIONAL])
    report = fetch_dates(here, [OPERATIONAL])
    assert [run.state for run in report.runs] == ["fetched"]
    assert not asked(server, "bucket")
    chunks = [size for path, size in server.log if "/chunks/" in path]
    assert report.requests == cost.requests
    assert 0.9 * sum(chunks) < report.bytes <= sum(chunks)
    assert "dynamical.org" in archive_of(here).credit()

    write_grib(tmp_path, OPERATIONAL, place, last_hour=24 * days + 18)
    other = workspace(tmp_path, place, days=days, root="grib")
    fetch_dates(other, [OPERATIONAL]).raise_failures()
    assert_as_grib(windows(here), windows(other))
    assert archive_of(other).credit() == ""


def test_known_values_come_back_from_a_folder(tmp_path, served):
    here = workspace(tmp_path, "denver", days=11, history="tiles/gefs")
    fetch_dates(here, [OPERATIONAL])
    (patch,) = archive_of(here).grids.patches()
    point = patch.points.tolist().index(100 * 720 + 511)
    found = {name: values[1, [39, 40], point] for name, values in windows(here).items()}
    np.testing.assert_allclose(found["precipitation"], [5.2, 5.23 - 1.045], atol=0.02)
    kelvin = weather(fields.TMIN, 1, np.array([240, 246]), 40, -104.5)
    np.testing.assert_allclose(found["tmin"], kelvin - 273.15, atol=0.063)


def test_a_run_without_its_late_hours_is_topped_up(tmp_path, shared):
    writer = HistoryWriter(tmp_path / "tiles", shared, [YESTERDAY])
    writer.write(YESTERDAY, BOXES["denver"], fine_weather, last_hour=384).commit()
    here = workspace(tmp_path, "denver", days=28, history="tiles")
    (run,) = fetch_dates(here, [YESTERDAY]).runs
    assert (run.state, run.complete_days, run.holes, run.fallback) == ("waiting", 15, 0, "")
    writer.write(YESTERDAY, BOXES["denver"], fine_weather).commit()
    (run,) = fetch_dates(here, [YESTERDAY]).runs
    assert (run.state, run.complete_days) == ("fetched", 28)
    assert fetch_dates(here, [YESTERDAY]).requests == 0


def test_the_newest_run_comes_from_noaa(tmp_path, server, served):
    newest = arrival.newest_run(datetime.now(UTC))
    write_grib(tmp_path, newest)
    here = served()
    arrival.fetch_daily(here, newest, wait=False)
    assert len(archive_of(here).runs()) == 1
    assert not asked(server, "tiles")


def change_units(tmp_path, server):
    import icechunk
    import zarr

    storage = icechunk.local_filesystem_storage(str(tmp_path / "tiles/gefs"))
    with icechunk.Repository.open(storage).transaction("main", message="Units") as changed:
        zarr.open_array(changed, path="maximum_temperature_2m", mode="r+").attrs["units"] = "K"


def fail_shards(tmp_path, server):
    async def fault(request, reply):
        is_shard = "/chunks/" in request.path and len(reply.body) > 20_000
        return s3_error(503, "SlowDown") if is_shard else None

    server.fault = fault


def damage_shards(tmp_path, server):
    for path in (tmp_path / "tiles/gefs/chunks").iterdir():
        if (size := path.stat().st_size) > 24_000:
            path.write_bytes(bytes(size))


@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda tmp_path, _: shutil.rmtree(tmp_path / "tiles"), "If it has moved"),
        (change_units, "maximum_temperature_2m has changed"),
        (fail_shards, "does not deliver"),
        (damage_shards, "does not deliver"),
    ],
)
def test_any_failure_falls_back_to_grib_and_says_why(tmp_path, server, served, caplog, spoil, told):
    write_grib(tmp_path, OPERATIONAL)
    spoil(tmp_path, server)
    here = served()
    report = fetch_dates(here, [OPERATIONAL])
    assert [(run.state, run.holes) for run in report.runs] == [("fetched", 0)]
    assert told in " ".join(report.lines())
    assert told in caplog.text
    assert archive_of(here).credit() == ""


def test_only_what_it_lacks_is_asked_of_noaa(tmp_path, server, served):
    write_grib(tmp_path, NEXT)
    write_run(tmp_path, OPERATIONAL, members=[0, 2], box=BOXES["taipei"], values=as_grib)
    report = fetch_dates(served(), [OPERATIONAL], members=3)
    assert [(run.state, run.fallback) for run in report.runs] == [
        ("fetched", "it lacks part of the run")
    ]
    assert all("gep02" in path or "f000" in path for path, _ in server.log if "/bucket/" in path)
    (run,) = fetch_dates(served(), [NEXT]).runs
    assert (run.state, run.fallback) == ("fetched", "it lacks the run")


def test_an_outage_keeps_what_arrived_and_a_repeat_completes_it(tmp_path, server, served):
    whole = served(days=23, root="whole")
    cost = fetch_dates(whole, [OPERATIONAL]).bytes
    here = served(days=23)
    fetch_dates(here, [OPERATIONAL], days=2)
    before = archive_of(here).fingerprint()
    fail_shards(tmp_path, server)
    assert fetch_dates(here, [OPERATIONAL], fall_back=False).failures
    assert archive_of(here).fingerprint() == before
    server.fault = None
    assert fetch_dates(here, [OPERATIONAL]).bytes <= cost
    assert archive_of(here).fingerprint() == archive_of(whole).fingerprint()
    assert not asked(server, "bucket")


def test_implausible_values_are_not_stored(tmp_path, shared):
    def in_kelvin(field, latitude, longitude):
        return fine_weather(field, latitude, longitude) + 273.15 * (field is fields.TMAX)

    writer = HistoryWriter(tmp_path / "tiles", shared, [OPERATIONAL])
    writer.write(OPERATIONAL, BOXES["denver"], in_kelvin, last_hour=66).commit()
    here = workspace(tmp_path, "denver", history="tiles")
    (run,) = fetch_dates(here, [OPERATIONAL], fall_back=False).runs
    assert run.fallback == "its tmax has implausible values"
    assert archive_of(here).variables() == ["precipitation", "tmin"]


def test_doctor_compares_one_value_with_noaa(tmp_path, server, served):
    settings = served().settings.gefs
    write_grib(tmp_path, OPERATIONAL)
    assert check_history(settings, tmp_path, OPERATIONAL).ok
    write_run(tmp_path, OPERATIONAL, box=BOXES["taipei"])
    differing = check_history(settings, tmp_path, OPERATIONAL)
    assert (differing.ok, differing.reachable) == (False, True)
    assert "at 25N 121.5E, and NOAA's 34.96 °C" in differing.detail

    async def hang_up(request, reply):
        request.transport.abort()

    server.fault = hang_up
    assert not check_history(settings, tmp_path, OPERATIONAL).reachable


def test_a_proxy_carries_the_requests(tmp_path, server, served, monkeypatch):
    write_grib(tmp_path, NEXT)
    with serving(tmp_path) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        for name in ("no_proxy", "NO_PROXY", "HTTP_PROXY"):
            monkeypatch.delenv(name, raising=False)
        fetch_dates(served(), [OPERATIONAL, NEXT]).raise_failures()
    assert asked(proxy, "tiles")
    assert asked(proxy, "bucket")
    assert not server.log


def test_python_311_takes_grib_and_says_what_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(address, "sys", type(sys)("sys"))
    address.sys.version_info = (3, 11, 7)
    write_grib(tmp_path, OPERATIONAL)
    report = fetch_dates(workspace(tmp_path, history="tiles"), [OPERATIONAL])
    assert report.runs[0].state == "fetched"
    assert "needs Python 3.12 or newer" in report.lines()[-1]


def test_the_real_address_is_named_only_for_the_default_bucket(tmp_path, monkeypatch, shared):
    assets = json.loads((shared / "formats/dynamical/collection.json").read_text())["assets"]
    assert assets["icechunk"]["href"] == HISTORY_ADDRESS + "/"
    assert address.place_of(GefsSettings(), tmp_path) == assets["icechunk-https"]["href"]
    for other in ({"operational": "copy"}, {"endpoint": "http://127.0.0.1"}, {"history": ""}):
        assert address.history_address(GefsSettings(**other)) == ""
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1")
    assert address.history_address(GefsSettings()) == ""
    with pytest.raises(ValueError, match="must be a folder"):
        GefsSettings(history="gs://tiles")
