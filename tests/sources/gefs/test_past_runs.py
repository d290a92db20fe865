"""What a budget is spent on."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from stationcast.pipeline.fetch import estimate_fetch, fetch_dates
from stationcast.pipeline.observed_runs import ObservedRuns
from stationcast.pipeline.past_runs import describe_plan, fetch_ahead, fetch_past_runs, fetch_within
from stationcast.pipeline.planner import Planner
from stationcast.quality.rows import make_rows
from stationcast.sources.gefs import priorities
from stationcast.sources.gefs.history import tiles
from stationcast.stores.observations import ObservationArchive
from tests.sources.gefs.history_store import HistoryWriter, require_icechunk
from tests.sources.gefs.known import archive_of, read, workspace, write_run
from tests.sources.gefs.test_command import make_workspace
from tests.sources.gefs.test_history import BOXES, fine_weather, write_grib

TODAY = date(2026, 1, 15)
SOME = [TODAY - timedelta(365 * years + 9) for years in (1, 2)]
WHOLE = {"days": 28, "members": 31, "history": "tiles"}


@pytest.fixture(autouse=True)
def own_setting(monkeypatch):
    monkeypatch.delenv("STATIONCAST_GEFS__HISTORY", raising=False)


def observed(here, first="2020-10-01", last=TODAY):
    station = here.stations.index[0]
    ends = pd.date_range(first, last) + pd.Timedelta(hours=here.stations["day_end"].iloc[0])
    values = 10 + 3 * np.sin(np.arange(len(ends)))
    rows = make_rows(pd.Categorical([station] * len(ends)), "tmin", ends, values)
    ObservationArchive(here.root).add(rows)
    return here


def orders_of(here, strategy, allowance, *, history=True):
    if history:
        require_icechunk()
    planner = Planner(here, TODAY, ObservedRuns(here, TODAY), history, offline=True)
    return strategy(planner, allowance)


def out_of_season(orders):
    return max(priorities.days_out_of_season(d, TODAY) for order in orders for d in order.dates)


def test_any_number_of_runs_covers_every_year_and_changes_little_overnight():
    runs = priorities.past_runs(TODAY)
    for size in (30, 120):
        chosen = priorities.for_season(runs, TODAY)[:size]
        winters = Counter((day - timedelta(180)).year for day in chosen)
        assert sorted(winters) == list(range(2020, 2026))
        assert min(winters.values()) >= size // 10
        tomorrow = priorities.for_season([*runs, TODAY], TODAY + timedelta(1))[:size]
        assert len(set(tomorrow) - set(chosen)) <= 4


@pytest.mark.parametrize("history", [False, True])
def test_a_first_run_fills_its_budget_with_this_season(tmp_path, history):
    here, budget = observed(workspace(tmp_path, "taipei", "denver", **WHOLE)), 5e8
    (order,) = orders_of(here, Planner.first_run, budget, history=history)
    assert order.portion.members == (31 if history else priorities.FEW_MEMBERS)
    assert order.portion.days == (21 if history else 14)
    assert 0.9 * budget < order.cost.bytes <= budget
    assert out_of_season([order]) == 0


def test_only_runs_that_meet_observations_are_planned(tmp_path):
    here = workspace(tmp_path, days=28)
    assert "No past run meets an observation" in describe_plan(here, TODAY, 2)[0]
    observed(here, "2025-01-01 03:00", "2025-02-01")
    assert orders_of(here, Planner.first_run, 1e9, history=False) == []
    last = TODAY - timedelta(weeks=7)
    observed(here, "2025-09-01", last)
    (order,) = orders_of(here, Planner.first_run, 1e9, history=False)
    assert max(order.dates) == last - timedelta(1)
    assert min(order.dates) >= date(2025, 8, 24)


def test_a_record_of_the_reforecast_years_takes_their_wednesdays(tmp_path):
    here = observed(workspace(tmp_path, **WHOLE), "2017-01-01", "2019-12-31")
    (order,) = orders_of(here, Planner.first_run, 2e9)
    assert {day.weekday() for day in order.dates} == {2}
    assert (order.portion.history, out_of_season([order])) == (False, 0)


def test_a_larger_budget_goes_on_to_week_4_and_then_the_coming_season(tmp_path):
    here = observed(workspace(tmp_path, "denver", **WHOLE))
    days, weeks, coming, *_ = orders = orders_of(here, Planner.within, 3e9)
    assert sum(order.cost.bytes for order in orders) == pytest.approx(3e9, rel=0.01)
    assert (days.portion.days, weeks.portion.days, weeks.dates) == (21, 28, days.dates)
    assert weeks.cost.bytes < 0.6 * days.cost.bytes
    assert {day.month for day in coming.dates} <= {1, 2, 3}


def test_a_sparse_bucket_is_asked_only_for_what_it_has(tmp_path, server, caplog):
    for day in SOME:
        write_run(tmp_path, day)
    here = observed(workspace(tmp_path, server=server), "2024-01-01", "2025-01-31")
    assert fetch_past_runs(here, TODAY) == len(SOME)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    before = archive_of(here).fingerprint()
    assert fetch_past_runs(here, TODAY) == 0
    assert archive_of(here).fingerprint() == before


def test_nothing_is_asked_when_nothing_can_help(tmp_path, server):
    write_run(tmp_path, SOME[0])
    here = workspace(tmp_path, server=server, history="s3://tiles/gefs")
    assert fetch_past_runs(here, TODAY) == 0
    observed(here, "2025-01-01")
    assert fetch_ahead(here, TODAY) == 0
    other = workspace(tmp_path, root="other")
    fetch_dates(other, SOME[:1])
    archive_of(here).add_table(read(other).assign_coords(init_time=[np.datetime64(TODAY, "ns")]))
    assert fetch_past_runs(here, TODAY) == 0
    assert server.log == []


def best_since_2024(count):
    runs = [day for day in priorities.past_runs(TODAY)[4:] if day.year >= 2024]
    return priorities.for_season(runs, TODAY)[:count]


@pytest.fixture
def with_history(tmp_path, shared):
    runs = best_since_2024(12)
    writer = HistoryWriter(tmp_path / "tiles", shared, runs)
    writer.write(runs[0], BOXES["denver"], fine_weather, last_hour=66).copy(runs[0], runs).commit()
    return lambda **gefs: observed(
        workspace(tmp_path, "denver", history="tiles", **gefs), "2024-01-01"
    )


def test_a_first_run_resumes_and_then_rests(with_history):
    here = with_history()
    today, past = (
        estimate_fetch(here, [day], history=history).bytes
        for day, history in ((TODAY, False), (SOME[0], True))
    )
    here = with_history(first_gigabytes=(today + 5.5 * past) / 0.97e9)

    def interrupted(workspace, dates, **choice):
        return fetch_dates(workspace, dates[:2], **choice)

    assert fetch_past_runs(here, TODAY, interrupted) == 2
    assert fetch_past_runs(here, TODAY) == 3
    assert fetch_past_runs(here, TODAY) == 0
    assert fetch_ahead(here, TODAY) == 7


def test_the_budget_holds_when_runs_are_larger_than_estimated(with_history, monkeypatch):
    one = fetch_dates(with_history(root="one"), best_since_2024(1)).bytes
    monkeypatch.setattr(tiles, "CHUNK_BYTES", 1)
    monkeypatch.setattr(tiles, "SHARD_INDEX_BYTES", one // 9)
    report = fetch_within(with_history(), TODAY, 6 * one / 1e9)
    assert 4 * one <= report.bytes <= 6 * one


@pytest.mark.parametrize("damaged", ["repo", "chunks/*"])
def test_a_failing_history_leaves_the_budget_to_grib(tmp_path, with_history, damaged, caplog):
    for path in (tmp_path / "tiles").glob(damaged):
        if damaged == "repo" or path.stat().st_size > 24_000:
            path.write_bytes(b"damaged")
    for day in SOME:
        write_grib(tmp_path, day, "denver")
    here = with_history()
    assert fetch_past_runs(here, TODAY) == len(SOME)
    assert "Past runs come from NOAA's GRIB files" in caplog.text


@pytest.mark.parametrize("options", [("0",), ("nan",), ("2", "--wednesdays")])
def test_bad_budgets_are_refused(tmp_path, cli, options):
    outcome = cli("--workspace", make_workspace(tmp_path).folder, "fetch", "--budget", *options)
    assert (outcome.status, outcome.stderr.count("\n")) == (2, 1)
