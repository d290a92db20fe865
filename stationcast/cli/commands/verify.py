"""`verify`: how good the published products have been."""

from datetime import date
from typing import Annotated

import typer

from stationcast.cli.common import DAILY, date_option, open_workspace, run_flow

commands = typer.Typer()


@commands.command(rich_help_panel=DAILY)
def verify(
    context: typer.Context,
    day: Annotated[
        date | None,
        date_option("--date", "The periods' last day. By default, the last that can be verified."),
    ] = None,
) -> None:
    """Score the published products against the observations since."""
    from stationcast.cli.terminal.scores import print_verification
    from stationcast.display_units import units_named
    from stationcast.flows.verify import verify_flow
    from stationcast.stores.scores import ScoreStore

    workspace = open_workspace(context)
    result = run_flow(workspace, verify_flow, date=day)
    print_verification(result, events=True, units=units_named(workspace.settings.site.units))
    if not result.table.empty:
        typer.echo(f"Every method and lead: {ScoreStore(workspace.root).dated_table(result.date)}")
