"""Calibrating one archived run and publishing its product."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import xarray as xr

from stationcast.errors import StationcastError
from stationcast.models import method_named, predict
from stationcast.models.methods.auto import LOOK_BACK_DAYS
from stationcast.pipeline.inputs import (
    Inputs,
    forecast_archive,
    last_day_of,
)
from stationcast.pipeline.plan import CalibrationPlan, plan_calibration
from stationcast.pipeline.recent_runs import quick_inputs
from stationcast.pipeline.reporting import log
from stationcast.pipeline.train import cached_fit
from stationcast.products.build import Calibrated, Outlook, build_product, periods_to
from stationcast.products.files import product_files
from stationcast.sources.gefs.layout import members_of
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace

_HISTORY = timedelta(days=LOOK_BACK_DAYS)
_WEEK = timedelta(days=7)


class NothingToPublishError(StationcastError):
    """The archive lacks the run, or too many of its members."""


@dataclass(frozen=True)
class Published:
    product: xr.Dataset
    is_new: bool


@dataclass(eq=False)
class Publisher:
    """Makes a workspace's products. Each trained store is read once, however many runs follow."""

    workspace: Workspace
    _loaded: dict[str, xr.Dataset] = field(default_factory=dict, init=False)
    _told: set[str] = field(default_factory=set, init=False)

    def product(self, kind: str, day: date) -> xr.Dataset:
        settings = self.workspace.settings
        plan = plan_calibration(self.workspace, day, kind)
        plan.require_ready()
        self._tell([plan.reason, *plan.fallbacks()])
        inputs = [self._inputs(variable, day, plan.quick_start) for variable in plan.variables]
        runs = {each.variable: _run_of(each.forecasts(), day) for each in inputs}
        arrived = {variable: run for variable, run in runs.items() if run.notnull().any()}
        if not arrived:
            raise NothingToPublishError(f"The archive has no {kind} forecasts from {day}.")
        expected, imported = self._members_expected(day, arrived)
        needed = min(settings.operations.minimum_members, expected)
        # Tmin and Tmax are compared lead by lead, also when one of them lacks a day.
        leads = np.unique(np.concatenate([run["lead_hours"] for run in arrived.values()]))
        outlooks = {
            each.variable: outlook
            for each in inputs
            if each.variable in arrived
            and (outlook := self._outlook(each, day, leads, needed, plan))
        }
        if not outlooks:
            raise NothingToPublishError(
                f"No day of the {day} run has the {needed} members that a product needs, for a "
                "variable with observations. The last product stays in place; try again later."
            )
        return build_product(
            outlooks,
            self.workspace.stations,
            kind=kind,
            events=settings.events,
            quick_start=plan.quick_start,
            simulated=settings.simulated,
            members_expected=expected,
            partial=not self._is_whole(kind, runs, expected, imported),
        )

    def _inputs(self, variable: str, day: date, quick: bool) -> Inputs:
        if quick:
            return quick_inputs(self.workspace, variable, day)
        return Inputs(self.workspace, variable, day, day, observed_from=day - _HISTORY - _WEEK)

    def _members_expected(self, day: date, runs: dict[str, xr.DataArray]) -> tuple[int, bool]:
        """How many members the run should have, and whether it came from a table."""
        sources = forecast_archive(self.workspace).inventory(day, day)["source"]
        if (sources == "imported").any():
            return max(int(run.count("member").max()) for run in runs.values()), True
        return min(members_of(day), self.workspace.settings.gefs.members), False

    def _is_whole(
        self, kind: str, runs: dict[str, xr.DataArray], expected: int, imported: bool
    ) -> bool:
        """A fetched run should have every variable and day. A table has what its maker chose."""
        periods = len(periods_to(last_day_of(self.workspace.settings, kind), kind))
        for variable, run in runs.items():
            fetched = not imported and variable != "temperature"
            if not run.size:
                whole = not fetched
            elif fetched:
                # A station with nothing at all has no position; no members are late for it.
                members = run.dropna("station", how="all").count("member")
                whole = bool(((members >= expected).sum("lead_hours") >= periods).all())
            else:
                whole = bool(run.count("member").isin([0, expected]).all())
            if not whole:
                return False
        return True

    def _outlook(
        self, inputs: Inputs, day: date, leads: np.ndarray, needed: int, plan: CalibrationPlan
    ) -> Outlook | None:
        runs: dict[str, xr.DataArray] = {}

        def run_for(method: str) -> xr.DataArray:
            interpolation = method_named(method).interpolation
            if interpolation not in runs:
                run = _run_of(inputs.forecasts(method), day).reindex(lead_hours=leads)
                runs[interpolation] = run.where(run.count("member") >= needed)
            return runs[interpolation]

        if not run_for("raw").notnull().any():
            return None
        stores = self._stores(inputs, day, plan)
        if not stores:
            log.warning("%s is left out: it has no observations to train on.", inputs.variable)
            return None
        earlier = Inputs(self.workspace, inputs.variable, day - _HISTORY, day - timedelta(days=1))
        methods = {}
        for method, name in stores.items():
            parameters = self._parameters(name, keep=not plan.quick_start)
            history = earlier.forecasts(method) if method_named(method).needs_history else None
            prediction = predict(
                parameters,
                run_for(method),
                observations=inputs.observations,
                history=history if history is not None and history.size else None,
                deficit=inputs.deficit(method),
            )
            methods[method] = Calibrated(prediction, name, parameters)
        return Outlook(run_for("raw"), methods)

    def _stores(self, inputs: Inputs, day: date, plan: CalibrationPlan) -> dict[str, str]:
        own = plan.variables[inputs.variable]
        if not plan.quick_start:
            return {method: own.stores[method] for method in own.methods if own.stores}
        if not inputs.observations.notnull().any():
            return {}
        return {
            name: cached_fit(inputs, name, plan.scheme, since=day).store for name in own.methods
        }

    def _tell(self, lines: list[str]) -> None:
        """Each line once, however many runs follow."""
        for line in lines:
            if line not in self._told:
                self._told.add(line)
                log.info("%s", line)

    def _parameters(self, name: str, *, keep: bool) -> xr.Dataset:
        if name in self._loaded:
            return self._loaded[name]
        parameters = ParameterStores(self.workspace.root).load(name)
        if keep:
            self._loaded[name] = parameters
        return parameters


def _run_of(forecasts: xr.DataArray, day: date) -> xr.DataArray:
    """The day's last run, without the members and leads that only other runs have."""
    if not forecasts.size:
        return forecasts
    on_day = np.flatnonzero(forecasts["init_time"].values.astype("M8[D]") == np.datetime64(day))
    run = forecasts.isel(init_time=on_day[-1:])
    return run.dropna("member", how="all").dropna("lead_hours", how="all")


def publish(publisher: Publisher, kind: str, day: date, *, replace: bool) -> Published:
    """Publish the run's product. Without `replace`, one that is there stays, unless partial."""
    store = ProductStore(publisher.workspace.root)
    if not replace and store.edition(kind, day):
        published = store.open(kind, day)
        if not published.attrs["partial"]:
            store.refresh_latest(kind)  # a killed writer may have stopped short of it
            return Published(published, is_new=False)
    product = publisher.product(kind, day)
    previous = store.edition(kind, day)
    store.publish(product, product_files(product))
    if product.attrs["partial"]:
        log.warning("The %s product of %s lacks members or days, and says so.", kind, day)
    return Published(product, is_new=store.edition(kind, day) != previous)
