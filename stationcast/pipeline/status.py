"""What `status` and `doctor` find. Neither changes anything."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Literal

import pandas as pd

from stationcast.days import local_date
from stationcast.errors import StationcastError
from stationcast.pipeline.arrival import newest_run
from stationcast.pipeline.plan import Planner, plan_calibration
from stationcast.pipeline.repair import AREAS
from stationcast.pipeline.repair.findings import MALFORMED, Journal, Look
from stationcast.pipeline.setup import setup_faults
from stationcast.plurals import counted
from stationcast.sources.tables.identity import known_ids
from stationcast.stores.datasets import NewerFormatError
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import KINDS, ProductStore
from stationcast.stores.scores import ScoreStore
from stationcast.workspace import Workspace

_WEEKLY_ALLOWANCE = timedelta(days=2)
_OBSERVATION_ALLOWANCE = timedelta(days=3)
_SCORE_ALLOWANCE = timedelta(days=5)
_NAMED = 10


@dataclass(frozen=True)
class Check:
    name: str
    state: Literal[
        "fresh", "ok", "note", "stale", "missing", "damaged", "alarm", "differs", "unreachable"
    ]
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
    return [
        Check(
            each.name,
            "ok" if each.ok else "differs" if each.reachable else "unreachable",
            each.detail,
        )
        for each in found
    ]


def workspace_status(workspace: Workspace, now: datetime, *, deep: bool = False) -> list[Check]:
    """A store that cannot be read is reported, and the others are still looked at.

    Without `deep`, only what the next run will read is held against its checksums.
    """
    parts: dict[str, Callable[[Workspace, pd.Timestamp], Iterator[Check]]] = {
        "forecasts": _forecasts,
        "observations": _observations,
        "parameters": _parameters,
        "daily product": partial(_product, "daily"),
        "weekly product": partial(_product, "weekly"),
        "scores": _scores,
    }
    checks = [Check(name, "missing", text) for name, text in setup_faults(workspace)]
    damage = list(_damage(workspace, deep, now))
    for name, part in parts.items():
        try:
            checks += part(workspace, pd.Timestamp(now).tz_convert(None))
        except (StationcastError, *MALFORMED) as error:
            if any(not check.ok for check in damage):
                checks.append(Check(name, "note", "Not known, because of the damage below."))
            elif isinstance(error, StationcastError):
                checks.append(Check(name, "damaged", str(error)))
            else:
                raise
    return checks + damage


def _damage(workspace: Workspace, deep: bool, now: datetime) -> Iterator[Check]:
    root, unsealed, sound = workspace.root, 0, True
    # Training reads the whole of the archives.
    trains = not deep and _trains_next(workspace, now)
    for area in AREAS:
        look = Look(deep or (trains and area.is_archive))
        try:
            found = [f"{each.place} {each.problem}." for each in area.examine(root, look)]
        except NewerFormatError as error:
            sound = False
            yield Check(area.name, "damaged", str(error))
            continue
        unsealed, sound = unsealed + len(look.unsealed), sound and not found
        if len(found) > _NAMED:
            found[_NAMED:] = [f"And {len(found) - _NAMED:,} more."]
        yield from (
            Check(area.name, "damaged", f"{text} Run `stationcast repair`.") for text in found
        )
    if Journal.file(root).exists():
        yield Check("repair", "missing", "A repair is unfinished. Run `stationcast repair`.")
    if deep and sound:
        yield Check("checksums", "ok", "Every stored file was read, and none is damaged.")
    if deep and unsealed:
        detail = (
            f"Files and stores without one: {unsealed:,}. `stationcast repair --seal` adds them."
        )
        yield Check("seals", "note", detail)


def _trains_next(workspace: Workspace, now: datetime) -> bool:
    try:
        return bool(plan_calibration(workspace, newest_run(now)).training_due)
    except (StationcastError, *MALFORMED):
        return True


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
    detail = f"{counted(len(runs), 'run')} from {runs[0].date()}; the newest is {runs[-1].date()}"
    yield _aged("forecasts", now - runs[-1], _run_limit(workspace), detail, "run")
    if outside := archive.unfetched_stations(workspace.stations):
        detail = f"Earlier runs lack the stations {', '.join(outside)}. Fetch those dates again."
        yield Check("archived points", "note", detail)


def _observations(workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    stations, coverage = workspace.stations, ObservationArchive(workspace.root).coverage()
    remedy = (
        "observations" if workspace.settings.observations.sources else "import observations FILE"
    )
    recorded = coverage.groupby("station")["last"].max()
    last = recorded.reindex(stations.index)
    if last.isna().all():
        yield Check("observations", "missing", f"There are none. Run `stationcast {remedy}`.")
    else:
        seen = last.dropna()
        newest = local_date(seen.to_numpy(), stations["day_end"][seen.index].to_numpy()).max()
        limit = _observation_limit(workspace)
        yield _aged("observations", now - last.max(), limit, f"The newest is from {newest}", remedy)
        if len(behind := last.index[~(last >= last.max() - limit)]):
            yield Check("silent stations", "note", f"Behind the others: {_listed(behind)}.")
    unlisted = recorded.index.difference(list(known_ids(stations)))
    if len(unlisted) and last.isna().any():
        yield Check(
            "unlisted records",
            "note",
            f"stations.csv lacks {_listed(unlisted)}. If an id was changed, run "
            "`stationcast stations rename OLD NEW`.",
        )


def _listed(ids: pd.Index) -> str:
    return ", ".join(ids[:_NAMED]) + f" and {len(ids) - _NAMED} more" * (len(ids) > _NAMED)


def _parameters(workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    """What the plan says of today's run, and whether the last one could be forecast again."""
    today, published = newest_run(now), ProductStore(workspace.root).latest("daily")
    planner = Planner(workspace)
    plans = [
        planner.plan(day, kind)
        for day in dict.fromkeys([today, published or today])
        for kind in KINDS
    ]
    plan = plans[0]
    training = ParameterStores(workspace.root).training()
    if obstacle := next((each.obstacle for each in plans if each.obstacle), None):
        yield Check("parameters", "stale" if training else "missing", obstacle)
    elif training is None and published is None:
        yield Check("parameters", "missing", "Nothing is trained. Run `stationcast run`.")
    elif training is None or planner.unusable:
        detail = f"Each run gets a fit of its own, since {planner.unusable}. {plan.reason}"
        yield Check("parameters", "note", detail)
    else:
        detail = f"{len(training.names)} stores, trained on runs up to {training.last_run}"
        yield Check("parameters", "ok", f"{detail} on {training.trained[:10]}.")
        if plan.training_due:
            yield Check("training", "note", f"The next run trains, because {plan.training_due}.")
    yield from (Check("calibration", "note", line) for line in plan.fallbacks())


def _product(kind: str, workspace: Workspace, now: pd.Timestamp) -> Iterator[Check]:
    name, store = f"{kind} product", ProductStore(workspace.root)
    run = store.latest(kind)
    if run is None:
        if kind == "daily":
            yield Check(name, "missing", "Nothing is published. Run `stationcast run`.")
        return
    attrs = store.open(kind, run).attrs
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
