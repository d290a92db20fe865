"""`serve`: the Prefect server, its UI and the schedules."""

from typing import Annotated

import typer

from stationcast.cli.common import (
    WATCH,
    open_workspace,
)

commands = typer.Typer()


@commands.command(rich_help_panel=WATCH)
def serve(
    context: typer.Context,
    port: Annotated[
        int, typer.Option(min=1, max=65535, metavar="N", help="The UI's port on loopback.")
    ] = 4200,
) -> None:
    """Start the Prefect server, its UI and the schedules, or join the configured server."""
    workspace = open_workspace(context)
    from stationcast.flows import serving

    def announce(address: str) -> None:
        for name, cron in workspace.settings.operations.schedules:
            typer.echo(f"{name:8} {f'{cron} (UTC)' if cron else 'off'}")
        typer.echo(f"Serving {workspace.folder}. The Prefect UI is at {address}. Ctrl-C stops it.")

    serving.serve(workspace, port, announce)
