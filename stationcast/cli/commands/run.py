"""`run`: whatever today needs."""

from typing import Annotated

import typer

from stationcast.cli.common import (
    DAILY,
    RunDate,
    open_workspace,
    run_flow,
)

commands = typer.Typer()


@commands.command(rich_help_panel=DAILY)
def run(
    context: typer.Context,
    day: RunDate = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for a late run until the deadline.")
    ] = False,
) -> None:
    """Do what today needs: observations, GEFS, training if due, products, verification."""
    workspace = open_workspace(context)
    from stationcast.cli.terminal.forecasts import print_products
    from stationcast.cli.terminal.scores import print_verification
    from stationcast.display_units import units_named
    from stationcast.flows import run as flows

    result = run_flow(workspace, flows.run_flow, run_date=day, wait=wait)
    print_verification(result.verification, units=units_named(workspace.settings.site.units))
    print_products(workspace, result.products)
