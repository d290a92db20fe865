"""`import`: users' tables into the archives."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stationcast.cli.common import (
    DATA,
    open_workspace,
    run_flow,
)
from stationcast.cli.reading import with_reading_options

commands = typer.Typer()
imports = typer.Typer(no_args_is_help=True, help="Add your own tables to the archives.")
commands.add_typer(imports, name="import", rich_help_panel=DATA)

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="CSV (also gzipped), Excel, Parquet, NetCDF."),
]


@imports.command("forecasts")
@with_reading_options(without=("times",))
def import_forecasts(context: typer.Context, files: Files, *, reading: Any) -> None:
    """Import ensemble forecasts: station, init_time, lead_hours, variable, m00, m01, ..."""
    from stationcast.sources.tables import read_forecasts

    workspace = open_workspace(context)
    table = read_forecasts(files, stations=workspace.stations, options=reading)
    _store(workspace, files, table)


@imports.command("observations")
@with_reading_options
def import_observations(context: typer.Context, files: Files, *, reading: Any) -> None:
    """Import observations: plain tables, GHCN-Daily, CODiS months or the CWA mirror's files."""
    from stationcast.sources.tables import read_observations

    workspace = open_workspace(context)
    table = read_observations(
        files, stations=workspace.stations, timezone=workspace.settings.timezone, options=reading
    )
    _store(workspace, files, table)


def _store(workspace: Any, files: list[Path], table: Any) -> None:
    from stationcast.flows.imports import import_flow
    from stationcast.tasks.imports import CheckedFiles

    run_flow(workspace, import_flow, files=list(map(str, files)), checked=CheckedFiles(table))
