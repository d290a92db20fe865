"""What `status` and `doctor` find. Neither changes anything."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Literal

import pandas as pd

from stationcast.errors import StationcastError
from stationcast.pipeline.arrival import newest_run
from stationcast.pipeline.plan import plan_calibration
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import ProductStore
from stationcast.stores.scores import ScoreStore
from stationcast.workspace import Workspace

_WEEKLY_ALLOWANCE = timedelta(days=2)
_OBSERVATION_ALLOWANCE = timedelta(days=3)
_SCORE_ALLOWANCE = timedelta(days=5)


@dataclass(frozen=True)
class Check:
    name: str
    state: Literal["fresh", "ok", "note", "stale", "missing", "damaged", "alarm", "differs"]
    detail: str

    @property
    def ok(self) -> bool:
        return self.state in ("fresh", "ok", "note")


def source_health(workspace: Workspace) -> list[Check]:
    from stationcast.sources.gefs.checks import check_buckets
    from stationcast.sources.observations import check_sources

    settings, folder = workspace.settings, workspace.folder
    found = [
        *check_buckets(settings.gefs, folder=folder),
        *check_sources(settings.observations, workspace.stations, folder=folder),
    ]
    return [Check(each.name, "ok" if each.ok else "differs", each.detail) for each in found]


def workspace_status(workspace: Workspace, now: datetime) -> list[Check]:
    """A store that cannot be read is reported, and the others are still looked at."""
    parts: dict[str, Callable[[Workspace, pd.Timestamp], Iterator[Check]]] = {
        "forecasts": _forecasts,
        "observations": _observations,
        "parameters": _parameters,
        "calibration": _calibration,
        "daily product": partial(_product, "daily"),
        "weekly product": partial(_product, "weekly"),
        "scores": _scores,
    }
    checks: list[Check] = []
    for name, part in parts.items():
        try:
            checks += part(workspace, pd.Timestamp(now).tz_convert(None))
        except StationcastError as error:
            checks.append(Check(name, "damaged", str(error)))
    return checks


def _aged(name: str, age: timedelta, limit: timedelta, detail: str, remedy: str) -> Check:
    hours = age / timedelta(hours=1)
    detail += f", {hours:.0f} hours old." if hours < 72 else f", {age.days} days old."
    if age <= limit:
        return Check(name, "fresh", detail)
    return Check(name, "stale", f"{detail} Run `stationcast {remedy}`.")


def _run_limit(workspace: Workspace) -> timedelta:
    return timedelta(hours=workspace.settings.operations.stale_hours)


def _observation_limit(workspace: Workspace) -> timedelta:
    return timedelta(hours=workspace.settings.observations.delay_hours) + _OBSERVATION_ALLOWANCE


def _forecasts(workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    archive = ForecastArchive(workspace.root, workspace.settings.archive)
    runs = archive.runs()
    if runs.empty:
        yield Check("forecasts", "missing", "No runs are archived. Run `stationcast run`.")
        return
    detail = f"{len(runs)} runs from {runs[0].date()}; the newest is {runs[-1].date()}"
    yield _aged("forecasts", now - runs[-1], _run_limit(workspace), detail, "run")
    if outside := archive.unfetched_stations(workspace.stations):
        detail = f"Earlier runs lack the stations {', '.join(outside)}. Fetch those dates again."
        yield Check("archived points", "note", detail)


def _observations(workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    coverage = ObservationArchive(workspace.root).coverage()
    last = coverage.groupby("station")["last"].max().reindex(workspace.stations.index)
    if last.isna().all():
        detail = "There are none. Run `stationcast observations` or `stationcast import`."
        yield Check("observations", "missing", detail)
        return
    limit, detail = _observation_limit(workspace), f"The newest is from {last.max().date()}"
    yield _aged("observations", now - last.max(), limit, detail, "observations")
    behind = last.index[~(last >= last.max() - limit)]
    if len(behind):
        names = ", ".join(behind[:10]) + ", ..." * (len(behind) > 10)
        yield Check("silent stations", "note", f"{len(behind)} lag behind the others: {names}.")


def _parameters(workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    stores, products = ParameterStores(workspace.root), ProductStore(workspace.root)
    training, run = stores.training(), products.latest("daily")
    if training is None:
        if run and products.open("daily", run).attrs["quick_start"]:
            yield Check("parameters", "note", "Quick start. `stationcast fetch` gets reforecasts.")
        else:
            yield Check("parameters", "missing", "Nothing is trained. Run `stationcast train`.")
        return
    for name in sorted(training.names):
        stores.require_sound(name)
    detail = f"{len(training.names)} stores, trained on runs up to {training.last_run}"
    yield Check("parameters", "ok", f"{detail} on {training.trained[:10]}.")


def _calibration(workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    plan = plan_calibration(workspace, newest_run(now))
    if plan.obstacle:
        yield Check("calibration", "stale", plan.obstacle)
        return
    yield Check("calibration", "note" if plan.quick_start else "ok", plan.reason)
    yield from (Check("fallback", "note", line) for line in plan.fallbacks())


def _product(kind: str, workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    name, store = f"{kind} product", ProductStore(workspace.root)
    run = store.latest(kind)
    if run is None:
        if kind == "daily":
            yield Check(name, "missing", "Nothing is published. Run `stationcast run`.")
        return
    attrs = store.load(kind, run).attrs
    marks = [mark for mark in ("partial", "quick_start", "simulated") if attrs[mark]]
    detail = ", ".join([f"Run of {run}", *marks]).replace("_", " ")
    limit = _run_limit(workspace) + _WEEKLY_ALLOWANCE * (kind == "weekly")
    yield _aged(name, now - pd.Timestamp(run), limit, detail, "run")


def _scores(workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    store = ScoreStore(workspace.root)
    day = store.latest()
    if day is None:
        yield Check("scores", "note", "No product has been verified yet.")
        return
    limit = _observation_limit(workspace) + _SCORE_ALLOWANCE
    yield _aged("scores", now - pd.Timestamp(day), limit, f"Verified up to {day}", "verify")
    yield from (Check("skill", "alarm", alarm.message) for alarm in store.alarms())
