"""`verify`: how good the published products have been."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from stationcast.cli.common import DAILY, date_option, open_workspace, run_flow

if TYPE_CHECKING:
    from stationcast.tasks.verify import Verification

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
    from stationcast.flows.verify import verify_flow
    from stationcast.stores.scores import ScoreStore

    workspace = open_workspace(context)
    result = run_flow(workspace, verify_flow, date=day)
    print_verification(result, events=True)
    if not result.table.empty:
        typer.echo(f"Every method and lead: {ScoreStore(workspace.root).dated_table(result.date)}")


def print_verification(result: Verification, *, events: bool = False) -> None:
    from stationcast.cli.score_tables import print_rolling

    if not result.table.empty:
        simulated = ", simulated weather" if result.simulated else ""
        print_rolling(result.headline, f"to {result.date}{simulated}", events=events)
    for note in result.notes:
        typer.echo(note)
    for alarm in result.standing:
        typer.echo(f"Alarm: {alarm.message}")
