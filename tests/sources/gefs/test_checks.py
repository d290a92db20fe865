"""What `doctor` says of the buckets."""

import shutil
from datetime import timedelta

import numpy as np
import pytest

from stationcast.demo.bucket import BucketWriter
from stationcast.demo.messages import Stamp
from stationcast.sources.gefs import checks, fields
from stationcast.sources.gefs.checks import REFORECAST_DAY, check_buckets
from tests.sources.gefs.known import YESTERDAY, workspace, write_run


@pytest.fixture(autouse=True)
def yesterday_is_newest(monkeypatch):
    monkeypatch.setattr(checks, "_DUE_AFTER", timedelta(days=1))


def check(tmp_path, server):
    return check_buckets(workspace(tmp_path, server=server).settings.gefs)


def test_sound_buckets_cost_a_few_messages_and_late_faults_are_found(tmp_path, server):
    def mild(field, member, hours, grid):
        return np.full((len(hours), grid.rows * grid.columns), 290.0)

    def write(day, hour, values=mild):
        writer, order = BucketWriter(tmp_path / "bucket", values), list(fields.DIRECT.values())
        if day == REFORECAST_DAY:
            writer._reforecast(Stamp(day, 0, ensemble_size=10), order, [hour])
        else:
            writer._operational(Stamp(day, 0), order, [hour])

    earlier = YESTERDAY - timedelta(2)
    for day, hour in ((YESTERDAY, 24), (earlier, 840), (REFORECAST_DAY, 24), (REFORECAST_DAY, 840)):
        write(day, hour)
    assert [result.ok for result in check(tmp_path, server)] == [True, True]
    assert len(server.log) == 2 * 9

    def too_much(wrong):
        return lambda field, *others: mild(field, *others) + 9000 * (field is wrong)

    write(YESTERDAY, 24, too_much(fields.TERRAIN))
    write(earlier, 840, too_much(fields.RAIN))
    shutil.rmtree(next(tmp_path.rglob("Days:10-35")))
    operational, reforecast = check(tmp_path, server)
    assert "f000: HGT runs from 9290" in operational.detail
    assert "f840: APCP runs from 9290" in operational.detail
    assert "Days:10-35/tmin_2m_2019070300_c00.grib2: no index" in reforecast.detail


def test_a_bucket_that_does_not_answer_is_unreachable(tmp_path, server):
    async def hang_up(request, reply):
        request.transport.abort()

    server.fault = hang_up
    assert [(each.ok, each.reachable) for each in check(tmp_path, server)] == [(False, False)] * 2


def test_each_difference_is_named(tmp_path, server):
    order = [fields.TMAX, fields.TMIN]
    write_run(tmp_path, YESTERDAY, members=1, order=order, ensemble_size=50, process=108)
    operational, reforecast = check(tmp_path, server)
    assert not operational.ok
    assert operational.detail.split(". s3:")[0].split(": ", 1)[1].split("; ") == [
        "grid is 7x7 at 0.5 degrees from 26N 120E, expected 720x361 at 0.5 degrees from 90N 0E",
        "ensemble size is 50, expected 30",
        "generating process is 108, expected 107",
        "the index lacks APCP at surface for hours (18, 24)",
    ]
    assert not reforecast.ok
    assert "c00/Days:1-10/tmax_2m_2019070300_c00.grib2: no index" in reforecast.detail
