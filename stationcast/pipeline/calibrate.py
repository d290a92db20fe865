"""Applying the plan to one run, at one block of stations."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.method_names import CLIMATOLOGY, TREND
from stationcast.models import method_named, predict
from stationcast.models.methods.auto import LOOK_BACK_DAYS
from stationcast.pipeline.blocks import Block
from stationcast.pipeline.inputs import Inputs, scheme_of
from stationcast.pipeline.places import with_surroundings
from stationcast.pipeline.plan import VariablePlan
from stationcast.pipeline.train import cached_fit, store_name
from stationcast.products.build import Calibrated, Outlook, station_forecasts
from stationcast.stores.datasets import content_hash
from stationcast.stores.parameters import ParameterStores

_HISTORY = timedelta(days=LOOK_BACK_DAYS)
_WEEK = timedelta(days=7)


@dataclass(frozen=True)
class Run:
    """What all the blocks of a product share."""

    kind: str
    start: np.datetime64
    leads: np.ndarray
    """The same for every variable, since Tmin and Tmax are compared lead by lead."""
    members: np.ndarray
    fewest_members: int
    variables: Mapping[str, VariablePlan]

    @property
    def day(self) -> date:
        return pd.Timestamp(self.start).date()


@dataclass(eq=False)
class BlockJob:
    """It holds no data until it is asked, so it can be sent to a cluster."""

    block: Block
    run: Run
    loaded: dict[str, xr.Dataset] = field(default_factory=dict)
    """Trained stores that have been read already. Those read here are added."""
    _outlooks: dict[str, Outlook] = field(default_factory=dict, init=False)

    def outlooks(self) -> dict[str, Outlook]:
        """Each variable's predictions. They are kept until `forget`."""
        return self._outlooks or self._calibrated(self._inputs())

    def forget(self) -> None:
        self.loaded.clear()
        self._outlooks.clear()

    def forecasts(self) -> tuple[xr.Dataset, str]:
        """This block's part of the product, and the fingerprint of what it was made from."""
        workspace, inputs = self.block.workspace, list(self._inputs())
        events = workspace.settings.events
        part = station_forecasts(
            self._calibrated(inputs), workspace.stations, self.run.kind, events
        )
        return part, content_hash(list(map(self._fingerprint, inputs)))

    def fingerprint(self) -> str:
        """The same fingerprint, with nothing fitted or calibrated."""
        return content_hash(list(map(self._fingerprint, self._inputs())))

    def _inputs(self) -> Iterator["_Inputs"]:
        workspace, day = self.block.workspace, self.run.day
        known = pd.Timestamp(self.run.start - scheme_of(workspace.settings).delay)
        read: dict[tuple[object, ...], xr.DataArray] = {}
        for variable, plan in self.run.variables.items():
            today = Inputs(workspace, variable, day, day, read=read)
            recent = Inputs(
                workspace, variable, day - _HISTORY, day, day - _HISTORY - _WEEK, known, read
            )
            is_stored = plan.is_stored and variable in self.block.stores
            whole = None if is_stored else Inputs(workspace, variable, None, day, None, known, read)
            yield _Inputs(variable, plan.methods, today, recent, whole)

    def _calibrated(self, inputs: Iterable["_Inputs"]) -> dict[str, Outlook]:
        self._outlooks = {each.variable: self._outlook(each) for each in inputs}
        return self._outlooks

    def _outlook(self, inputs: "_Inputs") -> Outlook:
        methods = {}
        for method in inputs.methods:
            name, parameters = self._parameters(inputs, method)
            parameters = parameters.assign_coords(self._surroundings)
            prediction = predict(
                parameters,
                self._ensemble(inputs, method),
                observations=inputs.recent.observations,
                history=inputs.history(method),
                deficit=inputs.today.deficit(method),
                companions=inputs.recent.companions(method),
            )
            methods[method] = Calibrated(prediction, name, parameters)
        return Outlook(self._ensemble(inputs, "raw"), methods)

    def _ensemble(self, inputs: "_Inputs", method: str) -> xr.DataArray:
        run = self.run
        ensemble = inputs.today.forecasts(method).reindex(
            init_time=[run.start], lead_hours=run.leads, member=run.members
        )
        enough = ensemble.count("member") >= run.fewest_members
        return ensemble.where(enough).assign_coords(self._surroundings)

    @cached_property
    def _surroundings(self) -> dict[Hashable, xr.Variable]:
        """The stations' coordinates that the spatial model uses."""
        workspace = self.block.workspace
        places = workspace.stations[["latitude", "longitude", "elevation"]]
        bare = xr.Dataset(coords={name: ("station", places[name].to_numpy()) for name in places})
        found = with_surroundings(workspace, bare).variables
        return {name: values for name, values in found.items() if name not in places}

    def _parameters(self, inputs: "_Inputs", method: str) -> tuple[str, xr.Dataset]:
        stores = ParameterStores(self.block.workspace.root)
        fitted = CLIMATOLOGY if method == TREND else method
        if inputs.whole is not None:
            name = cached_fit(inputs.whole, fitted, for_run=self.run.start).store
            return name, stores.load(name).assign_attrs(method=method)
        name = self.block.stores[inputs.variable][fitted]
        if name not in self.loaded:
            self.loaded[name] = stores.load(name)
        return name, self.loaded[name].assign_attrs(method=method)

    def _fingerprint(self, inputs: "_Inputs") -> str:
        data: list[object] = [inputs.methods, inputs.recent.observations]
        for method in inputs.methods:
            deficit = inputs.today.deficit(method)
            data += [inputs.today.forecasts(method), inputs.history(method)]
            data += [deficit and deficit.forecasts, *inputs.recent.companions(method).values()]
            if inputs.whole is not None:
                scheme = scheme_of(self.block.workspace.settings)
                data.append(store_name(inputs.whole, method, scheme, self.run.start))
        return content_hash(*data, inputs.whole is None and self.block.stores[inputs.variable])


@dataclass(frozen=True)
class _Inputs:
    """One variable's data, as far as it was known at the run's start."""

    variable: str
    methods: list[str]
    today: Inputs
    recent: Inputs
    whole: Inputs | None
    """What is fitted for this run, unless trained stores serve."""

    def history(self, method: str) -> xr.DataArray | None:
        if not method_named(method).needs_history:
            return None
        runs = self.recent.forecasts(method)
        return runs if runs.size else None
