"""Whatever a day needs, and whatever a night needs."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

import xarray as xr
from pydantic import Field

from stationcast.flows.backfill import publish_past_dates
from stationcast.flows.common import WorkspaceFolder, scheduled_time, station_flow
from stationcast.flows.forecast import RunDate
from stationcast.flows.observations import observations_flow
from stationcast.flows.steps import SHOWN_TASKS
from stationcast.flows.train import hindcast_if_due
from stationcast.flows.verify import verify_flow
from stationcast.pipeline import daily
from stationcast.pipeline.arrival import newest_run
from stationcast.pipeline.backfill import missed_dates
from stationcast.pipeline.past_runs import fetch_ahead
from stationcast.pipeline.reporting import log
from stationcast.pipeline.setbacks import Setbacks
from stationcast.pipeline.verify import Verification
from stationcast.workspace import Workspace


@dataclass(frozen=True)
class Day:
    products: list[xr.Dataset]
    verification: Verification


@station_flow(name="run")
def run_flow(
    workspace: WorkspaceFolder,
    run_date: RunDate = None,
    wait: Annotated[bool, Field(description="Wait for a late run until the deadline.")] = False,
) -> Day:
    """Observations, missed days, GEFS, training if it is due, products and verification."""
    opened = Workspace.open(workspace)
    day = run_date or newest_run(scheduled_time(), wait=wait)
    setbacks = Setbacks()
    _update_observations(opened, setbacks)
    with setbacks.surviving("Catching up"):
        _catch_up(opened, day)
    publisher = daily.prepare(opened, day, wait=wait, steps=SHOWN_TASKS)
    products = daily.publish_days(publisher, day, SHOWN_TASKS)
    with setbacks.surviving("Publishing the map"):
        SHOWN_TASKS.publish_map(publisher, day)
    with setbacks.surviving("Publishing weeks 3 and 4"):
        products += daily.publish_weeks(publisher, day, SHOWN_TASKS)
    verification = verify_flow(workspace)
    with setbacks.surviving("The hindcast"):
        hindcast_if_due(opened)
    setbacks.fail_if_any(f"The product of {day} is published")
    return Day(products, verification)


@station_flow(name="nightly")
def nightly_flow(workspace: WorkspaceFolder) -> Verification:
    """Take in new observations, verify the published products, and fetch ahead of the season."""
    opened, setbacks = Workspace.open(workspace), Setbacks()
    _update_observations(opened, setbacks)
    verification = verify_flow(workspace)
    with setbacks.surviving("Fetching ahead"):
        fetch_ahead(opened, newest_run(scheduled_time()), SHOWN_TASKS.fetch)
    setbacks.fail_if_any("The products are verified")
    return verification


def _update_observations(workspace: Workspace, setbacks: Setbacks) -> None:
    if workspace.settings.observations.sources:
        with setbacks.surviving("Updating the observations"):
            observations_flow(str(workspace.folder))


def _catch_up(workspace: Workspace, day: date) -> None:
    if missed := missed_dates(workspace, day):
        log.info("Catching up on %s.", ", ".join(map(str, missed)))
        publish_past_dates(workspace, missed, replace=False).raise_failures()
