"""`hindcast`: how good the methods would have been, from the workspace's own archive."""

from pathlib import Path
from typing import Annotated

import typer

from stationcast.cli.common import DAILY, AsJson, open_workspace, run_flow

commands = typer.Typer()


@commands.command(rich_help_panel=DAILY)
def hindcast(
    context: typer.Context,
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, every trained variable.")
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a CSV row per case and method.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score every archived run, each forecast without its own year."""
    from stationcast.cli.terminal.evaluation import print_hindcast
    from stationcast.display_units import units_named
    from stationcast.flows.hindcast import hindcast_flow
    from stationcast.pipeline.evaluate import check_outputs
    from stationcast.pipeline.train import trained_blocks
    from stationcast.workspace import SETTINGS_FILE, STATIONS_FILE

    workspace = open_workspace(context)
    check_outputs(
        cases, None, inputs=[workspace.folder / name for name in (SETTINGS_FILE, STATIONS_FILE)]
    )
    trained_blocks(workspace)  # fails before a server is started
    path = str(cases.resolve()) if cases else None
    result = run_flow(workspace, hindcast_flow, variable=variable, cases=path)
    units = units_named(workspace.settings.site.units)
    print_hindcast(result, units, as_json=as_json, is_one=variable is not None)
