"""What the commands share. Nothing heavy is imported here, so that `--help` stays quick."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from stationcast.workspace import Workspace

SETUP, DAILY, DATA, WATCH = "Setting up", "Forecasting", "Data", "Operating"


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it like 2020-01-15.") from None


def date_option(flag: str, description: str) -> Any:
    return typer.Option(flag, parser=_parse_date, metavar="DATE", help=description)


def open_workspace(context: typer.Context) -> Workspace:
    from stationcast.workspace import Workspace

    return Workspace.open(context.obj)


def run_flow(workspace: Workspace, flow: Callable[..., Any], **parameters: Any) -> Any:
    """Run a flow on the configured Prefect server, or on an embedded one."""
    from stationcast.flows.server import prefect_server

    with prefect_server(workspace.folder):
        return flow(workspace=str(workspace.folder), **parameters)
