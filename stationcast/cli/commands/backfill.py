"""`backfill`: fetch, forecast and verify past dates."""

from datetime import date
from typing import Annotated

import typer

from stationcast.cli.common import (
    DAILY,
    date_option,
    open_workspace,
    run_flow,
)

commands = typer.Typer()


@commands.command(rich_help_panel=DAILY)
def backfill(
    context: typer.Context,
    start: Annotated[date, date_option("--from", "The first run's date.")],
    end: Annotated[date, date_option("--to", "The last run's date.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Publish anew the dates that have a product.")
    ] = False,
) -> None:
    """Fetch, forecast and verify past dates."""
    workspace = open_workspace(context)
    from stationcast.cli.terminal.scores import print_verification
    from stationcast.display_units import units_named
    from stationcast.flows.backfill import backfill_flow, check_period

    check_period(start, end)
    print_verification(
        run_flow(workspace, backfill_flow, start=start, end=end, replace=replace),
        units=units_named(workspace.settings.site.units),
    )
