"""What the commands share. Nothing heavy is imported here, so that `--help` stays quick."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from stationcast.workspace import Workspace

PANELS = SETUP, DAILY, DATA, WATCH = "Setting up", "Forecasting", "Data", "Operating"


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date. Write it like 2020-01-15.") from None


def date_option(flag: str, description: str) -> Any:
    return typer.Option(flag, parser=_parse_date, metavar="DATE", help=description)


AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
RunDate = Annotated[
    date | None, date_option("--date", "The 00 UTC run. By default, the newest that has landed.")
]
Stations = Annotated[
    list[str] | None,
    typer.Option("--station", metavar="STATION", help="A station's id or name. Repeatable."),
]


def open_workspace(context: typer.Context) -> Workspace:
    from stationcast.workspace import Workspace

    return Workspace.open(context.obj)


def run_flow(workspace: Workspace, flow: Callable[..., Any], **parameters: Any) -> Any:
    """Run a flow on the configured Prefect server, or on an embedded one."""
    from stationcast.flows.server import prefect_server

    with prefect_server(workspace.folder):
        return flow(workspace=str(workspace.folder), **parameters)
