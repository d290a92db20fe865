"""Fetching and publishing past dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from stationcast.errors import InputError, StationcastError
from stationcast.pipeline.arrival import reaches_weeks
from stationcast.pipeline.forecast import Publisher
from stationcast.pipeline.plan import Planner
from stationcast.pipeline.reporting import log
from stationcast.pipeline.steps import PLAIN, Steps
from stationcast.plurals import counted
from stationcast.sources.gefs.reports import without_date
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace

_MOST_REASONS = 3


@dataclass(frozen=True)
class Outcomes:
    published: list[date]
    failed: dict[date, str]
    absent: list[date]
    """Dates of which neither GEFS nor the archive has a run."""

    def table(self) -> pd.DataFrame:
        rows = dict.fromkeys(self.published, "published") | dict.fromkeys(self.absent, "no run")
        outcomes = sorted((rows | self.failed).items())
        return pd.DataFrame(outcomes, columns=["date", "outcome"]).astype(str)

    def raise_failures(self) -> None:
        """Each reason once, however many dates it stopped."""
        by_reason: dict[str, list[date]] = {}
        for day, reason in sorted(self.failed.items()):
            by_reason.setdefault(without_date(reason, day), []).append(day)
        lines = [
            f"{days[0]}{_and_more(len(days) - 1)} failed: {self.failed[days[0]]}"
            for days in list(by_reason.values())[:_MOST_REASONS]
        ]
        if untold := sum(map(len, list(by_reason.values())[_MOST_REASONS:])):
            lines.append(f"The run's `backfill` artifact has the reasons for {untold} more.")
        if lines:
            done = "The other dates are done. " if self.published else ""
            raise StationcastError("\n".join([*lines, f"{done}Repeat to try again."]))


def _and_more(count: int) -> str:
    return f" (and {counted(count, 'more date')})" if count else ""


def check_period(start: date, end: date) -> None:
    if start > end:
        raise InputError(f"The start, {start}, is after the end, {end}. Swap them.")


def publish_dates(
    workspace: Workspace, days: Sequence[date], *, replace: bool, steps: Steps = PLAIN
) -> Outcomes:
    """One bad date does not stop the others."""
    runs = steps.fetch(workspace, days).runs
    outcomes = Outcomes(
        published=[],
        failed={run.day: str(run.error) for run in runs if run.state == "failed"},
        absent=[run.day for run in runs if run.state == "unavailable"],
    )
    ready = sorted(
        (r for r in runs if r.state not in ("failed", "unavailable")), key=lambda r: r.day
    )
    planner = Planner(workspace)
    plans = (planner.plan(run.day) for run in ready)
    if due := next((plan for plan in plans if plan.training_due), None):
        steps.train_if_due(due)
    publisher = Publisher(workspace, steps.spread, backfills=True)
    with steps.progress("Publishing") as update:
        for done, run in enumerate(ready, 1):
            try:
                steps.publish(publisher, "daily", run.day, replace=replace)
                if run.state != "waiting" and reaches_weeks(workspace, run.day, run.day):
                    steps.publish(publisher, "weekly", run.day, replace=replace)
                outcomes.published.append(run.day)
            except StationcastError as error:
                outcomes.failed[run.day] = str(error)
            update(done, len(ready))
    _report(outcomes)
    return outcomes


def _report(outcomes: Outcomes) -> None:
    if outcomes.absent:
        dates = ", ".join(map(str, outcomes.absent[:5])) + (", ..." * (len(outcomes.absent) > 5))
        log.warning("Neither GEFS nor the archive has a run for %s.", dates)
    log.info("Dates with a product: %d.", len(outcomes.published))


def missed_dates(workspace: Workspace, day: date) -> list[date]:
    """The recent days without a product, and yesterday if its members were late."""
    store = ProductStore(workspace.root)
    published = store.dates("daily")
    reach = workspace.settings.operations.catch_up_days
    recent = (day - timedelta(days=back) for back in range(reach, 0, -1))
    missed = [run for run in recent if published and run > published[0] and run not in published]
    yesterday = day - timedelta(days=1)
    if reach and yesterday in published and store.open("daily", yesterday).attrs["partial"]:
        missed.append(yesterday)
    return missed
