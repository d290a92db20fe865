"""One day's work: getting ready for a run, and publishing its days and weeks."""

from datetime import date

import xarray as xr

from stationcast.pipeline.arrival import fetch_daily, newest_weekly_run, reaches_weeks
from stationcast.pipeline.forecast import Publisher
from stationcast.pipeline.inputs import variables_of
from stationcast.pipeline.past_runs import fetch_past_runs
from stationcast.pipeline.plan import CalibrationPlan, plan_calibration
from stationcast.pipeline.steps import PLAIN, Steps
from stationcast.products.reasons import reasons_of
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace

# What no download of past runs can mend.
_OF_THE_RECORD = ("no_observations", "record_ended", "other_hours")


def prepare(workspace: Workspace, day: date, *, wait: bool, steps: Steps = PLAIN) -> Publisher:
    """Fetch the run and what calibrates it, and train if that is due."""
    before = plan_calibration(workspace, day)
    put_off = _weeks_can_wait(before, day)
    publisher = Publisher(workspace, steps.spread, weeks_put_off=put_off)
    publisher.tell(reason for reason in before.reasons if reason.code in _OF_THE_RECORD)
    arrived = fetch_past_runs(workspace, day, steps.fetch)
    fetch_daily(workspace, day, wait=wait, fetch=steps.fetch)
    steps.train_if_due(plan_calibration(workspace, day) if arrived else before)
    return publisher


def _weeks_can_wait(plan: CalibrationPlan, day: date) -> bool:
    """On a first day that must download its training, weeks 3 and 4 would double the bytes."""
    workspace = plan.planner.workspace
    store = ProductStore(workspace.root)
    if not variables_of(workspace.settings, "weekly") or store.latest("weekly"):
        return False
    if (latest := store.latest("daily")) is None:
        is_stocked = any(own.wants_training for own in plan.variables.values())
        return not (is_stocked or reaches_weeks(workspace, day, day))
    published = store.sound("daily", day) if latest == day else None
    return published is not None and any(r.code == "weeks_first_day" for r in reasons_of(published))


def publish_run(workspace: Workspace, day: date, steps: Steps = PLAIN) -> list[xr.Dataset]:
    """The run's days, its map, the newest weeks and the pages, with the parameters as they are."""
    publisher = Publisher(workspace, steps.spread)
    publisher.require_ready(day)
    fetch_daily(workspace, day, wait=False, fetch=steps.fetch)
    days = publish_days(publisher, day, steps)
    try:
        steps.publish_map(publisher, day)
        return days + publish_weeks(publisher, day, steps)
    finally:
        steps.publish_site(workspace)


def publish_days(publisher: Publisher, day: date, steps: Steps = PLAIN) -> list[xr.Dataset]:
    return [steps.publish(publisher, "daily", day, replace=True).product]


def publish_weeks(publisher: Publisher, day: date, steps: Steps = PLAIN) -> list[xr.Dataset]:
    """Weeks 3 and 4 of the newest run up to `day` that has them, if any has."""
    if publisher.weeks_put_off:
        return []
    complete = newest_weekly_run(publisher.workspace, day, steps.fetch)
    if complete is None:
        return []
    # An earlier run's product is on record as it was published.
    return [steps.publish(publisher, "weekly", complete, replace=complete == day).product]
