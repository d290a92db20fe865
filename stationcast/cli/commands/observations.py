"""`observations`: keep the stations' records current."""

from typing import Annotated

import typer

from stationcast.cli.common import (
    DATA,
    open_workspace,
    run_flow,
)
from stationcast.errors import InputError

commands = typer.Typer()


@commands.command(rich_help_panel=DATA)
def observations(
    context: typer.Context,
    again: Annotated[
        bool, typer.Option("--again", help="Read everything, not only what is new.")
    ] = False,
) -> None:
    """Read new observations from the sources that the settings name."""
    workspace = open_workspace(context)
    if not workspace.settings.observations.sources:
        raise InputError(
            "No source of observations is set. Name one in observations.sources in "
            "stationcast.toml, or use `stationcast import observations FILE`."
        )
    from stationcast.flows.observations import observations_flow

    run_flow(workspace, observations_flow, again=again)
