"""What `doctor` says of the buckets."""

from datetime import timedelta

import numpy as np
import pytest

from stationcast.sources.gefs import checks, fields
from stationcast.sources.gefs.checks import REFORECAST_DAY, check_buckets
from tests.sources.gefs.known import YESTERDAY, workspace, write_run


@pytest.fixture(autouse=True)
def yesterday_is_newest(monkeypatch):
    monkeypatch.setattr(checks, "_DUE_AFTER", timedelta(days=1))


def check(tmp_path, server):
    return check_buckets(workspace(tmp_path, server=server).settings.gefs)


def test_sound_buckets_cost_an_index_and_a_message_each(tmp_path, server):
    def mild(field, member, hours, grid):
        return np.full((len(hours), grid.rows * grid.columns), 290.0)

    globe = {"members": 1, "last_hour": 24, "box": None, "values": mild}
    write_run(tmp_path, YESTERDAY, order=list(fields.DIRECT.values()), **globe)
    write_run(tmp_path, REFORECAST_DAY, order=[fields.TMAX], **globe)
    assert [result.ok for result in check(tmp_path, server)] == [True, True]
    assert len(server.log) == 4


def test_each_difference_is_named(tmp_path, server):
    order = [fields.TMAX, fields.TMIN]
    write_run(tmp_path, YESTERDAY, members=1, order=order, ensemble_size=50, process=108)
    operational, reforecast = check(tmp_path, server)
    assert not operational.ok
    assert operational.detail.split(": ", 1)[1].split("; ") == [
        "the index lacks APCP at surface for hours (18, 24)",
        "grid is 7x7 at 0.5 degrees from 26N 120E, expected 720x361 at 0.5 degrees from 90N 0E",
        "ensemble size is 50, expected 30",
        "generating process is 108, expected 107",
    ]
    assert not reforecast.ok
    assert "c00/Days:1-10/tmax_2m_2019070300_c00.grib2: no index" in reforecast.detail
