"""Whatever a day needs, and whatever a night needs."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated

import xarray as xr
from pydantic import Field

from stationcast.errors import SourceError
from stationcast.flows.backfill import Outcomes, publish_dates
from stationcast.flows.common import WorkspaceFolder, scheduled_time, station_flow
from stationcast.flows.forecast import RunDate, publish_days, publish_weeks
from stationcast.flows.observations import observations_flow
from stationcast.flows.train import train_if_stale
from stationcast.flows.verify import verify_flow
from stationcast.stores.products import ProductStore
from stationcast.tasks.arrival import fetch_daily, newest_run
from stationcast.tasks.common import log
from stationcast.tasks.forecast import Publisher
from stationcast.tasks.quick_start import fetch_recent_runs, knows_season
from stationcast.tasks.verify import Verification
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
    observation_error = _update_observations(opened)
    missed = _catch_up(opened, day)
    products = _publish(opened, day, wait=wait)
    verification = verify_flow(workspace)
    missed.raise_failures()
    if observation_error:
        raise SourceError(
            f"The products are published, but observations are not: {observation_error}"
        )
    return Day(products, verification)


@station_flow(name="nightly")
def nightly_flow(workspace: WorkspaceFolder) -> Verification:
    """Take in new observations, and verify the published products against them."""
    observation_error = _update_observations(Workspace.open(workspace))
    verification = verify_flow(workspace)
    if observation_error:
        raise observation_error
    return verification


def _update_observations(workspace: Workspace) -> SourceError | None:
    """A service that is down fails the flow only after the rest of the work is done."""
    try:
        if workspace.settings.observations.sources:
            observations_flow(str(workspace.folder))
    except SourceError as error:
        log().warning("Going on without new observations: %s", error)
        return error
    return None


def _catch_up(workspace: Workspace, day: date) -> Outcomes:
    """Publish the recent days that were missed, and yesterday again if members were late."""
    store = ProductStore(workspace.root)
    published = store.dates("daily")
    reach = workspace.settings.operations.catch_up_days
    recent = (day - timedelta(days=back) for back in range(reach, 0, -1))
    missed = [run for run in recent if published and run > published[0] and run not in published]
    yesterday = day - timedelta(days=1)
    if reach and yesterday in published and store.open("daily", yesterday).attrs["partial"]:
        missed.append(yesterday)
    if not missed:
        return Outcomes([], {}, [])
    log().info("Catching up on %d missed days.", len(missed))
    return publish_dates(workspace, missed, replace=False)


def _publish(workspace: Workspace, day: date, *, wait: bool) -> list[xr.Dataset]:
    trained = knows_season(workspace, day)
    day_one = not trained and ProductStore(workspace.root).latest("daily") is None
    if not trained:
        fetch_recent_runs(workspace, day)
    fetch_daily(workspace, day, wait=wait)
    if trained:
        train_if_stale(workspace)
    publisher = Publisher(workspace)
    days = publish_days(publisher, day)
    # On day one the weeks could only be climatology, which is not worth their download.
    return days if day_one else days + publish_weeks(publisher, day)
