"""One day's work: getting ready for a run, and publishing its days and weeks."""

from datetime import date

import xarray as xr

from stationcast.pipeline.arrival import fetch_daily, newest_weekly_run
from stationcast.pipeline.forecast import Publisher
from stationcast.pipeline.plan import CalibrationPlan
from stationcast.pipeline.recent_runs import fetch_recent_runs
from stationcast.pipeline.steps import PLAIN, Steps
from stationcast.stores.products import ProductStore


def prepare(plan: CalibrationPlan, day: date, *, wait: bool, steps: Steps = PLAIN) -> None:
    """Fetch the run and what calibrates it, and train if that is due."""
    if not plan.knows_season:
        fetch_recent_runs(plan.workspace, day, steps.fetch)
    fetch_daily(plan.workspace, day, wait=wait, fetch=steps.fetch)
    steps.train_if_due(plan)


def weeks_are_worth_fetching(plan: CalibrationPlan) -> bool:
    """On day one they could only be climatology."""
    return plan.knows_season or ProductStore(plan.workspace.root).latest("daily") is not None


def publish_days(publisher: Publisher, day: date, steps: Steps = PLAIN) -> list[xr.Dataset]:
    return [steps.publish(publisher, "daily", day, replace=True).product]


def publish_weeks(publisher: Publisher, day: date, steps: Steps = PLAIN) -> list[xr.Dataset]:
    """Weeks 3 and 4 of the newest run up to `day` that has them, if any has."""
    complete = newest_weekly_run(publisher.workspace, day, steps.fetch)
    if complete is None:
        return []
    # An earlier run's product is on record as it was published.
    return [steps.publish(publisher, "weekly", complete, replace=complete == day).product]
