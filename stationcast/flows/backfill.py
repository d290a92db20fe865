"""Fetching, publishing and verifying past dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated

import pandas as pd
from pydantic import Field

from stationcast.errors import InputError, StationcastError
from stationcast.flows.common import WorkspaceFolder, scheduled_time, station_flow
from stationcast.flows.train import train_if_stale
from stationcast.tasks.arrival import newest_run, reaches_weeks
from stationcast.tasks.common import log, progress, table_artifact
from stationcast.tasks.fetch import fetch_dates
from stationcast.tasks.forecast import Publisher, publish
from stationcast.tasks.quick_start import knows_season
from stationcast.tasks.site import publish_site
from stationcast.tasks.verify import Verification, verify_products
from stationcast.workspace import Workspace


@dataclass(frozen=True)
class Outcomes:
    published: list[date]
    failed: dict[date, str]
    absent: list[date]
    """Dates of which neither GEFS nor the archive has a run."""

    def raise_failures(self) -> None:
        if self.failed:
            day, reason = next(iter(self.failed.items()))
            others = f" (and {len(self.failed) - 1} more dates)" if len(self.failed) > 1 else ""
            raise StationcastError(
                f"{day}{others} failed: {reason}\nThe other dates are done. Repeat to try again."
            )


@station_flow(name="backfill")
def backfill_flow(
    workspace: WorkspaceFolder,
    start: Annotated[date, Field(description="The first run's date.")],
    end: Annotated[date, Field(description="The last run's date.")],
    replace: Annotated[
        bool, Field(description="Publish new editions of dates that already have a product.")
    ] = False,
) -> Verification:
    """Fetch, forecast and verify past dates. Each uses a fold that never saw it."""
    opened = Workspace.open(workspace)
    check_period(start, end)
    last = min(end, newest_run(scheduled_time(), wait=True))
    outcomes = publish_dates(opened, list(pd.date_range(start, last).date), replace=replace)
    if not (outcomes.published or outcomes.failed):
        raise InputError(f"Neither GEFS nor the archive has a run from {start} to {end}.")
    verification = verify_products(opened)
    publish_site(opened)
    outcomes.raise_failures()
    return verification


def check_period(start: date, end: date) -> None:
    if start > end:
        raise InputError(f"The start, {start}, is after the end, {end}. Swap them.")


def publish_dates(workspace: Workspace, days: Sequence[date], *, replace: bool) -> Outcomes:
    """One bad date does not stop the others."""
    runs = fetch_dates(workspace, days).runs
    outcomes = Outcomes(
        published=[],
        failed={run.day: str(run.error) for run in runs if run.state == "failed"},
        absent=[run.day for run in runs if run.state == "unavailable"],
    )
    ready = sorted(
        (r for r in runs if r.state not in ("failed", "unavailable")), key=lambda r: r.day
    )
    if any(knows_season(workspace, run.day) for run in ready):
        train_if_stale(workspace)
    publisher = Publisher(workspace)
    with progress("Publishing") as update:
        for done, run in enumerate(ready, 1):
            try:
                publish(publisher, "daily", run.day, replace=replace)
                if run.state != "waiting" and reaches_weeks(workspace, run.day, run.day):
                    publish(publisher, "weekly", run.day, replace=replace)
                outcomes.published.append(run.day)
            except StationcastError as error:
                outcomes.failed[run.day] = str(error)
            update(done, len(ready))
    _report(outcomes)
    return outcomes


def _report(outcomes: Outcomes) -> None:
    if outcomes.absent:
        dates = ", ".join(map(str, outcomes.absent[:5])) + (", ..." * (len(outcomes.absent) > 5))
        log().warning("Neither GEFS nor the archive has a run for %s.", dates)
    for day, reason in outcomes.failed.items():
        log().warning("%s failed: %s", day, reason)
    log().info("Dates with a product: %d.", len(outcomes.published))
    rows = dict.fromkeys(outcomes.published, "published") | dict.fromkeys(outcomes.absent, "no run")
    table = pd.DataFrame(sorted((rows | outcomes.failed).items()), columns=["date", "outcome"])
    table_artifact("backfill", table.astype(str), "What became of each date")
