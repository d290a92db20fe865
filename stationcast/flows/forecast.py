"""Publishing one run."""

from datetime import date
from typing import Annotated

import xarray as xr
from pydantic import Field

from stationcast.flows.common import WorkspaceFolder, scheduled_time, station_flow
from stationcast.flows.steps import SHOWN_TASKS
from stationcast.pipeline.arrival import newest_run
from stationcast.pipeline.daily import publish_run, publish_weeks
from stationcast.pipeline.forecast import Publisher
from stationcast.tasks.site import publish_site
from stationcast.workspace import Workspace

RunDate = Annotated[
    date | None,
    Field(description="The date of the 00 UTC run. By default, the newest at the scheduled time."),
]


@station_flow(name="forecast")
def forecast_flow(workspace: WorkspaceFolder, run_date: RunDate = None) -> list[xr.Dataset]:
    """Publish a run's days, and weeks 3 and 4 of the newest run up to it that has them."""
    day = run_date or newest_run(scheduled_time())
    return publish_run(Workspace.open(workspace), day, SHOWN_TASKS)


@station_flow(name="weeks")
def weeks_flow(workspace: WorkspaceFolder, run_date: RunDate = None) -> list[xr.Dataset]:
    """Publish weeks 3 and 4 of the newest complete run. They reach the bucket a day late."""
    opened = Workspace.open(workspace)
    day = run_date or newest_run(scheduled_time())
    products = publish_weeks(Publisher(opened, SHOWN_TASKS.spread), day, SHOWN_TASKS)
    publish_site(opened)
    return products
