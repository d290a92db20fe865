"""Fetching, publishing and verifying past dates."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

import pandas as pd
from pydantic import Field

from stationcast.errors import InputError
from stationcast.flows.common import WorkspaceFolder, scheduled_time, station_flow
from stationcast.flows.steps import TASKS
from stationcast.flows.train import hindcast_if_due
from stationcast.pipeline.arrival import newest_run
from stationcast.pipeline.backfill import Outcomes, check_period, publish_dates
from stationcast.pipeline.verify import Verification
from stationcast.tasks.common import table_artifact
from stationcast.tasks.site import publish_site
from stationcast.tasks.verify import verify_products
from stationcast.workspace import Workspace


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
    outcomes = publish_past_dates(opened, list(pd.date_range(start, last).date), replace=replace)
    if not (outcomes.published or outcomes.failed):
        raise InputError(f"Neither GEFS nor the archive has a run from {start} to {end}.")
    verification = verify_products(opened)
    publish_site(opened)
    hindcast_if_due(opened)
    outcomes.raise_failures()
    return verification


def publish_past_dates(workspace: Workspace, days: Sequence[date], *, replace: bool) -> Outcomes:
    outcomes = publish_dates(workspace, days, replace=replace, steps=TASKS)
    table_artifact("backfill", outcomes.table(), "What became of each date")
    return outcomes
