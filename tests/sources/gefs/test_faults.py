"""Holes, late runs, failing buckets and changed layouts."""

import asyncio
import contextlib
from collections import Counter
from datetime import timedelta

import numpy as np
import pytest
from aiohttp import web

from stationcast.errors import SourceError
from stationcast.pipeline import fetch
from stationcast.pipeline.fetch import fetch_dates
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs import fields, naming
from tests.sources.gefs.known import (
    OPERATIONAL,
    THURSDAY,
    YESTERDAY,
    archive_of,
    assert_known,
    known_values,
    read,
    step_file,
    workspace,
    write_run,
)
from tests.sources.gefs.server import s3_error

NEXT = OPERATIONAL + timedelta(1)


def holes(here, variable="tmin"):
    listed = archive_of(here).holes().query("variable == @variable")
    return sorted(listed[["members", "hours", "reason"]].values.tolist())


def test_holes_are_recorded_and_retried_only_on_request(tmp_path, server):
    write_run(tmp_path, OPERATIONAL, members=5)
    step_file(tmp_path, OPERATIONAL, 0, 24, ".idx").unlink()
    step_file(tmp_path, OPERATIONAL, 1, 48).unlink()
    step_file(tmp_path, OPERATIONAL, 2, 30).write_bytes(b"")
    index = step_file(tmp_path, OPERATIONAL, 3, 66, ".idx")
    index.write_text(index.read_text().replace("TMIN", "VIS"))
    here = workspace(tmp_path, server=server, members=5)
    (run,) = fetch_dates(here, [OPERATIONAL]).runs
    assert (run.state, run.holes, run.pending, run.complete_days) == ("fetched", 10, 0, 2)
    assert holes(here) == [
        ["0", "24", "no such file"],
        ["1", "48", "no such file"],
        ["2", "30", "damaged"],
        ["3", "66", "not in its file"],
    ]
    assert read(here)[0, 0].isnull().values.tolist() == [[1, 0, 1, 0, 0], [0, 1, 0, 1, 0]]

    write_run(tmp_path, OPERATIONAL, members=5)
    assert fetch_dates(here, [OPERATIONAL]).requests == 0
    assert fetch_dates(here, [OPERATIONAL], retry_holes=True).runs[0].holes == 0
    assert holes(here) == []
    assert_known(here, "taipei", leads=[42, 66], members=5)


@pytest.mark.parametrize("day", [OPERATIONAL, THURSDAY])
def test_stale_indexes_are_seen_through(tmp_path, day):
    write_run(tmp_path, day)
    old = {path: path.read_bytes() for path in tmp_path.rglob("*.idx")}
    order = [fields.RAIN, fields.TMIN, fields.TMAX]
    write_run(tmp_path, day, box=(22, 119, 27, 123), order=order)
    for path, content in old.items():
        path.write_bytes(content)
    here = workspace(tmp_path)
    assert fetch_dates(here, [day]).runs[0].holes == 0
    assert_known(here, "taipei", leads=[42, 66])


@pytest.mark.parametrize("other", [(NEXT, 1, 30), (OPERATIONAL, 0, 30), (OPERATIONAL, 1, 36)])
def test_a_file_of_another_run_member_or_window_is_never_used(tmp_path, other):
    for day in (OPERATIONAL, NEXT):
        write_run(tmp_path, day)
    step_file(tmp_path, OPERATIONAL, 1, 30).write_bytes(step_file(tmp_path, *other).read_bytes())
    here = workspace(tmp_path)
    fetch_dates(here, [OPERATIONAL])
    assert holes(here) == [["1", "30", "damaged"]]


def test_a_truncated_file_loses_only_its_end(tmp_path):
    write_run(tmp_path, THURSDAY)
    path = next(tmp_path.rglob("tmin_2m_*_p01.grib2"))
    path.write_bytes(path.read_bytes()[:-60])
    here = workspace(tmp_path)
    fetch_dates(here, [THURSDAY])
    assert holes(here) == [["1", "66", "damaged"]]


async def slow_down(request, reply):
    return s3_error(503, "SlowDown")


async def short_reply(request, reply):
    if reply.status == 206:
        return web.Response(status=206, body=reply.body[:100], headers=reply.headers)
    return None


async def cut_connection(request, reply):
    request.transport.abort()


async def ignored_range(request, reply):
    return web.Response(body=b"<html>Sign in to this network</html>")


async def silence(request, reply):
    await asyncio.sleep(1.2)


@pytest.mark.parametrize("fault", [slow_down, short_reply, cut_connection, ignored_range, silence])
def test_a_fault_in_each_first_reply_loses_nothing(tmp_path, server, fault):
    write_run(tmp_path, OPERATIONAL)
    asked = Counter()

    async def first_time(request, reply):
        asked[request.path] += 1
        return await fault(request, reply) if asked[request.path] == 1 else None

    server.fault = first_time
    timeout = 0.4 if fault is silence else 30
    here = workspace(tmp_path, server=server, days=1, timeout_seconds=timeout)
    assert fetch_dates(here, [OPERATIONAL]).runs[0].state == "fetched"
    assert_known(here, "taipei", leads=[42])
    assert max(asked.values()) > 3


def test_errors_keep_what_arrived_make_no_holes_and_spare_other_dates(tmp_path, server):
    for day in (OPERATIONAL, NEXT):
        write_run(tmp_path, day)

    async def one_file(request, reply):
        broken = "20250801" in request.path and "gep01.t00z.pgrb2a.0p50.f066" in request.path
        return s3_error(500, "InternalError") if broken else None

    server.fault = one_file
    here = workspace(tmp_path, server=server)
    report = fetch_dates(here, [OPERATIONAL, NEXT])
    assert [(run.state, run.pending, run.holes) for run in report.runs] == [
        ("failed", 3, 0),
        ("fetched", 0, 0),
    ]
    with pytest.raises(SourceError, match=r"1 run of 2 failed.*2025-08-01: s3://bucket"):
        report.raise_failures()
    server.fault = None
    assert fetch_dates(here, [OPERATIONAL, NEXT]).requests == 4 + 2
    assert read(here).notnull().all()


def test_a_bucket_that_is_down_is_soon_left_alone(tmp_path, server, monkeypatch, caplog):
    monkeypatch.setattr(fetch, "OUTAGES_IN_A_ROW", 2)
    server.fault = slow_down
    here = workspace(tmp_path, server=server, members=10, days=10)
    report = fetch_dates(here, [OPERATIONAL + timedelta(n) for n in range(20)])
    assert len(report.failures) == 20
    assert caplog.text.count("does not deliver") == 1
    assert len(server.log) < 200
    assert archive_of(here).inventory().empty


def test_an_interrupted_fetch_ends_soon_and_keeps_what_arrived(tmp_path, server, monkeypatch):
    write_run(tmp_path, OPERATIONAL, members=5)

    def interrupt(done, total):
        if len(server.log) > 40:
            raise KeyboardInterrupt

    server.delay = 0.02
    here = workspace(tmp_path, server=server, members=5, connections=2)
    with pytest.raises(KeyboardInterrupt):
        fetch_dates(here, [OPERATIONAL], progress=lambda *_: contextlib.nullcontext(interrupt))
    assert len(server.log) < 5 * 8 * 4
    assert archive_of(here).inventory()["holes"].tolist() == [0, 0, 0]


def test_a_late_run_is_probed_then_topped_up(tmp_path, server):
    here = workspace(tmp_path, server=server, members=3, days=17, variables=["tmin"])

    def poll():
        (run,) = fetch_dates(here, [YESTERDAY]).runs
        assert archive_of(here).holes().empty
        return run.state, run.complete_days, run.requests

    assert poll() == ("waiting", 0, 3 * 6 + 1)
    write_run(tmp_path, YESTERDAY, members=2, last_hour=384, order=[fields.TMIN])
    write_run(tmp_path, YESTERDAY, members=[2], last_hour=120, order=[fields.TMIN])
    step_file(tmp_path, YESTERDAY, 2, 48, ".idx").unlink()
    assert poll()[:2] == ("waiting", 1)
    assert read(here).count("member")[0, 0].values.tolist() == [3, 2, 3, 3] + [2] * 11
    assert poll()[2] < 20
    write_run(tmp_path, YESTERDAY, members=3, last_hour=384, order=[fields.TMIN])
    assert poll()[:2] == ("waiting", 15)
    assert fetch_dates(here, [YESTERDAY], days=14).runs[0].state == "archived"
    write_run(tmp_path, YESTERDAY, members=3, last_hour=426, order=[fields.TMIN])
    assert poll()[:2] == ("fetched", 17)
    assert read(here).notnull().all()


@pytest.mark.parametrize("failure", [(503, "SlowDown"), (404, "NoSuchKey")])
def test_mirrors_take_over_a_recent_run(tmp_path, server, monkeypatch, failure):
    templates = naming._herbie_templates()

    class Loopback:
        def template(self):
            templates.gefs.template(self)
            key = self.SOURCES["aws"].split("/", 3)[3]
            self.SOURCES = {name: f"{server.url}/{name}/{key}" for name in ("aws", "full", "empty")}

    async def only_aws(request, reply):
        return s3_error(*failure) if request.path.startswith("/bucket") else None

    monkeypatch.setitem(naming.MIRROR_PAUSE_SECONDS, "full", 0.001)
    monkeypatch.setattr(templates, "loopback", Loopback, raising=False)
    for day in (YESTERDAY, OPERATIONAL):
        write_run(tmp_path, day)
    (tmp_path / "bucket").rename(tmp_path / "full")
    server.fault = only_aws
    here = workspace(tmp_path, server=server, mirrors="loopback")
    report = fetch_dates(here, [OPERATIONAL, YESTERDAY])
    assert [run.state for run in report.runs] == ["failed", "fetched"]
    assert_known(here, "taipei", leads=[42, 66])


def test_real_mirrors_are_named_only_for_the_default_bucket(monkeypatch):
    assert naming.mirror_template(GefsSettings()) == "gefs"
    assert list(naming.mirror_addresses("gefs", YESTERDAY, 1, 6)) == ["google", "nomads"]
    for other in (
        {"operational": "s3://copy"},
        {"endpoint": "http://127.0.0.1:1"},
        {"mirrors": ""},
    ):
        assert naming.mirror_template(GefsSettings(**other)) == ""
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:1")
    assert naming.mirror_template(GefsSettings()) == ""


def test_renamed_keys_fail_after_a_few_requests_and_leave_no_holes(tmp_path, server):
    here = workspace(tmp_path, server=server, members=31, days=28)
    (run,) = fetch_dates(here, [OPERATIONAL]).runs
    assert "lacks the run, for example gefs.20250801/00/atmos/pgrb2ap5/gec00" in run.error
    assert len(server.log) < 15
    assert archive_of(here).inventory().empty


@pytest.mark.parametrize("day", [OPERATIONAL, YESTERDAY])
def test_a_field_gone_from_every_file_is_a_failure_not_holes(tmp_path, day):
    write_run(tmp_path, day, order=[fields.TMAX, fields.TMIN])
    here = workspace(tmp_path)
    (run,) = fetch_dates(here, [day]).runs
    assert "no precipitation arrived" in run.error
    assert archive_of(here).variables() == ["tmax", "tmin"]
    assert archive_of(here).holes().empty


def new_terrain(field, member, hours, grid):
    return known_values(field, member, hours, grid) + 40 * (field is fields.TERRAIN)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"ensemble_size": 50}, "50 perturbed members"),
        ({"process": 108}, "process 108"),
        ({"values": new_terrain}, "up to 40 m"),
    ],
)
def test_another_version_of_gefs_is_refused(tmp_path, change, told):
    write_run(tmp_path, OPERATIONAL)
    write_run(tmp_path, NEXT, **change)
    here = workspace(tmp_path)
    fetch_dates(here, [OPERATIONAL])
    (run,) = fetch_dates(here, [NEXT]).runs
    assert told in run.error
    assert archive_of(here).runs().tolist() == [np.datetime64(OPERATIONAL)]
    assert fetch_dates(workspace(tmp_path, check_version=False), [NEXT]).failures == []
