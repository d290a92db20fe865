"""`show`: what is published. It writes nothing and needs no Prefect."""

from datetime import date
from typing import Annotated

import typer

from stationcast.cli.common import (
    DAILY,
    AsJson,
    Stations,
    date_option,
    open_workspace,
)

commands = typer.Typer()


@commands.command(rich_help_panel=DAILY)
def show(
    context: typer.Context,
    stations: Stations = None,
    run: Annotated[date | None, date_option("--date", "The run. By default, the newest.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show a forecast that is already published."""
    workspace = open_workspace(context)
    from stationcast.cli.terminal.forecasts import print_products, print_products_json
    from stationcast.pipeline.published import (
        published_products,
        select_stations,
        staleness,
        stations_of,
    )

    products = published_products(workspace, run)
    chosen = select_stations(stations or (), stations_of(*products))
    notes = [] if run else [note for product in products for note in staleness(workspace, product)]
    (print_products_json if as_json else print_products)(workspace, products, chosen, notes)
