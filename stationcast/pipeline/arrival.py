"""Getting a run into the archive, with patience for one that is late."""

from datetime import UTC, date, datetime, timedelta
from time import sleep

from stationcast.days import DAY_HOURS
from stationcast.errors import SourceError
from stationcast.pipeline.fetch import Fetch, fetch_dates
from stationcast.pipeline.inputs import forecast_archive, last_day_of, variables_of
from stationcast.pipeline.reporting import log
from stationcast.variables import WEEK_SUFFIX
from stationcast.workspace import Workspace

LANDING = timedelta(hours=7)
"""How long after its 00 UTC start a run's first 16 days are usually complete."""
FIRST_FILES = timedelta(hours=4)

_LATE_RUNS = 3
"""Days 17-35 arrive up to 28 hours after the start, so one of the last three runs has them."""
_WEEKLY_REACH = timedelta(days=6)
"""Of the reforecasts only Wednesdays' reach week 3."""


def newest_run(now: datetime, *, wait: bool = False) -> date:
    """The newest run that should have landed or, for one who waits, begun to."""
    return (now - (FIRST_FILES if wait else LANDING)).date()


def fetch_daily(workspace: Workspace, day: date, *, wait: bool, fetch: Fetch = fetch_dates) -> None:
    """Fetch the days of the daily product. With `wait`, keep looking until the deadline."""
    operations = workspace.settings.operations
    start = datetime(day.year, day.month, day.day, tzinfo=UTC)
    deadline = start + timedelta(hours=operations.deadline_hours)
    days, is_past = last_day_of(workspace.settings, "daily"), day < newest_run(datetime.now(UTC))
    while True:
        (run,) = fetch(workspace, [day], days=days, history=is_past, with_map=True).runs
        left = (deadline - datetime.now(UTC)).total_seconds()
        if not wait or run.state not in ("waiting", "failed") or left <= 0:
            break
        log.info("The run of %s is incomplete. Waiting, until %s at most.", day, deadline)
        sleep(min(operations.poll_seconds, left))
    if run.state == "failed":
        raise SourceError(str(run.error))


def newest_weekly_run(workspace: Workspace, day: date, fetch: Fetch = fetch_dates) -> date | None:
    """The newest run up to `day` whose weeks 3 and 4 have all arrived, after fetching them."""
    settings = workspace.settings
    if not variables_of(settings, "weekly"):
        return None
    newest = day
    for back in range(_LATE_RUNS):
        report = fetch(workspace, [day - timedelta(days=back)])
        report.raise_failures()
        if report.runs[0].state != "waiting":
            break
        newest = day - timedelta(days=back + 1)
    return max(reaches_weeks(workspace, day - _WEEKLY_REACH, newest), default=None)


def reaches_weeks(workspace: Workspace, start: date, end: date) -> list[date]:
    """The archived runs of these dates that are long enough for the weekly product."""
    weekly = [name.removesuffix(WEEK_SUFFIX) for name in variables_of(workspace.settings, "weekly")]
    held = forecast_archive(workspace).inventory(start, end)
    long_enough = held["last_hour"] >= DAY_HOURS * last_day_of(workspace.settings, "weekly")
    starts = held["init_time"][long_enough & held["variable"].isin(weekly)]
    return sorted({start.date() for start in starts})
