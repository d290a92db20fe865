"""The last few weeks' runs, which calibrate a quick start."""

from datetime import date, timedelta

import pandas as pd

from stationcast.errors import InputError
from stationcast.pipeline.fetch import Fetch, estimate_fetch, fetch_dates
from stationcast.pipeline.inputs import Inputs, last_day_of
from stationcast.pipeline.reporting import log
from stationcast.sources.gefs.layout import source_of
from stationcast.workspace import Workspace

LOOK_BACK = timedelta(days=45)
_FETCHED_RUNS = 24
_MEMBER_CHOICES = (5, 4, 3, 2)
_BUDGET_GIGABYTES = 2.0


def quick_inputs(workspace: Workspace, variable: str, day: date) -> Inputs:
    """The recent runs, and the whole observed record as far as it was known at the run's start."""
    known = pd.Timestamp(day) - pd.Timedelta(hours=workspace.settings.observations.delay_hours)
    return Inputs(workspace, variable, day - LOOK_BACK, day, observed_until=known)


def fetch_recent_runs(workspace: Workspace, day: date, fetch: Fetch = fetch_dates) -> None:
    """Say what the quick start will download, then get a few members of the last weeks' runs."""
    if not any(
        quick_inputs(workspace, variable, day).observations.notnull().any()
        for variable in workspace.settings.variables
    ):
        raise InputError(
            f"There are no observations from before {day} to calibrate with. Name a source under "
            "[observations] in stationcast.toml, or use `stationcast import observations FILE`."
        )
    earlier = (day - timedelta(days=back) for back in range(1, _FETCHED_RUNS + 1))
    dates = [run for run in earlier if source_of(run)]
    days = last_day_of(workspace.settings, "daily")
    own_run = estimate_fetch(workspace, [day], days=days).gigabytes
    for members in _MEMBER_CHOICES:
        members = min(members, workspace.settings.gefs.members)
        cost = estimate_fetch(workspace, dates, members=members, days=days)
        if own_run + cost.gigabytes <= _BUDGET_GIGABYTES:
            break
    if not cost.runs:
        return
    log.info(
        "Downloading about %.2f GB: %d members of %d recent runs, and the run of %s.",
        own_run + cost.gigabytes,
        members,
        cost.runs,
        day,
    )
    failures = fetch(workspace, dates, members=members, days=days).failures
    if failures:
        log.warning("The quick start goes without %d runs. First: %s", len(failures), failures[0])
