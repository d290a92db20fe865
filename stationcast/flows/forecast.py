"""Publishing one run."""

from datetime import date
from typing import Annotated

import xarray as xr
from pydantic import Field

from stationcast.flows.common import WorkspaceFolder, scheduled_time, station_flow
from stationcast.products.overview import overview_table
from stationcast.tasks.arrival import fetch_daily, newest_run, newest_weekly_run
from stationcast.tasks.common import log, table_artifact
from stationcast.tasks.forecast import Published, Publisher, publish
from stationcast.tasks.site import publish_site
from stationcast.workspace import Workspace

RunDate = Annotated[
    date | None,
    Field(description="The date of the 00 UTC run. By default, the newest at the scheduled time."),
]


@station_flow(name="forecast")
def forecast_flow(workspace: WorkspaceFolder, run_date: RunDate = None) -> list[xr.Dataset]:
    """Publish a run's days, and weeks 3 and 4 of the newest run up to it that has them."""
    opened = Workspace.open(workspace)
    day = run_date or newest_run(scheduled_time())
    publisher = Publisher(opened)
    fetch_daily(opened, day, wait=False)
    days = publish_days(publisher, day)
    try:
        return days + publish_weeks(publisher, day)
    finally:
        publish_site(opened)


@station_flow(name="weeks")
def weeks_flow(workspace: WorkspaceFolder, run_date: RunDate = None) -> list[xr.Dataset]:
    """Publish weeks 3 and 4 of the newest complete run. They reach the bucket a day late."""
    opened = Workspace.open(workspace)
    products = publish_weeks(Publisher(opened), run_date or newest_run(scheduled_time()))
    publish_site(opened)
    return products


def publish_days(publisher: Publisher, day: date) -> list[xr.Dataset]:
    return _shown(publish(publisher, "daily", day, replace=True))


def publish_weeks(publisher: Publisher, day: date) -> list[xr.Dataset]:
    complete = newest_weekly_run(publisher.workspace, day)
    if complete is None:
        return []
    # An earlier run's product is on record as it was published.
    return _shown(publish(publisher, "weekly", complete, replace=complete == day))


def _shown(published: Published) -> list[xr.Dataset]:
    product = published.product
    kind, run = product.attrs["kind"], product.attrs["run_date"]
    label = " SIMULATED weather." if product.attrs["simulated"] else ""
    description = f"The {kind} forecast from the run of {run}.{label}"
    table_artifact(f"{kind}-forecast", overview_table(product), description)
    log().info(
        "The %s product of %s is %s.", kind, run, "published" if published.is_new else "as it was"
    )
    return [product]
