"""What a workspace forecasts, and the data that its calibrators read."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pandas as pd
import xarray as xr

from stationcast.models import (
    BASELINES,
    Deficit,
    Scheme,
    method_named,
    suits,
    weekly_forecasts,
    weekly_observations,
)
from stationcast.products.build import WEEKS, periods_to
from stationcast.settings import Settings
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from stationcast.variables import VARIABLES, WEEK_SUFFIX
from stationcast.workspace import Workspace

AUTO = "auto"

_DEFICIT = "saturation_deficit"


def variables_of(settings: Settings, *kinds: str) -> list[str]:
    """The variables of the daily product, the weekly one or both."""
    daily: list[str] = list(dict.fromkeys(settings.variables))
    weekly = [name + WEEK_SUFFIX for name in daily if name + WEEK_SUFFIX in VARIABLES]
    by_kind = {"daily": daily, "weekly": weekly if last_day_of(settings, "weekly") else []}
    return [name for kind in kinds for name in by_kind[kind]]


def last_day_of(settings: Settings, kind: str) -> int:
    if kind == "daily":
        return min(settings.days, settings.daily_days)
    return 7 * max(periods_to(settings.days, kind), default=0)


def methods_of(settings: Settings, variable: str) -> list[str]:
    """The headline first. A variable that no chosen method suits keeps `auto`."""
    chosen = [method for method in settings.training.methods if suits(method, variable)]
    return list(dict.fromkeys([*(chosen or [AUTO]), *BASELINES]))


def scheme_of(settings: Settings) -> Scheme:
    return Scheme(
        window=settings.training.window,
        pooling=settings.training.pooling,
        distinct_members=settings.training.distinct_members,
        observation_delay_hours=settings.observations.delay_hours,
    )


def forecast_archive(workspace: Workspace) -> ForecastArchive:
    return ForecastArchive(workspace.root, workspace.settings.archive)


@dataclass
class Inputs:
    """One variable's runs from `start` to `end`, and its observations. Each is read once."""

    workspace: Workspace
    variable: str
    start: date | None = None
    end: date | None = None
    observed_from: date | None = None
    observed_until: pd.Timestamp | None = None
    read: dict[tuple[object, ...], xr.DataArray] = field(default_factory=dict, repr=False)
    """The runs read so far. Variables that are each other's companions share it."""

    def forecasts(self, method: str = "raw", variable: str | None = None) -> xr.DataArray:
        """The ensembles, interpolated as the method wants them."""
        variable, interpolation = variable or self.variable, method_named(method).interpolation
        key = (variable, interpolation, self.start, self.end)
        if key not in self.read:
            read = self._weekly if variable.endswith(WEEK_SUFFIX) else self._daily
            self.read[key] = read(variable, interpolation)
        return self.read[key]

    def companions(self, method: str) -> dict[str, xr.DataArray]:
        """The same runs' other variables that the method uses, where the archive has them."""
        wanted = method_named(method).companions(self.variable)
        return {name: runs for name in wanted if (runs := self.forecasts(method, name)).size}

    @cached_property
    def observations(self) -> xr.DataArray:
        daily = self._observed(self.variable.removesuffix(WEEK_SUFFIX))
        if not self.variable.endswith(WEEK_SUFFIX) or not daily.size:
            return daily.rename(self.variable)
        return weekly_observations(daily).assign_coords(borrowed_from=daily["borrowed_from"])

    def deficit(self, method: str) -> Deficit | None:
        if not method_named(method).needs_deficit:
            return None
        forecasts, observed = self.forecasts(method, _DEFICIT), self._observed(_DEFICIT)
        return Deficit(forecasts, observed if observed.size else None) if forecasts.size else None

    def _observed(self, variable: str) -> xr.DataArray:
        archive = ObservationArchive(self.workspace.root)
        stations = self.workspace.stations
        return archive.read(variable, stations, self.observed_from, self.observed_until)

    def _daily(self, variable: str, interpolation: str) -> xr.DataArray:
        return self._runs(variable, interpolation, "daily", self.start, self.end)

    def _weekly(self, variable: str, interpolation: str) -> xr.DataArray:
        """Reduced a year at a time: all days of all runs would be most of the archive."""
        daily = variable.removesuffix(WEEK_SUFFIX)
        starts = forecast_archive(self.workspace).runs(daily, start=self.start, end=self.end)
        parts = []
        for year in starts.year.unique():
            own = starts[starts.year == year]
            runs = self._runs(daily, interpolation, "weekly", own[0].date(), own[-1].date())
            if runs.size and runs["lead_hours"].max() >= 7 * 24 * WEEKS[0]:
                parts.append(weekly_forecasts(runs).dropna("init_time", how="all"))
        if not parts:
            return xr.DataArray([], dims="init_time", name=variable)
        joined = xr.concat(parts, "init_time", join="outer", coords="minimal", compat="override")
        return joined.dropna("lead_hours", how="all")

    def _runs(
        self, variable: str, interpolation: str, kind: str, start: date | None, end: date | None
    ) -> xr.DataArray:
        return forecast_archive(self.workspace).read(
            variable,
            self.workspace.stations,
            start=start,
            end=end,
            days=last_day_of(self.workspace.settings, kind),
            interpolation=interpolation,  # type: ignore[arg-type,unused-ignore]
        )
