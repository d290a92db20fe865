import errno
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast.errors import StoreError
from stationcast.quality import Flag
from stationcast.quality.rows import join_rows
from stationcast.stores.datasets import NewerFormatError
from stationcast.stores.location import Location
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.observations import archive as module
from tests.sources.builders import series, stations_named, values_of, weather

A = stations_named("A")


@pytest.fixture
def archive(tmp_path):
    return ObservationArchive(Location(str(tmp_path)))


def stores(archive):
    return sorted(Path(archive.folder.url).glob("*.zarr"))


def test_adding_repeating_and_correcting(root):
    archive, start = ObservationArchive(root), "2019-12-31T18"
    assert archive.read("tmin", A).shape == (1, 0)
    assert archive.add(series([1, 2], start=start)).added == 2
    before = archive.fingerprint(), archive.folder.children()
    repeated = archive.add(series([1, 2], start=start))
    assert (repeated.added, repeated.unchanged) == (0, 2)
    assert (archive.fingerprint(), archive.folder.children()) == before
    changes = archive.add([series([np.nan, 3], start=start), series([7], station="USW00014739")])
    assert "corrected A tmin 2020-01-01T18:00Z from 2 to 3" in changes.lines()[1]
    assert archive.fingerprint() != before[0]
    stations = stations_named("USW00014739", "none", "A")
    np.testing.assert_array_equal(
        archive.read("tmin", stations), [[np.nan, 7], [np.nan] * 2, [1, 3]]
    )
    assert archive.read("tmin", A, end=date(2019, 12, 31)).item() == 1


def test_a_year_opens_with_plain_xarray(archive):
    archive.add(series([1, 99]))
    year = xr.open_zarr(stores(archive)[0], chunks=None)
    assert year.tmin.sel(station="A", time="2020-01-02T18:00") == 99
    assert year.tmin_flag.to_numpy().tolist() == [[0, Flag.IMPOSSIBLE]]
    assert (year.tmin.units, year.format_version) == ("degC", 1)


def test_a_flagged_value_is_kept_but_not_read_until_it_is_mended(archive):
    archive.add(series([16]))
    assert archive.add(series([15], variable="tmax")).quality.count == 2
    assert (archive.read("tmin", A).size, len(archive.rows())) == (0, 2)
    archive.add(series([25], variable="tmax"))
    assert archive.read("tmin", A).item() == 16


def test_flags_do_not_depend_on_how_the_values_arrived(archive, tmp_path):
    values = weather(100)
    values[36:46], values[20], values[59:62] = 12.3, 45, [-12, -13, -5]
    rows = series(values, start="2019-11-22T18")
    for part in (rows[:21], rows[41:60], rows[21:41], rows[60:]):
        archive.add(part)
    whole = ObservationArchive(Location(str(tmp_path / "whole")))
    assert whole.add(rows).quality.as_json()["reasons"] == {"stuck": 10, "outlier": 1}
    assert archive.fingerprint() == whole.fingerprint()


def test_a_moved_station_borrows_the_time_before_its_own_record(archive):
    archive.add([series([1, 2, 3, 4], station="old"), series([np.nan, np.nan, 8], station="new")])
    stations = stations_named("new", "old", predecessor=["old", ""])
    record = archive.read("tmin", stations)
    np.testing.assert_array_equal(record, [[1, 2, 8, np.nan], [1, 2, 3, 4]])
    assert record.borrowed_from.to_numpy().tolist() == ["old", ""]
    assert archive.read("tmin", stations[:1], borrow=False).item() == 8
    assert archive.read("tmin", stations[:1], start="2020-01-03").borrowed_from.item() == ""


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("writes", [0, 1, 2])
def test_a_full_disk_or_a_kill_at_any_write_loses_nothing(tmp_path, monkeypatch, killed, writes):
    archive = ObservationArchive(Location(str(tmp_path / "live")))
    archive.add(series([1]))
    update, done = series([5, 6], start="2019-12-31T18"), []

    def failing(write):
        def attempt(*arguments):
            if len(done) == writes:
                # A kill leaves the folder as it is at this moment, with no clean-up.
                shutil.copytree(tmp_path / "live", tmp_path / "killed")
                raise OSError(errno.ENOSPC, "No space left on device")
            done.append(write(*arguments))

        return attempt

    with monkeypatch.context() as patch:
        patch.setattr(module, "write_dataset", failing(module.write_dataset))
        patch.setattr(Location, "write_json", failing(Location.write_json))
        with pytest.raises(OSError, match="No space"):
            archive.add(update, bookmarks={"source": 1})
    archive = ObservationArchive(Location(str(tmp_path / ("killed" if killed else "live"))))
    assert (values_of(archive.rows()), archive.bookmarks()) == (values_of(series([1])), {})
    archive.add(update)
    assert values_of(archive.rows()) == values_of(update)
    assert len(stores(archive)) == 3


def test_an_update_touches_only_the_years_near_it(archive, monkeypatch):
    archive.add(join_rows(series([1], start=f"{year}-07-01T18") for year in range(2016, 2021)))
    opened, original = [], module.open_dataset
    monkeypatch.setattr(
        module, "open_dataset", lambda *a: opened.append(a[0].name[:4]) or original(*a)
    )
    for day in pd.date_range("2020-07-02T18", periods=3):
        archive.add(series([2], start=day))
    assert opened == ["2020"] * 3
    assert len(stores(archive)) <= 5 + 2


def test_a_reader_follows_updates_that_overtake_it(archive, monkeypatch):
    archive.add(series([1]))
    original = module.open_dataset

    def overtaken(*arguments):
        opened = original(*arguments)
        monkeypatch.undo()
        for value in (2, 3, 4):
            archive.add(series([value]))
        return opened

    monkeypatch.setattr(module, "open_dataset", overtaken)
    assert archive.read("tmin", A).item() == 4


def test_damage_and_newer_formats_are_refused_and_left_alone(archive):
    archive.add(series([1]))
    shutil.rmtree(stores(archive)[0] / "tmin" / "c")
    with pytest.raises(StoreError, match="damaged"):
        archive.read("tmin", A)
    pointer = archive.folder / "current.json"
    pointer.write_json(pointer.read_json() | {"format_version": 2})
    with pytest.raises(NewerFormatError):
        archive.add(series([2]))
    pointer.remove()
    with pytest.raises(StoreError, match="missing"):
        archive.add(series([2]))
    assert len(stores(archive)) == 1


def test_a_predecessor_fills_the_gaps_of_a_record(archive):
    archive.add([series([1, 2, 3], station="old"), series([7, np.nan, 9], station="new")])
    record = archive.read("tmin", stations_named("new", predecessor=["old"]))
    np.testing.assert_array_equal(record, [[7, 2, 9]])
