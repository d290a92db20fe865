"""The deployments, and the process that runs them."""

import asyncio
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, cast
from uuid import UUID

import filelock
import httpx
from prefect import Flow, get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from stationcast.errors import InputError
from stationcast.flows.backfill import backfill_flow
from stationcast.flows.fetch import fetch_flow
from stationcast.flows.forecast import weeks_flow
from stationcast.flows.hindcast import hindcast_flow
from stationcast.flows.recovery import drop_doubled_runs, resume_interrupted
from stationcast.flows.run import nightly_flow, run_flow
from stationcast.flows.server import prefect_server
from stationcast.flows.train import train_flow
from stationcast.workspace import SETTINGS_FILE, Workspace

_RUNS_AT_ONCE = 3
"""A long fetch and a backfill still leave room for the daily run."""
_TIDYING_SECONDS = 60
_SIGNAL_SPREAD = timedelta(seconds=2)
"""A service manager signals the runs' processes too, and one may end before `serve` has heard."""


@dataclass(frozen=True)
class _Plan:
    flow: Flow[..., Any]
    parameters: dict[str, Any] = field(default_factory=dict)


_PLANS = {
    "daily": _Plan(run_flow, {"wait": True}),
    "weekly": _Plan(weeks_flow),
    "nightly": _Plan(nightly_flow),
    "retrain": _Plan(train_flow),
    "backfill": _Plan(backfill_flow),
    "fetch": _Plan(fetch_flow),
    "hindcast": _Plan(hindcast_flow),
}


def deployments(workspace: Workspace) -> list[RunnerDeployment]:
    """Those with a schedule in the settings run by themselves, the others from the UI."""
    operations = workspace.settings.operations
    crons = operations.schedules.model_dump()
    return [
        RunnerDeployment.from_flow(
            plan.flow,
            name=operations.deployment_prefix + name,
            schedules=[_schedule(workspace, name, crons[name])] if crons.get(name) else [],
            parameters={"workspace": str(workspace.folder), **plan.parameters},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for name, plan in _PLANS.items()
    ]


def _schedule(workspace: Workspace, name: str, cron: str) -> Any:
    try:
        return Cron(cron, timezone="UTC")
    except ValueError:
        raise InputError(
            f"{workspace.folder / SETTINGS_FILE}: operations.schedules.{name} is not a cron line. "
            'Write it like "0 7 * * *".'
        ) from None


def serve(workspace: Workspace, port: int, announce: Callable[[str], None]) -> None:
    """Run the deployments until Ctrl-C or SIGTERM. The next start takes up interrupted runs."""
    planned = deployments(workspace)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        _only_one(workspace),
        prefect_server(workspace.folder, ui_port=port) as address,
    ):
        # The schedules stay on, so that a server that outlives us keeps the missed runs for later.
        runner = _Runner("stationcast", limit=_RUNS_AT_ONCE, pause_on_shutdown=False)
        ids = [cast(UUID, runner.add_deployment(_keeping_schedules(each))) for each in planned]
        drop_doubled_runs(ids)
        resume_interrupted(ids)
        with _ctrl_c_kept_from_children():
            stopped = asyncio.run(
                runner.until_stopped(ids, lambda: announce(address.removesuffix("/api")))
            )
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second one must not cut the tidying
        resume_interrupted(ids, stopped)


@contextmanager
def _ctrl_c_kept_from_children() -> Iterator[None]:
    """A terminal sends it to the runs' processes too, and a starting one would print a traceback.

    They inherit this thread's mask. A spare thread receives the signal for this process.
    """
    done = threading.Event()
    threading.Thread(target=done.wait, daemon=True).start()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        done.set()


@contextmanager
def _only_one(workspace: Workspace) -> Iterator[None]:
    """A second `serve` would take the first one's runs for interrupted."""
    try:
        held = filelock.FileLock(workspace.folder / ".serve.lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"{workspace.folder} is being served already. Stop that `serve` first."
        ) from None
    with held:
        yield


def _keeping_schedules(planned: RunnerDeployment) -> RunnerDeployment:
    """Leave unchanged schedules alone. Prefect would replace them, and could run both sets."""

    def times(schedules: Any) -> list[Any]:
        return [each.schedule for each in schedules or []]

    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        if times(client.read_deployment_by_name(planned.full_name).schedules) == times(
            planned.schedules
        ):
            kept = planned.model_copy(update={"schedules": None})
            kept.model_fields_set.remove("schedules")  # only what is set is sent
            return kept
    return planned


class _Runner(Runner):
    """Stops in the same way for either signal: it ends its runs' processes, and records nothing."""

    _stopped: datetime | None = None

    async def until_stopped(self, deployments: list[UUID], ready: Callable[[], None]) -> datetime:
        """Returns when it was told to stop."""
        self._events, self._told = asyncio.get_running_loop(), asyncio.Event()
        signal.signal(signal.SIGTERM, self.handle_sigterm)
        self._events.add_signal_handler(signal.SIGINT, self.handle_sigterm)
        ready()
        working, told = asyncio.create_task(self.start()), asyncio.create_task(self._told.wait())
        while not (working.done() or told.done()):
            with suppress(httpx.HTTPError):
                await asyncio.to_thread(drop_doubled_runs, deployments)
            await asyncio.wait(
                [working, told], timeout=_TIDYING_SECONDS, return_when=asyncio.FIRST_COMPLETED
            )
        working.cancel()
        with suppress(asyncio.CancelledError):
            await working
        return self._stopped or datetime.now(UTC)

    def handle_sigterm(self, *args: Any, **kwargs: Any) -> None:
        self._stopped = self._stopped or datetime.now(UTC) - _SIGNAL_SPREAD
        if not self._events.is_closed():
            self._events.call_soon_threadsafe(self._told.set)
