import shutil
from datetime import date

import pytest

from stationcast.errors import StationcastError
from stationcast.pipeline.backfill import Outcomes, publish_dates
from stationcast.workspace import Workspace

DAYS = [date(2024, 1, day) for day in range(3, 9)]


def test_dates_that_fail_for_one_reason_give_it_once(whole, tmp_path, caplog):
    workspace = Workspace.open(shutil.copytree(whole, tmp_path / "copy"))
    outcomes = publish_dates(workspace, DAYS[:4], replace=False)
    with pytest.raises(StationcastError) as failure:
        outcomes.raise_failures()
    reason, remedy = str(failure.value).splitlines()
    assert reason.startswith("2024-01-03 (and 3 more dates) failed: The archive has no daily")
    assert remedy == "Repeat to try again."
    assert "has no daily" not in caplog.text


def test_other_reasons_are_given_or_counted():
    failed = dict(zip(DAYS, "AABCDE", strict=True))
    with pytest.raises(StationcastError) as failure:
        Outcomes([date(2024, 1, 2)], failed, []).raise_failures()
    assert str(failure.value).splitlines() == [
        "2024-01-03 (and 1 more date) failed: A",
        "2024-01-05 failed: B",
        "2024-01-06 failed: C",
        "The run's `backfill` artifact has the reasons for 2 more.",
        "The other dates are done. Repeat to try again.",
    ]
