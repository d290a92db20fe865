"""Spending a budget on past runs: for a first `run`, for the schedules, and on request."""

from collections.abc import Callable
from datetime import date

from stationcast.errors import InputError, SourceError
from stationcast.pipeline.fetch import Fetch, fetch_dates
from stationcast.pipeline.history import fallback_sentence, why_not_history
from stationcast.pipeline.inputs import forecast_archive, last_day_of
from stationcast.pipeline.observed_runs import ObservedRuns
from stationcast.pipeline.planner import Order, Planner
from stationcast.pipeline.reporting import log
from stationcast.sources.gefs.cost import cost_of, runs_text
from stationcast.sources.gefs.history.address import can_read
from stationcast.sources.gefs.planning import Selection, plan_runs, why_no_gefs
from stationcast.sources.gefs.priorities import past_runs
from stationcast.sources.gefs.reports import FetchReport, RunReport
from stationcast.stores.forecasts.points import located
from stationcast.workspace import Workspace

FIRST_GIGABYTES, FIRST_GIGABYTES_OF_ONE_STATION = 2.0, 1.0
# The rest is for what no run counts: the archive's own metadata, probes and headers.
_USABLE_SHARE = 0.97
# Past runs keep this share of a first budget, even where today's run would take it all.
_LEAST_SHARE = 0.1

Strategy = Callable[[Planner, float], list[Order]]


def fetch_past_runs(workspace: Workspace, day: date, fetch: Fetch = fetch_dates) -> int:
    """What the forecast of `day` should be trained on and the archive lacks. Counts the runs."""
    settings = workspace.settings
    selection = Selection.of(
        settings, days=last_day_of(settings, "daily"), history=False, with_map=True
    )
    (own,) = plan_runs(forecast_archive(workspace), workspace.stations, [day], selection)
    if not own.expected:
        # The day's forecast does not come from GEFS, so no other run of GEFS can help it.
        return 0
    budget = 1e9 * _first_gigabytes(workspace)
    allowance = max(_USABLE_SHARE * budget - cost_of(own.afresh()).bytes, _LEAST_SHARE * budget)
    return _arrived(_spend(workspace, day, Planner.first_run, allowance, fetch))


def fetch_ahead(workspace: Workspace, day: date, fetch: Fetch = fetch_dates) -> int:
    """A night's share of this season and the next, for a workspace that fetches GEFS at all."""
    if not forecast_archive(workspace).grids.patches():
        return 0
    allowance = _USABLE_SHARE * 1e9 * workspace.settings.gefs.daily_gigabytes
    return _arrived(_spend(workspace, day, Planner.ahead, allowance, fetch))


def fetch_within(
    workspace: Workspace, day: date, gigabytes: float, fetch: Fetch = fetch_dates
) -> FetchReport:
    _require_gefs(workspace)
    report = _spend(workspace, day, Planner.within, _USABLE_SHARE * 1e9 * gigabytes, fetch)
    if not (report.runs or report.notes):
        report.notes.append(_why_nothing(workspace, day, gigabytes))
    return report


def describe_plan(workspace: Workspace, day: date, gigabytes: float) -> list[str]:
    """What `fetch_within` would download, with no network."""
    _require_gefs(workspace)
    history = can_read(workspace.settings.gefs)
    planner = Planner(workspace, day, ObservedRuns(workspace, day), history, offline=True)
    orders = planner.within(_USABLE_SHARE * 1e9 * gigabytes)
    lines = [*map(str, orders)] or [_why_nothing(workspace, day, gigabytes)]
    return [*filter(None, [why_not_history(workspace, offline=True)]), *lines]


def _require_gefs(workspace: Workspace) -> None:
    has_positions = not located(workspace.stations).empty
    if refusal := why_no_gefs(has_positions, Selection.of(workspace.settings)):
        raise InputError(refusal)


def _first_gigabytes(workspace: Workspace) -> float:
    gefs = workspace.settings.gefs
    if gefs.first_gigabytes is not None:
        return gefs.first_gigabytes
    is_cheap = len(located(workspace.stations)) == 1 and can_read(gefs)
    return FIRST_GIGABYTES_OF_ONE_STATION if is_cheap else FIRST_GIGABYTES


def _spend(
    workspace: Workspace, day: date, strategy: Strategy, allowance: float, fetch: Fetch
) -> FetchReport:
    """The network is left alone unless there is something to gain."""
    history = can_read(workspace.settings.gefs)
    planner = Planner(workspace, day, ObservedRuns(workspace, day), history, offline=True)
    report = FetchReport([])
    if not strategy(planner, allowance):
        return report

    def carry_out(reason: str) -> None:
        if reason:
            log.warning(reason)
            report.notes.append(reason)
        online = Planner(workspace, day, planner.observed, history and not reason)
        _fetch_orders(
            workspace, strategy(online, allowance - report.bytes), allowance, fetch, report
        )

    try:
        carry_out(reason := why_not_history(workspace))
        if history and not reason and (failure := _failure_of_history(report.runs)):
            carry_out(fallback_sentence(failure))
    except SourceError as error:
        report.notes.append(f"No more past runs can be fetched now: {error}.")
        log.warning(report.notes[-1])
    if failures := report.failures:
        log.warning("Training goes without %s. First, %s", runs_text(len(failures)), failures[0])
    return report


def _fetch_orders(
    workspace: Workspace, orders: list[Order], allowance: float, fetch: Fetch, report: FetchReport
) -> None:
    if orders:
        size = sum(order.cost.gigabytes for order in orders)
        log.info("Past runs to train on, about %.2f GB. %s", size, " ".join(map(str, orders)))
    for order in orders:
        left = allowance - report.bytes
        runs = fetch(workspace, order.dates, allowance=left, **order.portion.choice).runs
        report.runs.extend(runs)
        if order.portion.history and _failure_of_history(runs):
            return


def _failure_of_history(runs: list[RunReport]) -> str:
    """Why, if it failed most runs. A few are left out, since others of the season do as well."""
    failed = [run for run in runs if run.error or (run.fallback and not run.arrived)]
    if 2 * len(failed) <= len(runs):
        return ""
    why = failed[0].error or failed[0].fallback
    return f"it failed {runs_text(len(failed))} of {len(runs)}. First, {why.rstrip('.')}"


def _arrived(report: FetchReport) -> int:
    return len({run.day for run in report.runs if run.arrived and run.bytes})


def _why_nothing(workspace: Workspace, day: date, gigabytes: float) -> str:
    observed = ObservedRuns(workspace, day)
    if not any(run in observed for run in past_runs(day)):
        return (
            "No past run meets an observation, so none can help. Name a source under "
            "[observations] and run `stationcast observations`, or use `stationcast import "
            "observations FILE`."
        )
    return (
        "Nothing to fetch: the archive has every run that the sources hold and that meets an "
        f"observation, or the next one costs more than {gigabytes:g} GB."
    )
