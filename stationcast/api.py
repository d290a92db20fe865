"""A workspace from Python: what the commands do, without Prefect."""

import datetime
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from stationcast.errors import InputError
from stationcast.pipeline.arrival import newest_run
from stationcast.pipeline.daily import publish_run
from stationcast.pipeline.hindcast import Hindcast, hindcast
from stationcast.pipeline.inputs import Inputs
from stationcast.pipeline.site import publish_site
from stationcast.pipeline.train import Trained, train
from stationcast.pipeline.verify import Verification, verify_products
from stationcast.stores.grids import GridStore
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.products import KINDS, ProductStore
from stationcast.stores.scores import RECORDS, ScoreStore
from stationcast.variables import variable_named
from stationcast.verification.cases import HINDCAST
from stationcast.workspace import Workspace

Day = datetime.date | str


def open_workspace(folder: str | PathLike[str]) -> "OpenWorkspace":
    """The workspace in this folder, with its settings and stations as they are now."""
    return OpenWorkspace(Workspace.open(Path(folder).expanduser()))


@dataclass(frozen=True, repr=False)
class OpenWorkspace:
    _workspace: Workspace

    def __repr__(self) -> str:
        return f"open_workspace({str(self._workspace.folder)!r})"

    @property
    def stations(self) -> pd.DataFrame:
        return self._workspace.stations.copy()

    def forecasts(self, variable: str) -> xr.DataArray:
        """The archived ensembles over (station, init_time, lead_hours, member)."""
        found = self._inputs(variable).forecasts()
        if not found.size:
            raise InputError(
                f"The archive has no forecasts of {variable}. Add them with `stationcast fetch` "
                "or `stationcast import forecasts`."
            )
        return found

    def observations(self, variable: str) -> xr.DataArray:
        """The values that passed quality control, over (station, time)."""
        found = self._inputs(variable).observations
        if not found.size:
            raise InputError(
                f"The archive has no observations of {variable}. Add them with `stationcast "
                "observations` or `stationcast import observations`."
            )
        return found

    def product(self, kind: str = "daily", date: Day | None = None) -> xr.Dataset:
        """The published product of a run, by default the newest."""
        if kind not in KINDS:
            raise InputError(f"There is no {kind!r} product. Use one of: {', '.join(KINDS)}.")
        store = ProductStore(self._workspace.root)
        run = store.latest(kind) if date is None else _day(date)
        if run is None or store.edition(kind, run) is None:
            which = f" for {run}" if run else ""
            raise InputError(f"No {kind} product is published{which}. Make it with forecast().")
        return store.load(kind, run)

    def grid(self, date: Day | None = None) -> xr.Dataset:
        """The published map of a run, by default the newest. It is read lazily."""
        store = GridStore(self._workspace.root)
        runs = [run for run in store.dates() if date is None or run == _day(date)]
        if not runs:
            which = "" if date is None else f" for {_day(date)}"
            raise InputError(f"No map is published{which}. Set grid.box, then call forecast().")
        return store.open(runs[-1])

    def scores(self, variable: str, record: str | None = None) -> xr.Dataset:
        """Every score and diagram of the newest verification, or of the hindcast.

        `record` is real_time, backfill or hindcast. By default real_time, or else backfill.
        """
        root, name = self._workspace.root, variable_named(variable).name
        if record not in (None, *RECORDS, HINDCAST):
            raise InputError(
                f"There is no record {record!r}. Use {', '.join(RECORDS)} or {HINDCAST}."
            )
        if record == HINDCAST:
            if (summary := HindcastStore(root).summary(name)) is None:
                raise InputError(f"There is no hindcast of {variable} yet. Call hindcast() first.")
            return summary
        summary = ScoreStore(root).summary(name, record)
        if summary is None:
            raise InputError(f"No forecast of {variable} is verified yet. Call verify() first.")
        return summary

    def train(self) -> list[Trained]:
        """Fit the calibrators. Data and options that are unchanged train nothing."""
        return train(self._workspace)

    def forecast(self, date: Day | None = None) -> xr.Dataset:
        """Publish a run, by default the newest, and return its daily product.

        The run is fetched unless the archive has it. Weeks 3 and 4 and the pages follow.
        """
        day = newest_run(datetime.datetime.now(datetime.UTC)) if date is None else _day(date)
        return publish_run(self._workspace, day)[0]

    def verify(self, date: Day | None = None) -> Verification:
        """Score the published products up to a date, and write the pages again."""
        result = verify_products(self._workspace, None if date is None else _day(date))
        publish_site(self._workspace)
        return result

    def hindcast(self, variable: str | None = None) -> Hindcast:
        """Score the archived runs through their held-out folds, and write the pages again."""
        result = hindcast(self._workspace, variable)
        publish_site(self._workspace)
        return result

    def _inputs(self, variable: str) -> Inputs:
        return Inputs(self._workspace, variable_named(variable).name)


def _day(given: Day) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f"{given!r} is not a date. Write it like 2020-01-15.") from None
