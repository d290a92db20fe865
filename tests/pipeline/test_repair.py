"""`status` and `repair` on damaged stores. scripts/damage_trials.py tries every kind of file."""

import os
import shutil

import numpy as np
import pytest

from stationcast import open_workspace
from stationcast.pipeline import repair as mending
from stationcast.pipeline.repair import repair
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace
from tests.pipeline.whole_workspaces import alter, contents, damage_found, unseal
from tests.pipeline.workspaces import DAY, empty_workspace, observe

EDITION = "products/daily/2024-01-13/*"


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "copy")


def file_at(folder, pattern):
    return max((folder / "data").glob(pattern), key=lambda file: file.stat().st_mtime_ns)


def current_year(folder, year):
    archive = ObservationArchive(Workspace.open(folder).root)
    return folder / "data/observations" / archive.catalogue()["years"][str(year)]["store"]


def test_a_sound_workspace_is_left_untouched(cli, folder):
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    assert "none is damaged" in cli("--workspace", folder, "status", "--deep").stdout
    assert cli("--workspace", folder, "repair").stdout == "Nothing is damaged.\n"
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


@pytest.mark.parametrize(
    ("pattern", "sealed"),
    [
        ("forecasts/gefs/catalog.json", True),
        ("forecasts/gefs/*/2024.zarr/tmin/c.*", True),
        (f"{EDITION}/forecast.zarr/quantiles/c/*/*/*/*/*", True),
        (f"{EDITION}/forecast.csv", True),
        ("scores/tmin/history/*.zarr/crps/c/*/*", True),
        ("hindcasts/tmin/*.zarr/score/c/*/*/*", True),
        ("forecasts/gefs/*/2024.json", False),
        ("forecasts/imported/current.json", False),
        ("observations/current.json", False),
    ],
)
def test_damage_is_found_and_wholly_undone(folder, pattern, sealed):
    expected, file = contents(folder), file_at(folder, pattern)
    alter(file) if sealed else (unseal(folder), file.unlink())
    assert damage_found(folder, deep=False)
    result = repair(Workspace.open(folder))
    assert (result.lost, result.unfinished, damage_found(folder)) == ([], [], [])
    assert contents(folder) == expected


@pytest.mark.parametrize(
    ("pattern", "blow"),
    [
        ("forecasts/gefs/*/*.zarr/tmin/zarr.json", os.unlink),
        (f"{EDITION}/forecast.csv", alter),
        ("scores/latest.csv", alter),
        ("scores/latest.json", os.unlink),
    ],
)
def test_without_seals_a_second_copy_shows_damage_and_is_not_spoilt(folder, pattern, blow):
    expected = contents(folder)
    unseal(folder)
    blow(file_at(folder, pattern))
    assert damage_found(folder)
    assert repair(Workspace.open(folder)).lost == []
    assert contents(folder) == expected


def test_a_year_that_a_source_has_is_read_again(folder):
    expected = contents(folder)
    shutil.rmtree(current_year(folder, 2024))
    assert damage_found(folder, deep=False)
    assert repair(Workspace.open(folder)).lost == []
    assert contents(folder) == expected


def test_a_year_that_no_source_has_is_reported_and_kept_aside(cli, folder):
    before = open_workspace(folder).observations("tmin")
    chunk = current_year(folder, 2023) / "tmin/c/0/0"
    alter(chunk)
    broken = chunk.read_bytes()
    done = cli("--workspace", folder, "repair")
    assert done.status == 0
    assert "Lost: The tmin observations of 2023 at 001, 002, 003" in done.stdout
    assert file_at(folder, "damaged/*/observations/2023-*/tmin/c/0/0").read_bytes() == broken
    after = open_workspace(folder).observations("tmin")
    np.testing.assert_array_equal(after, before.isel(time=before["time"].dt.year != 2023))


def test_only_the_damaged_chunk_of_imported_runs_is_lost(folder):
    before = open_workspace(folder).forecasts("tmin")
    alter(file_at(folder, "forecasts/imported/tmin-2023-*/tmin/c/0/1/0/0"))
    (lost,) = repair(Workspace.open(folder)).lost
    assert "16 of 48 runs in 2023, from 2023-02-02 to 2023-02-17" in lost
    after = open_workspace(folder).forecasts("tmin")
    assert after.sizes["init_time"] == before.sizes["init_time"] - 16
    np.testing.assert_array_equal(after, before.sel(init_time=after["init_time"]))


def test_a_repair_that_was_cut_short_is_continued(folder, monkeypatch):
    expected = contents(folder)
    file_at(folder, "forecasts/gefs/*/2024.zarr/tmin/c.*").unlink()
    with monkeypatch.context() as patch:
        patch.setitem(mending._WORK, "fetch", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            repair(Workspace.open(folder))
    assert damage_found(folder, deep=False) == ["A repair is unfinished. Run `stationcast repair`."]
    repair(Workspace.open(folder))
    assert contents(folder) == expected


def test_a_newer_format_is_never_mended(folder):
    pointer = folder / "data/observations/current.json"
    newer = pointer.read_text().replace('"format_version": 1', '"format_version": 2')
    pointer.write_text(newer)
    assert "Upgrade stationcast" in repair(Workspace.open(folder)).unfinished[0]
    assert pointer.read_text() == newer


def test_files_of_an_earlier_release_can_be_sealed(cli, folder):
    unseal(folder)
    assert repair(Workspace.open(folder), seal=True).sealed
    assert "--seal" not in cli("--workspace", folder, "status", "--deep").stdout
    alter(file_at(folder, f"{EDITION}/forecast.csv"))
    assert damage_found(folder)


def test_a_store_in_a_bucket_is_repaired(s3_root, tmp_path):
    storage = {"root": s3_root.url, "endpoint": s3_root.endpoint}
    workspace = empty_workspace(tmp_path, storage=storage)
    observe(workspace, DAY.replace(day=5), DAY)
    before, folder = ObservationArchive(s3_root).rows(), s3_root / "observations"
    store = folder / ObservationArchive(s3_root).catalogue()["years"]["2024"]["store"]
    for file in (folder / "current.json", store / "tmin_flag/c/0/0"):
        s3_root.filesystem.rm_file(file.url)
    result = repair(workspace)
    assert (len(result.mended), result.lost, result.unfinished) == (2, [], [])
    assert ObservationArchive(s3_root).rows().equals(before)
