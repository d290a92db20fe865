"""GEFS runs into the forecast archive, a few at a time."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from stationcast.errors import InputError, SourceError, StationcastError, StoreError
from stationcast.pipeline.inputs import forecast_archive
from stationcast.pipeline.reporting import Advance, Progress, log, no_progress
from stationcast.sources.gefs.cost import Cost, Traffic, cost_of, estimate, runs_text
from stationcast.sources.gefs.layout import source_of
from stationcast.sources.gefs.planning import DEFICIT, RunPlan, Selection, plan_runs, season_first
from stationcast.sources.gefs.regridding import LayoutError
from stationcast.sources.gefs.reports import FetchReport, RunReport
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
    **choice: Any,
) -> FetchReport:
    """Fetch what the archive lacks of these runs. A run that fails is reported, not raised.

    `choice` takes the options of `Selection.of`. Without `submit`, runs are fetched in threads.
    """
    selection = Selection.of(workspace.settings, **choice)
    reports, costs = {}, {}
    for plan in _plans(workspace, dates, selection):
        reports[plan.day] = RunReport.of(plan)
        if plan.wanted():
            costs[plan.day] = cost_of(plan)
    if not costs:
        return FetchReport(list(reports.values()))
    if DEFICIT in selection.gridded_variables():
        forecast_archive(workspace).grids.require_deficit_form(selection.deficit)
    log.info("To fetch: %s.", _amount(workspace, costs))
    with ThreadPoolExecutor(in_flight) as pool, progress("Fetching GEFS", "bytes") as update:
        submit = submit or (lambda *run: pool.submit(fetch_run, *run))
        fetched = _fetch_all(workspace, selection, costs, submit, in_flight, update)
    for day in costs:
        reports[day] = fetched.get(day) or reports[day].failed("not tried, as the bucket is down.")
    return FetchReport(list(reports.values()), _notes(workspace))


def fetch_run(workspace: Workspace, day: date, selection: Selection, traffic: Traffic) -> RunReport:
    """Store what arrives even when the rest fails, so that another attempt asks for less."""
    from stationcast.sources.gefs.download import download_run

    (plan,) = _plans(workspace, [day], selection)
    if plan.wanted():
        download = download_run(plan, workspace.settings.gefs, workspace.folder, traffic)
        if download.arrival.values:
            forecast_archive(workspace).grids.add(download.arrival, plan.patches)
        if traffic.stopped:
            raise StationcastError("The fetch was stopped. Run it again to resume.")
        if download.outage:
            raise SourceError(f"{download.outage}. Fetch again later to get the rest.")
        if download.faults:
            raise LayoutError(download.faults[0])
        (plan,) = _plans(workspace, [day], selection)
    return RunReport.of(plan, fetched=True).after(traffic)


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
    costs: dict[date, Cost],
    submit: Submit,
    limit: int,
    update: Advance,
) -> dict[date, RunReport]:
    waiting = season_first(costs, datetime.now(UTC).date())[::-1]
    flights: dict[date, _Flight] = {}
    reports: dict[date, RunReport] = {}
    outages, left, downloaded = 0, sum(cost.bytes for cost in costs.values()), 0
    with _stopping(flights):
        while flights or (waiting and outages < OUTAGES_IN_A_ROW):
            while waiting and len(flights) < limit and outages < OUTAGES_IN_A_ROW:
                day, traffic = waiting.pop(), Traffic()
                flights[day] = _Flight(submit(workspace, day, selection, traffic), traffic)
            time.sleep(_POLL_SECONDS)
            for day in [day for day, flight in flights.items() if flight.done()]:
                reports[day], outage = _finish(flights.pop(day), workspace, day, selection)
                outages = outages + 1 if outage else 0
                left, downloaded = left - costs[day].bytes, downloaded + reports[day].bytes
            under_way = sum(min(f.traffic.bytes, costs[d].bytes) for d, f in flights.items())
            update(downloaded + under_way, downloaded + left)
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
        log.warning("%s: %s", day, error)
        (plan,) = _plans(workspace, [day], selection)
        report = RunReport.of(plan).failed(error).after(flight.traffic)
        return report, isinstance(error, SourceError) and not report.arrived


def _plans(workspace: Workspace, dates: Iterable[date], selection: Selection) -> Iterable[RunPlan]:
    return plan_runs(forecast_archive(workspace), workspace.stations, dates, selection)


def _amount(workspace: Workspace, costs: dict[date, Cost]) -> str:
    """The estimate holds for NOAA's global files, which a local folder need not have."""
    buckets = {getattr(workspace.settings.gefs, str(source_of(day))) for day in costs}
    if any(bucket.startswith("s3://") for bucket in buckets):
        return str(sum(costs.values(), Cost()))
    return f"{runs_text(len(costs))} from {' and '.join(sorted(buckets))}"


def _notes(workspace: Workspace) -> list[str]:
    stations = workspace.stations
    unplaced = stations.index[stations[["latitude", "longitude"]].isna().any(axis=1)]
    if unplaced.empty:
        return []
    return [f"No GEFS for {', '.join(unplaced[:5])}: stations.csv gives no position."]
