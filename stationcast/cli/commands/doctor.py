"""`doctor`: whether each live source still looks as expected."""

import typer

from stationcast.cli.common import (
    WATCH,
    AsJson,
    open_workspace,
)

commands = typer.Typer()


@commands.command(rich_help_panel=WATCH)
def doctor(context: typer.Context, as_json: AsJson = False) -> None:
    """Read a little from each live source, and say what differs from expectation."""
    workspace = open_workspace(context)
    from stationcast.cli.terminal.checks import report_checks
    from stationcast.pipeline.status import source_health

    report_checks(source_health(workspace), as_json)
