"""`import archive`."""

import json
from datetime import timedelta

import pytest

from stationcast.errors import InputError, SourceError
from stationcast.pipeline.fetch import fetch_dates
from stationcast.pipeline.import_archive import import_archive
from stationcast.settings import Settings
from stationcast.stores.forecasts.grids import ModelChangedError
from stationcast.workspace import Workspace
from tests.sources.gefs.known import (
    OPERATIONAL,
    TAIWAN,
    WEDNESDAY,
    archive_of,
    read,
    stations,
    step_file,
    workspace,
    write_run,
)

NEXT = OPERATIONAL + timedelta(1)
DAYS = [WEDNESDAY, OPERATIONAL, NEXT]


@pytest.fixture
def theirs(tmp_path):
    """Taipei and a box around it, with one hole."""
    for day in DAYS:
        write_run(tmp_path, day, box=TAIWAN)
    step_file(tmp_path, NEXT, 1, 48).unlink()
    gefs = workspace(tmp_path).settings.gefs.model_dump(include={"members"})
    gefs |= dict.fromkeys(("operational", "reforecast"), str(tmp_path / "bucket"))
    chosen = {"timezone": "Asia/Taipei", "days": 2, "archive": {"box": [23.5, 121, 25.5, 122.5]}}
    other = Workspace.create(tmp_path / "theirs", stations("taipei"), chosen | {"gefs": gefs})
    fetch_dates(other, DAYS).raise_failures()
    return other


@pytest.mark.parametrize("way", ["workspace", "root", "web", "s3"])
def test_imported_runs_equal_fetched_ones(tmp_path, theirs, server, way, request):
    source = {"workspace": theirs.folder, "root": theirs.root, "web": f"{server.url}/theirs/"}
    here = workspace(tmp_path, "hualien", "yilan")
    if way == "s3":
        source[way] = root = request.getfixturevalue("s3_root")
        root.filesystem.put(f"{theirs.root}/", f"{root}/", recursive=True)
        settings = Settings(**here.settings.model_dump() | {"storage": {"endpoint": root.endpoint}})
        here = Workspace(tmp_path, settings, here.stations)
    assert import_archive(here, str(source[way])).taken == set(DAYS)
    assert fetch_dates(here, DAYS).requests == 0
    fetched = workspace(tmp_path, "hualien", "yilan", root="fetched")
    fetch_dates(fetched, DAYS)
    assert archive_of(here).fingerprint() == archive_of(fetched).fingerprint()
    assert archive_of(here).holes().equals(archive_of(fetched).holes())
    assert not import_archive(here, str(source[way])).taken


def test_stations_outside_it_are_named_and_left_empty(tmp_path, theirs):
    here = workspace(tmp_path, "hualien", "denver")
    assert "no runs for denver" in import_archive(here, str(theirs.folder)).lines()[1]
    assert read(here).notnull().any(["init_time", "lead_hours", "member"]).values.tolist() == [1, 0]
    with pytest.raises(InputError, match="does not hold the grid points"):
        import_archive(workspace(tmp_path, "denver", root="west"), str(theirs.folder))
    assert not (tmp_path / "west").exists()


def test_a_swapped_file_is_left_out_and_the_rest_taken(tmp_path, theirs):
    first, second = sorted(theirs.folder.rglob("2025.zarr/tmin/c.*"))
    first.write_bytes(second.read_bytes())
    here = workspace(tmp_path)
    with pytest.raises(SourceError, match=r"1 of its files failed.*tmin/c\.212"):
        import_archive(here, str(theirs.folder)).raise_failures()
    assert [len(archive_of(here).runs(name)) for name in ("tmin", "tmax")] == [2, 3]


def test_another_model_or_simulated_weather_is_refused(tmp_path, theirs):
    write_run(tmp_path, NEXT, process=108)
    here = workspace(tmp_path)
    fetch_dates(here, [NEXT])
    with pytest.raises(ModelChangedError):
        import_archive(here, str(theirs.folder))
    file = theirs.folder / "stationcast.toml"
    file.write_text("simulated = true\n" + file.read_text())
    for source in (theirs.folder, theirs.root):
        with pytest.raises(InputError, match="simulated"):
            import_archive(here, str(source))


def test_bad_sources_are_named(tmp_path, theirs):
    here = workspace(tmp_path)
    for source in (tmp_path / "nowhere", theirs.folder / "stations.csv", "ftp://127.0.0.1/a"):
        with pytest.raises(InputError, match=str(source)):
            import_archive(here, str(source))
    file = theirs.folder / "data/forecasts/gefs/catalog.json"
    catalog = json.loads(file.read_text())
    catalog["patches"][0]["name"] = "../elsewhere"
    for content in (json.dumps(catalog), "<html>", "[1]"):
        file.write_text(content)
        with pytest.raises(SourceError, match=r"catalog\.json is missing or damaged"):
            import_archive(here, str(theirs.folder))
