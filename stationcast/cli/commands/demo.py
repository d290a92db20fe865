"""`demo`: everything, offline, on simulated weather."""

from pathlib import Path
from typing import Annotated

import typer

from stationcast.cli.common import (
    SETUP,
)

commands = typer.Typer()


@commands.command(rich_help_panel=SETUP)
def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to put the simulated workspace.")
    ] = Path("stationcast-demo"),
) -> None:
    """Run everything, offline, on simulated weather in Taiwan."""
    typer.echo("stationcast demo: SIMULATED weather at Taiwan's stations. No network is used.")
    from stationcast.cli.terminal.forecasts import print_products
    from stationcast.cli.terminal.scores import print_verification
    from stationcast.flows.demo import run_demo

    workspace, day = run_demo(folder)
    print_verification(day.verification)
    print_products(workspace, day.products)
    typer.echo(f"Open the site: {workspace.root / 'site/index.html'}")
