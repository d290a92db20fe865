"""`decide`: act or wait, for a reader's own cost and loss."""

from datetime import date
from typing import Annotated

import typer

from stationcast.cli.common import DAILY, date_option, open_workspace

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
    stations: Annotated[
        list[str] | None,
        typer.Option("--station", metavar="ID", help="A station's id or name. Repeatable."),
    ] = None,
    run: Annotated[date | None, date_option("--date", "The run. By default, the newest.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the advice as JSON.")] = False,
) -> None:
    """Say "act" or "wait" for each station and day, and what that rule has been worth."""
    from stationcast.cli import deciding
    from stationcast.products.advice import parse_ratio

    ratio = parse_ratio(cost_loss)
    decision = deciding.decide(open_workspace(context), ratio, event, stations, run)
    (deciding.print_json if as_json else deciding.print_tables)(decision)
