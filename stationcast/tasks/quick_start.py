"""Calibration from the last few weeks alone, until the archive knows this time of year.

The stations are pooled over a rolling window, as in Diaz et al. (2020).
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from stationcast.errors import InputError
from stationcast.models import Scheme
from stationcast.pipeline.inputs import Inputs, forecast_archive, last_day_of, scheme_of
from stationcast.sources.gefs.layout import source_of
from stationcast.tasks.common import log
from stationcast.tasks.fetch import estimate_fetch, fetch_dates
from stationcast.workspace import Workspace

LOOK_BACK = timedelta(days=45)
_FETCHED_RUNS = 24
_MEMBER_CHOICES = (5, 4, 3, 2)
_BUDGET_GIGABYTES = 2.0
_SEASON_DAYS = 30
_SEASON_RUNS = 20


def knows_season(workspace: Workspace, day: date) -> bool:
    """Whether enough runs of other years start within a month of this day of the year."""
    apart = np.abs((forecast_archive(workspace).runs() - pd.Timestamp(day)).days.to_numpy())
    years = np.round(apart / 365.25)
    in_season = (years > 0) & (np.abs(apart - 365.25 * years) <= _SEASON_DAYS)
    return bool(in_season.sum() >= _SEASON_RUNS)


def quick_scheme(workspace: Workspace) -> Scheme:
    return replace(
        scheme_of(workspace.settings),
        cv="rolling:20",
        pooling="regional",
        remove_station_error=True,
    )


def quick_inputs(workspace: Workspace, variable: str, day: date) -> Inputs:
    """The recent runs, and the whole observed record as far as it was known at the run's start."""
    known = pd.Timestamp(day) - pd.Timedelta(hours=workspace.settings.observations.delay_hours)
    return Inputs(workspace, variable, day - LOOK_BACK, day, observed_until=known)


def fetch_recent_runs(workspace: Workspace, day: date) -> None:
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
    log().info(
        "Quick start: the archive has no earlier year of this season. Downloading about %.2f GB: "
        "%d members of %d recent runs, and the run of %s.",
        own_run + cost.gigabytes,
        members,
        cost.runs,
        day,
    )
    failures = fetch_dates(workspace, dates, members=members, days=days).failures
    if failures:
        log().warning("The quick start goes without %d runs. First: %s", len(failures), failures[0])
