"""Whatever a day needs, and whatever a night needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated

import xarray as xr
from pydantic import Field

from stationcast.errors import StationcastError
from stationcast.flows.backfill import publish_dates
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
    setbacks = _Setbacks()
    _update_observations(opened, setbacks)
    with setbacks.surviving("Catching up"):
        _catch_up(opened, day)
    trained = knows_season(opened, day)
    day_one = not trained and ProductStore(opened.root).latest("daily") is None
    if not trained:
        fetch_recent_runs(opened, day)
    fetch_daily(opened, day, wait=wait)
    if trained:
        train_if_stale(opened)
    publisher = Publisher(opened)
    products = publish_days(publisher, day)
    # On day one the weeks could only be climatology, which is not worth their download.
    if not day_one:
        with setbacks.surviving("Publishing weeks 3 and 4"):
            products += publish_weeks(publisher, day)
    verification = verify_flow(workspace)
    setbacks.fail_if_any(f"The product of {day} is published")
    return Day(products, verification)


@station_flow(name="nightly")
def nightly_flow(workspace: WorkspaceFolder) -> Verification:
    """Take in new observations, and verify the published products against them."""
    setbacks = _Setbacks()
    _update_observations(Workspace.open(workspace), setbacks)
    verification = verify_flow(workspace)
    setbacks.fail_if_any("The products are verified")
    return verification


class _Setbacks:
    """Side steps that failed. They fail the flow, but only after its main work is done."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    @contextmanager
    def surviving(self, step: str) -> Iterator[None]:
        try:
            yield
        except StationcastError as error:
            self.messages.append(f"{step} failed: {error}")
            log().warning(self.messages[-1])

    def fail_if_any(self, achieved: str) -> None:
        if self.messages:
            raise StationcastError(f"{achieved}. " + " ".join(self.messages))


def _update_observations(workspace: Workspace, setbacks: _Setbacks) -> None:
    if workspace.settings.observations.sources:
        with setbacks.surviving("Updating the observations"):
            observations_flow(str(workspace.folder))


def _catch_up(workspace: Workspace, day: date) -> None:
    """Publish the recent days that were missed, and yesterday again if members were late."""
    store = ProductStore(workspace.root)
    published = store.dates("daily")
    reach = workspace.settings.operations.catch_up_days
    recent = (day - timedelta(days=back) for back in range(reach, 0, -1))
    missed = [run for run in recent if published and run > published[0] and run not in published]
    yesterday = day - timedelta(days=1)
    if reach and yesterday in published and store.open("daily", yesterday).attrs["partial"]:
        missed.append(yesterday)
    if missed:
        log().info("Catching up on %s.", ", ".join(map(str, missed)))
        publish_dates(workspace, missed, replace=False).raise_failures()
