"""Runs whose process is gone: ending them in the UI, and giving scheduled work another run."""

import fcntl
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import FlowRun
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Crashed, Scheduled, State

from stationcast.pipeline.reporting import log
from stationcast.stores.seals import digest

_UNDER_WAY = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
_AFTER_CRASH = "after-crash"


@contextmanager
def as_command(folder: Path) -> Iterator[None]:
    """Count as one of the workspace's live commands. The only one ends the runs of killed ones."""
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    with (home / f"stationcast-{digest(bytes(folder))}.lock").open("w") as lock:
        with suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _end_killed_commands(folder)
        fcntl.flock(lock, fcntl.LOCK_SH)
        yield


def _end_killed_commands(folder: Path) -> None:
    unowned = {"is_null_": True}
    with get_client(sync_client=True) as client:
        for run in _runs(
            client, state=_UNDER_WAY, deployment_id=unowned, parent_task_run_id=unowned
        ):
            if run.parameters.get("workspace") == str(folder):
                _end(client, run, Crashed(message="Its command was killed."))


def resume_interrupted(deployments: Collection[UUID], stopped: datetime | None = None) -> None:
    """End the runs that `serve` left unfinished, and schedule each again for its own time.

    `stopped` is when this `serve` was told to stop. Without it, an earlier one has crashed.
    """
    own = {"any_": list(deployments)}
    with get_client(sync_client=True) as client:
        runs = _runs(client, state=_UNDER_WAY, deployment_id=own)
        if stopped:
            crashed = _runs(client, state={"type": {"any_": ["CRASHED"]}}, deployment_id=own)
            runs += [run for run in crashed if run.state and run.state.timestamp >= stopped]
        for run in runs:
            if run.state and run.state.is_cancelling():
                _end(client, run, Cancelled())
            elif not stopped and _AFTER_CRASH in run.tags:
                # The run itself may be what brings the machine down.
                _end(client, run, Crashed(message="`serve` died twice during this work."))
            else:
                _schedule_again(client, run, [] if stopped else [_AFTER_CRASH])
                _end(client, run, Cancelled(message="`serve` stopped. A new run takes over."))
                log.info("%s was interrupted. `serve` takes it up again.", run.name)


def _schedule_again(client: SyncPrefectClient, run: FlowRun, tags: list[str]) -> None:
    """A new run: in the same one, Prefect would skip finished subflows and lack their results."""
    client.create_flow_run_from_deployment(
        run.deployment_id,  # type: ignore[arg-type]
        parameters=run.parameters,
        state=Scheduled(scheduled_time=run.expected_start_time),
        tags=["resumed", *tags],
        idempotency_key=f"resumes {run.id}",
    )


def drop_doubled_runs(deployments: Collection[UUID]) -> None:
    """Prefect's scheduler can fill in a schedule that is just being replaced by the same times."""
    waiting = {"type": {"any_": ["SCHEDULED"]}}
    with get_client(sync_client=True) as client:
        seen = set()
        for run in _runs(client, state=waiting, deployment_id={"any_": list(deployments)}):
            slot = run.deployment_id, run.expected_start_time, repr(run.parameters)
            if run.auto_scheduled and slot in seen:
                with suppress(ObjectNotFound):
                    client.delete_flow_run(run.id)
            seen.add(slot)


def _runs(client: SyncPrefectClient, **conditions: Any) -> list[FlowRun]:
    """The newest that one request brings."""
    newest = FlowRunSort.EXPECTED_START_TIME_DESC
    return client.read_flow_runs(flow_run_filter=FlowRunFilter(**conditions), sort=newest)


def _end(client: SyncPrefectClient, run: FlowRun, state: State[Any]) -> None:
    """The run comes last, so that it is found again if this is cut short."""
    for subflow in _runs(client, state=_UNDER_WAY, parent_flow_run_id={"any_": [run.id]}):
        _end(client, subflow, Crashed(message=state.message))
    unfinished = TaskRunFilter.model_validate(
        {"state": _UNDER_WAY, "flow_run_id": {"any_": [run.id]}}
    )
    for task in client.read_task_runs(task_run_filter=unfinished):
        client.set_task_run_state(task.id, Crashed(message=state.message), force=True)
    client.set_flow_run_state(run.id, state, force=True)
