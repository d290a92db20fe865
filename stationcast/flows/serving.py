"""The deployments, and the process that runs them."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from prefect import Flow
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from stationcast.errors import InputError
from stationcast.flows.backfill import backfill_flow
from stationcast.flows.fetch import fetch_flow
from stationcast.flows.forecast import weeks_flow
from stationcast.flows.run import nightly_flow, run_flow
from stationcast.flows.server import prefect_server
from stationcast.flows.train import train_flow
from stationcast.workspace import SETTINGS_FILE, Workspace

_RUNS_AT_ONCE = 3
"""A long fetch and a backfill still leave room for the daily run."""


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
    """Run the deployments until the process is stopped."""
    planned = deployments(workspace)
    with prefect_server(workspace.folder, ui_port=port) as address:
        # The schedules stay on, so that a server that outlives us keeps the missed runs for later.
        runner = Runner("stationcast", limit=_RUNS_AT_ONCE, pause_on_shutdown=False)
        for deployment in planned:
            runner.add_deployment(deployment)
        announce(address.removesuffix("/api"))
        with suppress(KeyboardInterrupt):
            asyncio.run(runner.start())
