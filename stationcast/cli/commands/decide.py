"""`decide`: act or wait, for a reader's own cost and loss."""

from datetime import date
from typing import Annotated

import typer

from stationcast.cli.common import DAILY, AsJson, Stations, date_option, open_workspace

commands = typer.Typer()


@commands.command(rich_help_panel=DAILY)
def decide(
    context: typer.Context,
    cost_loss: Annotated[
        str,
        typer.Option(
            metavar="RATIO",
            help="The cost of acting over the loss it averts: 0.2, 20% or 200/1000.",
        ),
    ],
    event: Annotated[
        str | None,
        typer.Option(
            "--event", metavar="EVENT", help="Like 'tmin <= 10'. By default, the first published."
        ),
    ] = None,
    stations: Stations = None,
    run: Annotated[date | None, date_option("--date", "The run. By default, the newest.")] = None,
    as_json: AsJson = False,
) -> None:
    """Say "act" or "wait" for each station and day, and what that rule has been worth."""
    from stationcast.cli.terminal.advice import print_json, print_tables
    from stationcast.pipeline.decide import decide as decision_for
    from stationcast.products.advice import parse_ratio

    ratio = parse_ratio(cost_loss)
    decision = decision_for(open_workspace(context), ratio, event, stations or (), run)
    (print_json if as_json else print_tables)(decision)
