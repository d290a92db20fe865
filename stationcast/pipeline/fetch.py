"""GEFS runs into the forecast archive, a few at a time."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

from stationcast.errors import InputError, SourceError, StationcastError, StoreError
from stationcast.pipeline.history import fetch_from_history, why_not_history
from stationcast.pipeline.inputs import forecast_archive
from stationcast.pipeline.reporting import Advance, Progress, log, no_progress
from stationcast.sources.gefs.cost import Cost, Traffic, cost_of, estimate, runs_text
from stationcast.sources.gefs.history.address import history_address, is_past
from stationcast.sources.gefs.layout import source_of
from stationcast.sources.gefs.planning import DEFICIT, RunPlan, Selection, plan_runs, season_first
from stationcast.sources.gefs.regridding import LayoutError
from stationcast.sources.gefs.reports import FetchReport, RunReport, without_date
from stationcast.workspace import Workspace

# Two runs overlap one's start and end with the other's middle.
RUNS_IN_FLIGHT = 2
# A bucket that fails this many runs in a row is down, and the others are not tried.
OUTAGES_IN_A_ROW = 6
_POLL_SECONDS = 0.02

Fetch = Callable[..., FetchReport]
"""`fetch_dates`, or the same as Prefect tasks."""
Submit = Callable[[Workspace, date, Selection, Traffic], Any]
"""Starts `fetch_run` somewhere, and returns its future."""


def estimate_fetch(workspace: Workspace, dates: Iterable[date], **choice: Any) -> Cost:
    """What `fetch_dates` would download."""
    selection = Selection.of(workspace.settings, **choice)
    return estimate(forecast_archive(workspace), workspace.stations, dates, selection)


def fetch_dates(
    workspace: Workspace,
    dates: Iterable[date],
    *,
    progress: Progress = no_progress,
    submit: Submit | None = None,
    in_flight: int = RUNS_IN_FLIGHT,
    allowance: float | None = None,
    **choice: Any,
) -> FetchReport:
    """Fetch what the archive lacks of these runs. A run that fails is reported, not raised.

    `choice` takes the options of `Selection.of`. Without `submit`, runs are fetched in threads.
    With an `allowance` of bytes they are fetched in the given order, as far as it reaches.
    """
    dates, selection = list(dates), Selection.of(workspace.settings, **choice)
    reports, costs = _survey(workspace, dates, selection)
    if not costs:
        return FetchReport(list(reports.values()))
    notes = _notes(workspace)
    seeks_history = choice.get("history", True) and selection.fall_back and any(map(is_past, costs))
    if seeks_history and (reason := why_not_history(workspace)):
        notes.append(reason)
        log.warning(reason)
        selection = replace(selection, history=False)
        _, costs = _survey(workspace, dates, selection)
    if DEFICIT in selection.gridded_variables():
        forecast_archive(workspace).grids.require_deficit_form(selection.deficit)
    log.info("To fetch: %s.", _amount(workspace, costs, selection))
    order = season_first(costs, datetime.now(UTC).date()) if allowance is None else dates
    queue = _Queue({day: costs[day].bytes for day in order if day in costs}, allowance)
    with ThreadPoolExecutor(in_flight) as pool, progress("Fetching GEFS", "bytes") as update:
        submit = submit or (lambda *run: pool.submit(fetch_run, *run))
        fetched = _fetch_all(workspace, selection, queue, submit, in_flight, update)
    for day in queue.waiting:
        untried = reports.pop(day)
        if queue.is_down:
            reports[day] = untried.failed("not tried, as the bucket is down.")
    return FetchReport([run for _, run in sorted((reports | fetched).items())], notes)


def _survey(
    workspace: Workspace, dates: list[date], selection: Selection
) -> tuple[dict[date, RunReport], dict[date, Cost]]:
    """Each run as the archive has it, and the cost of those that lack something."""
    reports, costs = {}, {}
    for plan in _plans(workspace, dates, selection):
        reports[plan.day] = RunReport.of(plan)
        if plan.wanted():
            costs[plan.day] = cost_of(plan)
    return reports, costs


def fetch_run(workspace: Workspace, day: date, selection: Selection, traffic: Traffic) -> RunReport:
    """Store what arrives even when the rest fails, so that another attempt asks for less."""
    (plan,) = _plans(workspace, [day], selection)
    fallback, asks_noaa = "", selection.fall_back or not plan.uses_history
    if plan.wanted() and plan.uses_history:
        fallback = fetch_from_history(workspace, plan, traffic)
        _require_not_stopped(traffic)
        (plan,) = _plans(workspace, [day], replace(selection, history=False))
    if plan.wanted() and asks_noaa:
        if fallback:
            log.warning(
                "%s: dynamical.org's archive falls short, as %s. Taking about %.0f MB of GRIB.",
                *(day, fallback, cost_of(plan).bytes / 1e6),
            )
        _fetch_grib(workspace, plan, traffic)
        (plan,) = _plans(workspace, [day], selection)
    return replace(RunReport.of(plan, fetched=True).after(traffic), fallback=fallback)


def _fetch_grib(workspace: Workspace, plan: RunPlan, traffic: Traffic) -> None:
    from stationcast.sources.gefs.download import download_run

    download = download_run(plan, workspace.settings.gefs, workspace.folder, traffic)
    if download.arrival.values:
        forecast_archive(workspace).grids.add(download.arrival, plan.patches)
    _require_not_stopped(traffic)
    if download.outage:
        raise SourceError(f"{download.outage}. Fetch again later to get the rest.")
    if download.faults:
        raise LayoutError(download.faults[0])


def _require_not_stopped(traffic: Traffic) -> None:
    if traffic.stopped:
        raise StationcastError("The fetch was stopped. Run it again to resume.")


class _Queue:
    """The runs still to start, each with its estimated bytes, and what the others have taken."""

    def __init__(self, estimates: dict[date, int], allowance: float | None) -> None:
        self.estimates, self.waiting = estimates, list(estimates)[::-1]
        self.allowance = math.inf if allowance is None else allowance
        self.downloaded = self.outages = self._expected = 0
        self._all = sum(estimates.values())

    @property
    def is_down(self) -> bool:
        return self.outages >= OUTAGES_IN_A_ROW

    @property
    def total(self) -> float:
        return min(self.allowance, self.downloaded + self._all - self._expected)

    def may_start(self, under_way: Iterable[date]) -> bool:
        """Runs that prove larger than their estimates count as such for the allowance."""
        if not self.waiting or self.is_down:
            return False
        excess = max(1, self.downloaded / max(self._expected, 1))
        coming = sum(self.estimates[day] for day in (*under_way, self.waiting[-1]))
        return self.downloaded + excess * coming <= self.allowance

    def finish(self, report: RunReport, *, outage: bool) -> None:
        self.outages = self.outages + 1 if outage else 0
        self.downloaded += report.bytes
        self._expected += self.estimates[report.day]


@dataclass
class _Flight:
    """A run under way. On a cluster `traffic` is a copy, which stays at zero."""

    future: Any
    traffic: Traffic

    def done(self) -> bool:
        return bool(getattr(self.future, "wrapped_future", self.future).done())


def _fetch_all(
    workspace: Workspace,
    selection: Selection,
    queue: _Queue,
    submit: Submit,
    limit: int,
    update: Advance,
) -> dict[date, RunReport]:
    flights: dict[date, _Flight] = {}
    reports: dict[date, RunReport] = {}
    told: set[str] = set()
    with _stopping(flights):
        while flights or queue.may_start([]):
            while len(flights) < limit and queue.may_start(flights):
                day, traffic = queue.waiting.pop(), Traffic()
                flights[day] = _Flight(submit(workspace, day, selection, traffic), traffic)
            time.sleep(_POLL_SECONDS)
            for day in [day for day, flight in flights.items() if flight.done()]:
                reports[day], outage = _finish(flights.pop(day), workspace, day, selection)
                queue.finish(reports[day], outage=outage)
                if (error := reports[day].error) and without_date(error, day) not in told:
                    told.add(without_date(error, day))
                    log.warning("%s: %s", day, error)
            under_way = sum(min(f.traffic.bytes, queue.estimates[d]) for d, f in flights.items())
            update(queue.downloaded + under_way, queue.total)
    return reports


@contextmanager
def _stopping(flights: dict[date, _Flight]) -> Iterator[None]:
    """After Ctrl-C or an error, the runs under way store what they have and end."""
    try:
        yield
    finally:
        for flight in flights.values():
            flight.traffic.stopped = True


def _finish(
    flight: _Flight, workspace: Workspace, day: date, selection: Selection
) -> tuple[RunReport, bool]:
    """The run's report, and whether the bucket failed it. Faults of the archive stop everything."""
    try:
        return flight.future.result(), False
    except (InputError, StoreError):
        raise
    except StationcastError as error:
        (plan,) = _plans(workspace, [day], selection)
        report = RunReport.of(plan).failed(error).after(flight.traffic)
        return report, isinstance(error, SourceError) and not report.arrived


def _plans(workspace: Workspace, dates: Iterable[date], selection: Selection) -> Iterable[RunPlan]:
    return plan_runs(forecast_archive(workspace), workspace.stations, dates, selection)


def _amount(workspace: Workspace, costs: dict[date, Cost], selection: Selection) -> str:
    """The estimate holds for NOAA's global files, which a local folder need not have."""
    gefs = workspace.settings.gefs
    buckets = {
        history_address(gefs)
        if selection.history and is_past(day)
        else getattr(gefs, str(source_of(day)))
        for day in costs
    }
    if any("://" in bucket for bucket in buckets):
        return str(sum(costs.values(), Cost()))
    return f"{runs_text(len(costs))} from {' and '.join(sorted(buckets))}"


def _notes(workspace: Workspace) -> list[str]:
    stations = workspace.stations
    unplaced = stations.index[stations[["latitude", "longitude"]].isna().any(axis=1)]
    if unplaced.empty:
        return []
    return [f"No GEFS for {', '.join(unplaced[:5])}: stations.csv gives no position."]
