"""What calibrates a forecast, and why. Every command asks here, and shows these reasons."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from stationcast.errors import InputError
from stationcast.models import Basis, Scheme
from stationcast.pipeline.inputs import forecast_archive, methods_of, scheme_of, variables_of
from stationcast.pipeline.train import why_stale, why_unusable
from stationcast.products.wording import CAVEATS, QUICK_START
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from stationcast.variables import WEEK_SUFFIX
from stationcast.workspace import Workspace

# The archive knows a season once it has this many runs of other years this near to the date.
_SEASON_RUNS, _SEASON_DAYS = 20, 30
_NAMED_STATIONS = 5


@dataclass(frozen=True)
class StationPlan:
    record: str | None
    """The station whose observations are trained on: itself, its predecessor or none."""
    basis: Basis
    reason: str


@dataclass(frozen=True)
class VariablePlan:
    methods: list[str]
    """The headline first."""
    stores: Mapping[str, str]
    """The trained store of each method. A quick start has none, and fits its own."""
    stations: Mapping[str, StationPlan]


@dataclass(frozen=True)
class CalibrationPlan:
    workspace: Workspace
    knows_season: bool
    """Whether training on the archive can serve this date."""
    quick_start: bool
    scheme: Scheme
    reason: str
    obstacle: str | None
    """Why nothing can be forecast before training."""
    variables: Mapping[str, VariablePlan]

    @cached_property
    def training_due(self) -> str | None:
        """Why `run` and `backfill` train first, if they do. It reads every store."""
        return why_stale(self.workspace) if self.knows_season else None

    def require_ready(self) -> None:
        if self.obstacle:
            raise InputError(self.obstacle)

    def fallbacks(self) -> list[str]:
        """A line for each reason that stations have for not using their own record."""
        lines = []
        for variable, plan in self.variables.items():
            by_reason: dict[str, list[str]] = {}
            for station, own in plan.stations.items():
                if own.record != station:
                    by_reason.setdefault(own.reason, []).append(station)
            lines += [f"{variable} at {_listed(ids)}: {why}." for why, ids in by_reason.items()]
        return lines


def plan_calibration(workspace: Workspace, day: date, kind: str = "daily") -> CalibrationPlan:
    """Which data, methods and fallbacks apply to each variable and station in this day's run."""
    settings = workspace.settings
    variables = variables_of(settings, kind)
    knows_season = _knows_season(workspace, day)
    training = ParameterStores(workspace.root).training() if knows_season else None
    unusable = why_unusable(workspace, training) if knows_season else None
    stores = {} if unusable or training is None else training.stores
    # An archive of 16-day runs knows the season, but nothing of weeks 3 and 4.
    quick_start = not (unusable or stores.keys() & set(variables))
    scheme = scheme_of(settings)
    records = ObservationArchive(workspace.root).coverage()
    return CalibrationPlan(
        workspace,
        knows_season,
        quick_start,
        _pooled_recent_dates(scheme) if quick_start else scheme,
        QUICK_START if quick_start else "Calibrated on the archived runs of other years.",
        f"Cannot forecast: {unusable}. Run `stationcast train` first." if unusable else None,
        {
            name: VariablePlan(
                methods_of(settings, name),
                {} if quick_start else stores.get(name, {}),
                _station_plans(workspace.stations, records, name, quick_start),
            )
            for name in variables
        },
    )


def _knows_season(workspace: Workspace, day: date) -> bool:
    apart = np.abs((forecast_archive(workspace).runs() - pd.Timestamp(day)).days.to_numpy())
    years = np.round(apart / 365.25)
    in_season = (years > 0) & (np.abs(apart - 365.25 * years) <= _SEASON_DAYS)
    return bool(in_season.sum() >= _SEASON_RUNS)


def _pooled_recent_dates(scheme: Scheme) -> Scheme:
    """The stations are pooled over a rolling window, as in Diaz et al. (2020)."""
    return replace(scheme, cv="rolling:20", pooling="regional", remove_station_error=True)


def _station_plans(
    stations: pd.DataFrame, records: pd.DataFrame, variable: str, quick_start: bool
) -> dict[str, StationPlan]:
    observed = set(records["station"][records["variable"] == variable.removesuffix(WEEK_SUFFIX)])
    basis = Basis.QUICK_START if quick_start else Basis.CALIBRATED

    def plan_of(station: str, predecessor: str) -> StationPlan:
        if station in observed:
            return StationPlan(station, basis, "trained on its own record")
        if predecessor in observed:
            return StationPlan(predecessor, basis, f"trained on the record of {predecessor}")
        if observed:
            return StationPlan(None, Basis.UNOBSERVED, CAVEATS["unobserved"][1])
        return StationPlan(None, Basis.NO_FORECAST, "left out, for lack of observations")

    return {station: plan_of(station, was) for station, was in stations["predecessor"].items()}


def _listed(ids: list[str]) -> str:
    more = len(ids) - _NAMED_STATIONS
    return ", ".join(ids[:_NAMED_STATIONS]) + (f" and {more} more" if more > 0 else "")
