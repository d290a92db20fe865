"""From a bucket's bytes to stations' days."""

import re
import sys
from dataclasses import replace
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from stationcast.demo.bucket import grid_coordinates
from stationcast.errors import InputError
from stationcast.pipeline.fetch import estimate_fetch, fetch_dates
from stationcast.sources.gefs import fields
from stationcast.sources.gefs.planning import choose_dates, season_first
from stationcast.stores.forecasts.points import labelled
from stationcast.stores.location import Location
from tests.sources.gefs.known import (
    OPERATIONAL,
    THURSDAY,
    WEDNESDAY,
    archive_of,
    assert_known,
    known_values,
    read,
    stations,
    workspace,
    write_run,
)

DIRECT = list(fields.DIRECT.values())


@pytest.mark.parametrize("day", [OPERATIONAL, THURSDAY])
def test_east_west_and_across_longitude_zero_from_s3(tmp_path, s3_root, day):
    """Whole circles of latitude, so that London's cell joins the last column to the first."""
    write_run(tmp_path, day, members=1, last_hour=42, box=(24.5, 0, 52.5, 360), order=DIRECT)
    for path in (tmp_path / "bucket").rglob("*.*"):
        if path.is_file():
            bucket, key = s3_root.url[5:].split("/")[0], path.relative_to(tmp_path / "bucket")
            public = {"Bucket": bucket, "Key": f"data/{key}", "ACL": "public-read"}
            s3_root.filesystem.call_s3("put_object", Body=path.read_bytes(), **public)
    buckets = {"operational": s3_root.url, "reforecast": s3_root.url, "endpoint": s3_root.endpoint}
    here = workspace(tmp_path, "taipei", "denver", "london", days=1, members=1, **buckets)
    (run,) = fetch_dates(here, [day]).runs
    assert (run.state, run.arrived, run.expected) == ("fetched", 21, 21)
    for station, lead in (("taipei", 42), ("denver", 30), ("london", 24)):
        assert_known(here, station, leads=[lead], members=1)


@pytest.mark.parametrize(
    ("day", "members", "days", "folder"),
    [(WEDNESDAY, 11, 18, "Days:10-35"), (THURSDAY, 5, 15, "Days:10-16")],
)
def test_the_reforecast_changes_grid_folder_and_members(tmp_path, day, members, days, folder):
    box = (24, 120.5, 26, 122.5)
    write_run(tmp_path, day, members=members, last_hour=450, box=box, order=DIRECT)
    assert {path.name for path in tmp_path.glob("bucket/*/*/*/*/c00/*")} == {"Days:1-10", folder}
    here = workspace(tmp_path, days=18, members=31)
    (run,) = fetch_dates(here, [day]).runs
    assert (run.state, run.holes) == ("fetched", 0)
    assert_known(here, "taipei", leads=range(42, 19 + 24 * days, 24), members=members)


def test_fine_rain_is_an_area_mean_and_fine_temperature_a_point(tmp_path):
    def stripes(field, member, hours, grid):
        between = grid_coordinates(grid)[1] % 0.5 != 0
        return np.tile(8.0 * between + (0 if field is fields.RAIN else 283.15), (len(hours), 1))

    write_run(tmp_path, THURSDAY, values=stripes)
    here = workspace(tmp_path)
    fetch_dates(here, [THURSDAY])
    np.testing.assert_allclose(read(here, "precipitation"), 4 * 4, atol=1e-4)
    np.testing.assert_allclose(read(here, "tmax"), 10, atol=1e-4)


def test_the_first_rain_window_of_june_2006_is_kept_out(tmp_path):
    days = [date(2006, 6, 30), date(2006, 7, 1)]
    for day in days:
        write_run(tmp_path, day, box=(50.5, -1.5, 52.5, 1))
    here = workspace(tmp_path, "london")
    assert [run.state for run in fetch_dates(here, days).runs] == ["fetched", "fetched"]
    missing = read(here, "precipitation").isnull().all("member")[0]
    assert missing.values.tolist() == [[True, False], [False, False]]
    assert read(here, "tmin").notnull().all()


def test_a_trace_below_zero_is_dry_and_more_is_a_hole(tmp_path):
    def negative(field, member, hours, grid):
        values = known_values(field, member, hours, grid)
        if field is fields.RAIN:
            values[:] = np.where((np.array(hours) == 48) & (member == 1), -6.4, -0.1)[:, None]
        return values

    write_run(tmp_path, OPERATIONAL, values=negative)
    here = workspace(tmp_path)
    fetch_dates(here, [OPERATIONAL])
    np.testing.assert_array_equal(read(here, "precipitation")[0, 0], [[0, 0], [0, np.nan]])
    hole = [OPERATIONAL, "precipitation", "1", "48", "implausible values"]
    assert archive_of(here).holes().values.tolist() == [hole]


def test_only_prefixes_are_fetched_and_the_estimate_counts_the_requests(tmp_path, server):
    def noisy(field, member, hours, grid):
        values = known_values(field, member, hours, grid)
        noise = np.random.default_rng(0).uniform(0, 3, values.shape)
        return values + noise * (np.abs(grid_coordinates(grid)[0] - 25) > 1)

    order = [*DIRECT, fields.TEMPERATURE]
    write_run(tmp_path, OPERATIONAL, members=1, last_hour=42, box=None, values=noisy, order=order)
    here = workspace(tmp_path, server=server, days=1, members=1, check_version=False)
    cost = estimate_fetch(here, [OPERATIONAL])
    assert server.log == []
    report = fetch_dates(here, [OPERATIONAL])
    assert_known(here, "taipei", leads=[42], members=1)
    files = {tmp_path / path[1:] for path, _ in server.log if not path.endswith(".idx")}
    assert report.bytes == sum(size for _, size in server.log)
    assert report.bytes < 0.6 * 0.75 * sum(path.stat().st_size for path in files)
    assert (cost.files, cost.requests) == (len(files), report.requests)


def test_a_prefix_that_is_too_short_is_topped_up(tmp_path, server):
    def noisy_north(field, member, hours, grid):
        values = known_values(field, member, hours, grid)
        return values + np.random.default_rng(0).uniform(0, 9, values.shape) * (
            grid_coordinates(grid)[0] > 26
        )

    write_run(
        tmp_path, OPERATIONAL, members=1, last_hour=42, box=(23, 0, 50, 130), values=noisy_north
    )
    here = workspace(tmp_path, "hualien", server=server, days=1, members=1, check_version=False)
    expected = estimate_fetch(here, [OPERATIONAL]).requests
    assert fetch_dates(here, [OPERATIONAL]).requests > expected
    assert_known(here, "hualien", leads=[42], members=1)


def test_a_second_fetch_asks_only_for_what_is_new(tmp_path, server):
    write_run(tmp_path, OPERATIONAL)
    here = workspace(tmp_path, server=server, check_version=False)
    fetch_dates(here, [OPERATIONAL], members=1, days=1, variables=["tmin"])
    assert len(server.log) == 4 + 4
    fetch_dates(here, [OPERATIONAL])
    assert len(server.log) == 8 + 16 + (48 - 4)
    assert fetch_dates(here, [OPERATIONAL]).runs[0].state == "archived"
    assert len(server.log) == 68
    assert_known(here, "taipei", leads=[42, 66])


def test_a_new_station_is_served_from_the_kept_points_or_missing_until_fetched(tmp_path):
    write_run(tmp_path, OPERATIONAL)
    fetch_dates(workspace(tmp_path, "taipei"), [OPERATIONAL])
    here = workspace(tmp_path, "hualien", "yilan", "taipei")
    assert_known(here, "yilan", leads=[42, 66])
    assert read(here).sel(station="hualien").isnull().all()
    assert "hualien" in archive_of(here).unfetched_stations(here.stations)
    assert fetch_dates(here, [OPERATIONAL]).runs[0].state == "fetched"
    assert archive_of(here).unfetched_stations(here.stations) == []
    for station in here.stations.index:
        assert_known(here, station, leads=[42, 66])


def test_a_kept_box_serves_any_station_inside(tmp_path):
    write_run(tmp_path, OPERATIONAL)
    first = workspace(tmp_path, "taipei")
    box = first.settings.archive.model_copy(update={"box": (23.5, 121, 25.5, 122)})
    first = replace(first, settings=first.settings.model_copy(update={"archive": box}))
    fetch_dates(first, [OPERATIONAL])
    later = replace(first, stations=stations("hualien"))
    assert fetch_dates(later, [OPERATIONAL]).requests == 0
    assert_known(later, "hualien", leads=[42, 66])


def test_dates_that_need_no_download_load_no_downloader(tmp_path, monkeypatch):
    write_run(tmp_path, OPERATIONAL)
    here = workspace(tmp_path)
    fetch_dates(here, [OPERATIONAL])
    archive_of(here).add_table(read(here).assign_coords(init_time=[np.datetime64(THURSDAY)]))
    days = [THURSDAY, date(2020, 1, 1), date(2020, 9, 23), OPERATIONAL, date(2099, 1, 1)]
    for module in ("herbie", "stationcast.sources.gefs.download"):
        monkeypatch.setitem(sys.modules, module, None)
    states = [run.state for run in fetch_dates(here, days).runs]
    assert states == ["imported", "unavailable", "unavailable", "archived", "waiting"]


def test_an_s3_root_gives_the_same_archive_as_a_disk(tmp_path, s3_root):
    write_run(tmp_path, OPERATIONAL)
    disk = workspace(tmp_path)
    storage = disk.settings.storage.model_copy(
        update={"root": s3_root.url, "endpoint": s3_root.endpoint}
    )
    remote = replace(disk, settings=disk.settings.model_copy(update={"storage": storage}))
    for here in (disk, remote):
        fetch_dates(here, [OPERATIONAL])
    assert archive_of(disk).fingerprint() == archive_of(remote).fingerprint()
    assert_known(remote, "taipei", leads=[42, 66])


def test_a_fetch_that_dies_at_any_write_shows_whole_runs_and_resumes(tmp_path, monkeypatch):
    write_run(tmp_path, OPERATIONAL)
    whole = workspace(tmp_path, root="whole")
    fetch_dates(whole, [OPERATIONAL])
    write, left = Location.write_bytes, SimpleNamespace(writes=0)

    def dying(self, content, **options):
        left.writes -= 1
        if left.writes == -1:
            raise OSError(28, "No space left on device")
        write(self, content, **options)

    monkeypatch.setattr(Location, "write_bytes", dying)
    for writes in range(4):
        left.writes = -1
        here = workspace(tmp_path, root=f"broken{writes}")
        fetch_dates(here, [OPERATIONAL], members=1)
        before, left.writes = read(here), writes
        with pytest.raises(OSError, match="No space"):
            fetch_dates(here, [OPERATIONAL])
        assert read(here).identical(before)
        fetch_dates(here, [OPERATIONAL])
        assert archive_of(here).fingerprint() == archive_of(whole).fingerprint()


def test_key_patterns_are_settings(tmp_path):
    write_run(tmp_path, OPERATIONAL)
    (tmp_path / "bucket/gefs.20250801/00/atmos/pgrb2ap5").rename(tmp_path / "bucket/20250801")
    key = "{date:%Y%m%d}/ge{member}.t00z.pgrb2a.0p50.f{hour:03d}"
    here = workspace(tmp_path, operational_key=key)
    fetch_dates(here, [OPERATIONAL])
    assert_known(here, "taipei", leads=[42, 66])
    for path in (tmp_path / "bucket/20250801").iterdir():
        path.rename(path.with_name(re.sub(r"ge[cp]", "mem0", path.name)))
    key = key.replace("ge{member}", "mem{number:03d}")
    here = workspace(tmp_path, root="numbered", operational_key=key)
    fetch_dates(here, [OPERATIONAL])
    assert_known(here, "taipei", leads=[42, 66])
    for bad in ("{date}/{hour}", "{date}/{member}", key + "{step}", key + "{"):
        with pytest.raises(ValueError, match="must use each of date, hour and member or number"):
            workspace(tmp_path, operational_key=bad)


def test_stations_without_positions_have_only_imported_runs(tmp_path):
    here = workspace(tmp_path)
    unplaced = replace(here, stations=here.stations.assign(latitude=np.nan))
    with pytest.raises(InputError, match="needs latitudes"):
        fetch_dates(unplaced, [OPERATIONAL])
    archive_of(here).add_table(
        labelled(np.ones((1, 1, 1, 2)), "tmin", here.stations, [THURSDAY], [42])
    )
    report = fetch_dates(unplaced, [THURSDAY, OPERATIONAL])
    assert [run.state for run in report.runs] == ["imported", "failed"]


def test_the_choice_and_order_of_dates():
    first, last = date(2000, 1, 1), date(2019, 12, 31)
    wednesdays = choose_dates(first, last, wednesdays=True)
    assert len(wednesdays) == 1043
    assert len(choose_dates(first, last, months=[12, 1, 2], years=[2003, 2004])) == 90 + 91
    ordered = season_first(wednesdays, date(2026, 1, 2))
    assert all((day + timedelta(7)).timetuple().tm_yday <= 16 for day in ordered[:36])
    assert {day.year for day in ordered[:36]} >= set(range(2002, 2020))
    assert ordered[-1].month in (6, 7)
