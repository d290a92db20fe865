"""`repair`: set damage aside, and make again what can be made."""

from typing import Annotated

import typer

from stationcast.cli.common import WATCH, open_workspace

commands = typer.Typer()


@commands.command(rich_help_panel=WATCH)
def repair(
    context: typer.Context,
    seal: Annotated[
        bool, typer.Option("--seal", help="Also give checksums to sound files that have none.")
    ] = False,
) -> None:
    """Set damage aside, rebuild what the sources and archives allow, and say what is lost."""
    workspace = open_workspace(context)
    from stationcast.cli.terminal.repairs import report_repair, shown_log
    from stationcast.pipeline import repair as mending

    with shown_log():
        report_repair(mending.repair(workspace, seal=seal))
