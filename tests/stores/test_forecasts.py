"""The forecast archive: what goes in comes out, whatever the order, and nothing half."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from stationcast.errors import InputError, StoreError
from stationcast.settings.archive import ArchiveSettings
from stationcast.stores.datasets import NewerFormatError
from stationcast.stores.forecasts import ForecastArchive, tables
from stationcast.stores.forecasts.grids import Arrival
from stationcast.stores.forecasts.ledger import Entry, no_windows
from stationcast.stores.forecasts.patches import blank_run
from stationcast.stores.forecasts.points import (
    COLUMNS,
    DIMS,
    ROWS,
    box_points,
    coordinates,
    neighbours,
)
from stationcast.stores.location import Location
from tests.sources.gefs.known import stations

TAIPEI = stations("taipei")
DAY = date(2021, 3, 1)


@pytest.fixture
def archive(tmp_path):
    return ForecastArchive(Location(str(tmp_path)))


def table(ids=("KBOS", "KDEN"), times=("2019-12-31", "2020-01-01"), leads=(30, 54), name="tmin"):
    shape = (len(ids), len(times), len(leads), 3)
    times = np.array(times, dtype="datetime64[ns]")
    coords = dict(zip(DIMS, (list(ids), times, list(leads), range(3)), strict=True))
    return xr.DataArray(np.arange(np.prod(shape), dtype="f4").reshape(shape), coords, name=name)


def listed(*ids):
    return pd.DataFrame({"latitude": np.nan, "longitude": np.nan, "day_end": 30}, index=list(ids))


def add_run(archive, day, value, members=slice(0, 3)):
    (patch,) = archive.grids.patches_for(TAIPEI, None)
    values = blank_run(day, len(patch.points))
    values[members, :11] = value
    archive.grids.add(Arrival(day, patch.points, {"tmin": values}), [patch])
    return patch


def test_later_imports_may_bring_other_orders_hours_and_longer_ids(root):
    archive = ForecastArchive(root)
    first = table(times=["2020-01-01"])
    second = table(["USW00014739", "KDEN", "臺北", "KBOS"], ["2020-01-01T06"], [24]) + 100
    archive.add_table(first)
    archive.add_table(second)
    for given_table in (first, second):
        back = archive.read("tmin", listed("臺北", "KDEN", "USW00014739", "KBOS"))
        np.testing.assert_array_equal(back.reindex_like(given_table), given_table)
    assert back.count() == first.count() + second.count()


def test_an_import_reports_its_changes_and_a_repeat_changes_nothing(archive):
    assert archive.add_table([table(), table(name="tmax")]).added == 48
    before, old_year = archive.fingerprint(), archive.fingerprint(end=date(2019, 12, 31))
    assert archive.add_table(table()).unchanged == 24
    assert archive.fingerprint() == before

    correction = table(times=["2020-01-01"], leads=[54, 78]) * np.nan
    correction[0, 0, :, 0] = -5
    changes = archive.add_table(correction)
    assert (changes.added, changes.replaced, changes.unchanged) == (1, 1, 0)
    assert archive.read("tmin", listed("KBOS"))[0, 1, 1].values.tolist() == [-5, 10, 11]
    assert archive.fingerprint() != before
    assert archive.fingerprint(end=date(2019, 12, 31)) == old_year


def test_an_import_that_fails_midway_shows_nothing(archive, monkeypatch):
    archive.add_table(table())
    before, write = archive.read("tmin", listed("KBOS")), tables.write_dataset

    def full_disk(dataset, *arguments, **options):
        if "tmax" in dataset:
            raise OSError("No space left on device")
        write(dataset, *arguments, **options)

    monkeypatch.setattr(tables, "write_dataset", full_disk)
    with pytest.raises(OSError, match="No space"):
        archive.add_table([table() + 1, table(name="tmax")])
    assert archive.read("tmin", listed("KBOS")).identical(before)
    assert archive.variables() == ["tmin"]


@pytest.mark.parametrize("bad", [table(name="wind"), table(["A", "A"]), table() + np.inf])
def test_a_bad_table_is_refused(archive, bad):
    with pytest.raises(InputError):
        archive.add_table([table(), bad])
    assert archive.runs().empty


def test_reading_selects_runs_and_days_and_prefers_imported_cases(archive):
    assert archive.read("tmin", TAIPEI).shape == (1, 0, 0, 0)
    add_run(archive, DAY, 7)
    add_run(archive, DAY + timedelta(1), 8)
    archive.add_table(table(["taipei"], [str(DAY), f"{DAY}T12"], [66]).isel(member=[0, 1]))
    both = archive.read("tmin", TAIPEI, start=DAY, end=DAY)
    np.testing.assert_array_equal(both[0, 0], [[7, 7, 7], [0, 1, np.nan]])
    assert both["init_time"].dt.hour.values.tolist() == [0, 12]
    assert archive.read("tmin", TAIPEI, days=1).shape == (1, 2, 1, 3)
    assert len(archive.runs("tmin")) == 3
    assert archive.inventory(DAY, DAY)["source"].tolist() == ["fetched", "imported", "imported"]


def test_writers_at_once_lose_nothing(archive):
    jobs = [(DAY + timedelta(n), 10 * n + m, slice(m, m + 1)) for n in range(3) for m in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda job: add_run(archive, *job), jobs))
    expected = 10 * np.arange(3)[:, None] + np.arange(4)
    np.testing.assert_array_equal(archive.read("tmin", TAIPEI)[0, :, 0], expected)


def test_both_halves_open_with_plain_xarray(archive):
    patch = add_run(archive, DAY, 7)
    year = xr.open_zarr(f"{patch.folder}/2021.zarr", chunks=None)
    run = year["tmin"].sel(init_time=str(DAY))
    assert (run.attrs["units"], year.attrs["format_version"]) == ("degC", 1)
    assert run.sel(member=2, lead_hours=66).values.tolist() == [7] * len(patch.points)
    assert run.count() == 3 * 11 * len(patch.points)
    assert abs(run["longitude"] - 121.5).max() <= 0.5
    archive.add_table(table())
    (store,) = Path(archive.tables.folder.url).glob("tmin-2020-*")
    xr.testing.assert_equal(xr.open_zarr(store)["tmin"], table()[:, 1:])


def test_a_run_adds_one_file_a_variable_and_reading_it_opens_no_other(archive, monkeypatch):
    for day in (date(2001, 1, 1), DAY):
        folder = Path(add_run(archive, day, 1).folder.url)
    before = set(folder.rglob("*"))
    add_run(archive, DAY + timedelta(1), 2)
    assert len(set(folder.rglob("*")) - before) == 1
    opened, read = [], Location.read_bytes
    monkeypatch.setattr(Location, "read_bytes", lambda self: opened.append(self.name) or read(self))
    archive.read("tmin", TAIPEI, start=DAY, end=DAY)
    assert opened == ["catalog.json", "2021.json", "c.59.0.0.0", "current.json"]


@pytest.mark.parametrize("lose", [True, False])
def test_a_lost_or_damaged_chunk_is_an_error_not_missing_values(archive, tmp_path, lose):
    add_run(archive, DAY, 7)
    archive.add_table(table(name="tmax"))
    for variable, pattern in (("tmin", "tmin/c.*"), ("tmax", "tmax/c/0/0/0/0")):
        chunk = next(tmp_path.rglob(pattern))
        chunk.unlink() if lose else chunk.write_bytes(chunk.read_bytes()[:-9] + bytes(8))
        with pytest.raises(StoreError, match="damaged"):
            archive.read(variable, pd.concat([TAIPEI, listed("KBOS")]))


@pytest.mark.parametrize("name", ["catalog.json", "2021.json", "current.json"])
def test_a_newer_format_is_refused(archive, tmp_path, name):
    add_run(archive, DAY, 7)
    archive.add_table(table())
    path = next(tmp_path.rglob(name))
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(NewerFormatError):
        archive.read("tmin", TAIPEI)


@given(st.integers(0, 2**32), st.floats(0, 1))
def test_the_ledger_keeps_any_pattern(seed, share):
    arrived = np.random.default_rng(seed).random(no_windows().shape) < share
    entry = Entry.from_json(Entry(arrived, {"damaged": ~arrived}).to_json())
    assert (entry.arrived == arrived).all()
    assert (entry.all_holes == ~arrived).all()


def unit_vectors(latitude, longitude):
    y, x = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)


GLOBE = unit_vectors(*coordinates(np.arange(ROWS * COLUMNS)))


@given(st.floats(-85, 85), st.floats(-180, 180))
def test_weights_against_a_search_of_the_whole_globe(latitude, longitude):
    place = pd.DataFrame({"latitude": [latitude], "longitude": [longitude]})
    target = unit_vectors(latitude, longitude)
    nearby = GLOBE[GLOBE @ target > 0.999]
    chords = np.sort(np.linalg.norm(nearby - target, axis=1))[:4]
    expected = np.maximum(chords, 1e-12) ** -2.0
    points, weights = neighbours(place, "idw")
    np.testing.assert_allclose(np.linalg.norm(GLOBE[points[0]] - target, axis=1), chords, atol=1e-9)
    np.testing.assert_allclose(weights[0], expected / expected.sum(), atol=1e-5)

    points, weights = neighbours(place, "bilinear")
    north, east = coordinates(points[0])
    assert weights.min() >= 0
    assert weights[0] @ north == pytest.approx(latitude, abs=1e-9)
    assert weights[0] @ ((east - longitude + 180) % 360 - 180) == pytest.approx(0, abs=1e-9)


def test_boxes():
    assert len(box_points((21.5, 118, 26.5, 122.5))) == 11 * 10
    assert set(coordinates(box_points((-17, 179.6, -17, -179.9)))[1]) == {179.5, 180, 180.5}
    for bad in ((26, 118, 21, 122), (21, 122, 26, 118)):
        with pytest.raises(ValueError, match="south, west, north, east"):
            ArchiveSettings(box=bad)
