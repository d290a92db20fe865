from datetime import date

import numpy as np
import pytest

from stationcast.events import DEFAULT_EVENTS
from stationcast.sources.terrain.copernicus import tile_name
from stationcast.workspace import Workspace
from tests.sources.builders import web_server
from tests.sources.terrain.builders import copernicus_tile

# Id, latitude, longitude, height, last year.
GHCN = [
    ("USC00050001", 39.70, -105.00, 1600, date.today().year),
    ("USC00050002", 39.90, -105.30, 2300, date.today().year),
    ("USC00050003", 39.74, -104.99, 1610, 1974),
    ("USC00050004", 44.00, -105.00, 1400, date.today().year),
]


@pytest.fixture
def services(monkeypatch):
    with web_server() as server:
        places = {row[0]: f"{row[0]} {row[1]:8.4f} {row[2]:9.4f}" for row in GHCN}
        server.files["/ghcnd-stations.txt"] = "".join(
            f"{places[row[0]]} {row[3]:6.1f} CO SOMEWHERE\n" for row in GHCN
        )
        server.files["/ghcnd-inventory.txt"] = "".join(
            f"{places[row[0]]} TMIN 1950 {row[4]}\n" for row in GHCN
        )
        for station in places:
            server.files[f"/csv/by_station/{station}.csv"] = (
                "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"
                f"{station},20200101,TMIN,1,,,7,0700\n"
            )
        name = tile_name(39, -105)
        server.files[f"/{name}/{name}.tif"] = copernicus_tile(
            39, -105, lambda y, x: 1609 + 0 * x * y
        )
        monkeypatch.setenv("STATIONCAST_OBSERVATIONS__GHCN__ADDRESS", server.url)
        monkeypatch.setenv("STATIONCAST_OBSERVATIONS__REQUESTS_PER_SECOND", "999")
        monkeypatch.setenv("STATIONCAST_GRID__COPERNICUS", server.url)
        yield server


@pytest.mark.parametrize("place", ["39.74,-104.99", "39.74° N, 104.99° W", "39.74 255.01"])
def test_a_place_gets_its_height_its_zone_and_the_stations_that_still_report(
    place, cli, services, tmp_path
):
    outcome = cli("init", tmp_path, "--at", place, "--name", "Orchard")
    assert outcome.status == 0, outcome.stderr
    workspace = Workspace.open(tmp_path)
    assert list(workspace.stations.index) == ["here", "USC00050001", "USC00050002"]
    here = workspace.stations.loc["here"].tolist()[:6]
    assert here == ["Orchard", 39.74, -104.99, 1609, "America/Denver", 24]
    assert workspace.settings.observations.sources == ("ghcn",)
    assert (workspace.settings.events[0], workspace.settings.site.units) == (
        "tmin <= 0",
        "imperial",
    )
    assert all(words in outcome.stdout for words in ("1609 m", "Copernicus", "2 GHCN stations"))


def test_a_place_without_stations_or_a_height_is_told_so(cli, services, tmp_path):
    outcome = cli("init", tmp_path, "--at", "-3.1,-60")
    workspace = Workspace.open(tmp_path)
    assert all(words in outcome.stdout for words in ("UNCALIBRATED", "height is unknown"))
    assert np.isnan(workspace.stations.elevation["here"])
    assert workspace.settings.observations.sources == ()
    assert not any(event.startswith("tmin <= 0") for event in workspace.settings.events)


def test_taiwan_needs_no_network_and_keeps_its_own_events(cli, services, tmp_path):
    assert cli("init", tmp_path / "a", "--at", "24.05,121.17", "--elevation", 1700).status == 0
    assert cli("init", tmp_path / "b", "--region", "taiwan-dense").status == 0
    farm, dense = (Workspace.open(tmp_path / name) for name in "ab")
    assert services.asked == []
    assert list(farm.stations.local_name[:3]) == ["", "廬山", "梅峰"]
    assert "467650" in farm.stations.index
    assert len(dense.stations) > 700
    assert {"466920", "C0A931", "12J990"} < set(dense.stations.index)
    assert dense.stations.index.is_unique
    assert farm.settings.events == dense.settings.events == DEFAULT_EVENTS


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--at", "121.17,24.05"], "latitude first"),
        (["--at", "24,05, 121,17"], "Cannot read the place"),
        (["--at", "-24S,121E"], "Cannot read the place"),
        (["--at", "24,121", "--timezone", "Mars/Base"], "Unknown time zone"),
        (["--region", "taiwan", "--elevation", "3"], "--at"),
    ],
)
def test_a_wrong_place_makes_nothing(arguments, words, cli, services, tmp_path):
    outcome = cli("init", tmp_path / "new", *arguments)
    assert (outcome.status, words in outcome.stderr) == (2, True)
    assert not (tmp_path / "new").exists()
