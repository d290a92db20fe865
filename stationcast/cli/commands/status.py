"""`status`: what is fresh, stale or missing."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from stationcast.cli.common import (
    WATCH,
    AsJson,
    open_workspace,
)

commands = typer.Typer()


@commands.command(rich_help_panel=WATCH)
def status(
    context: typer.Context,
    deep: Annotated[
        bool, typer.Option("--deep", help="Check every stored file against its checksum.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Say what is fresh, stale or missing. Exits with 1 when something needs attention."""
    workspace = open_workspace(context)
    from stationcast.cli.terminal.checks import report_checks
    from stationcast.pipeline.status import workspace_status

    report_checks(workspace_status(workspace, datetime.now(UTC), deep=deep), as_json)
