"""What every flow shares."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from typing import Annotated, Any, ParamSpec, TypeVar

from prefect import Flow, flow
from prefect.context import FlowRunContext
from prefect.runtime import flow_run
from pydantic import Field

from stationcast.flows.failures import log_failures_once
from stationcast.pipeline.arrival import newest_run
from stationcast.settings import Settings
from stationcast.tasks.alerts import report_failure

P = ParamSpec("P")
R = TypeVar("R")

WorkspaceFolder = Annotated[str, Field(description="The folder that holds stationcast.toml.")]

log_failures_once()


def station_flow(*, name: str, **options: Any) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """A flow whose runs are named by their dates and whose failures reach the webhook."""
    defaults: dict[str, Any] = {
        "flow_run_name": lambda: _run_name(name),
        "persist_result": False,
        "on_failure": [report_failure],
        "on_crashed": [report_failure],
    }
    return flow(name=name, **(defaults | options))  # type: ignore[no-any-return,unused-ignore]


def _run_name(name: str) -> str:
    """By the dates that it works on. Before GEFS has landed, the newest run is yesterday's."""
    parameters = flow_run.parameters
    dates = [value for value in parameters.values() if isinstance(value, date)]
    if not dates and "run_date" in parameters:
        dates = [newest_run(scheduled_time(), wait=bool(parameters.get("wait")))]
    return f"{name} {' to '.join(map(str, dates or [scheduled_time().date()]))}"


def scheduled_time() -> datetime:
    """When this run was meant to start, so that a late run still works on its own day."""
    context = FlowRunContext.get()
    expected = context and context.flow_run and context.flow_run.expected_start_time
    return expected.astimezone(UTC) if expected else datetime.now(UTC)


@contextmanager
def on_cluster(settings: Settings) -> Iterator[None]:
    """Tasks submitted inside run on the Dask cluster, when the settings name one.

    A flow's own task runner is fixed before its workspace is known, so it is swapped here.
    """
    address, context = settings.operations.dask_address, FlowRunContext.get()
    if address is None or context is None:
        yield
        return
    from prefect_dask import DaskTaskRunner

    with (
        DaskTaskRunner(address=address) as runner,
        context.model_copy(update={"task_runner": runner}),
    ):
        yield
