"""GEFS runs into the forecast archive, one task a run."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from prefect.context import FlowRunContext

from stationcast.pipeline import fetch
from stationcast.sources.gefs.reports import FetchReport
from stationcast.tasks.common import progress, retried
from stationcast.workspace import Workspace

_RUNS_IN_FLIGHT_ON_DASK = 32

fetch_run = retried(name="fetch run", task_run_name="fetch {day}")(fetch.fetch_run)


def fetch_dates(workspace: Workspace, dates: Iterable[date], **choice: Any) -> FetchReport:
    context = FlowRunContext.get()
    on_dask = "Dask" in type(getattr(context, "task_runner", None)).__name__
    return fetch.fetch_dates(
        workspace,
        dates,
        progress=progress,
        submit=fetch_run.submit if context else None,
        in_flight=_RUNS_IN_FLIGHT_ON_DASK if on_dask else fetch.RUNS_IN_FLIGHT,
        **choice,
    )
