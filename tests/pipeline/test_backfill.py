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
    assert reason.startswith("2024-01-03 (and 3 more dates) failed: ")
    assert "lacks the run, for example gefs.20240103/" in reason
    assert remedy == "Repeat to try again."
    assert caplog.text.count("lacks the run") == 1


def test_reforecasts_of_different_years_fail_alike():
    days = [date(2018, 1, 3), date(2019, 1, 2)]
    failed = {day: f"It lacks reforecast/{day.year}/{day:%Y%m%d}00/c00 of {day}." for day in days}
    with pytest.raises(StationcastError, match=r"^2018-01-03 \(and 1 more date\) failed"):
        Outcomes([], failed, []).raise_failures()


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
