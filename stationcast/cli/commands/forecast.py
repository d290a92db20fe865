"""`forecast`: publish one run."""

import typer

from stationcast.cli.common import (
    DAILY,
    RunDate,
    Stations,
    open_workspace,
    run_flow,
)

commands = typer.Typer()


@commands.command(rich_help_panel=DAILY)
def forecast(context: typer.Context, day: RunDate = None, stations: Stations = None) -> None:
    """Publish a run's quantiles and probabilities, and show them."""
    workspace = open_workspace(context)
    from stationcast.pipeline.published import select_stations

    chosen = select_stations(stations or (), workspace.stations)
    from stationcast.cli.terminal.forecasts import print_products
    from stationcast.flows.forecast import forecast_flow

    print_products(workspace, run_flow(workspace, forecast_flow, run_date=day), chosen)
