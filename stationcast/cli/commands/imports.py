"""`import`: users' tables into the archives."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stationcast.cli.commands.import_archive import import_archive
from stationcast.cli.common import (
    DATA,
    open_workspace,
    run_flow,
)
from stationcast.cli.reading import with_reading_options
from stationcast.errors import InputError

commands = typer.Typer()
imports = typer.Typer(
    no_args_is_help=True, help="Add your own tables, or another workspace's runs, to the archives."
)
commands.add_typer(imports, name="import", rich_help_panel=DATA)

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="CSV (also gzipped), Excel, Parquet, NetCDF."),
]


Preview = Annotated[
    bool,
    typer.Option("--preview", help="Show how the files are understood, and store nothing."),
]


@imports.callback()
def _options(context: typer.Context, preview: Preview = False) -> None:
    if preview and context.invoked_subcommand == "archive":
        raise InputError("--preview is for tables: `import forecasts` and `import observations`.")
    context.meta["preview"] = preview


@imports.command("forecasts")
@with_reading_options(without=("stamps", "quality"))
def import_forecasts(
    context: typer.Context, files: Files, preview: Preview = False, *, reading: Any
) -> None:
    """Import ensemble forecasts: station, init_time, lead_hours, variable, m00, m01, ..."""
    from stationcast.pipeline.imports import forecasts_for

    workspace = open_workspace(context)
    table = forecasts_for(workspace, files, reading)
    (_show if preview or context.meta["preview"] else _store)(workspace, files, table)


@imports.command("observations")
@with_reading_options(without=("lead_units", "init_time"))
def import_observations(
    context: typer.Context, files: Files, preview: Preview = False, *, reading: Any
) -> None:
    """Import observations: plain tables, a logger's record or a weather service's files."""
    from stationcast.sources.tables import read_observations

    workspace = open_workspace(context)
    table = read_observations(
        files, stations=workspace.stations, timezone=workspace.settings.timezone, options=reading
    )
    (_show if preview or context.meta["preview"] else _store)(workspace, files, table)


imports.command("archive")(import_archive)


def _show(workspace: Any, _files: list[Path], table: Any) -> None:
    from stationcast.sources.tables.preview import preview_lines

    typer.echo("\n".join(preview_lines(table, workspace.stations, workspace.settings.timezone)))


def _store(workspace: Any, files: list[Path], table: Any) -> None:
    from stationcast.flows.imports import import_flow
    from stationcast.tasks.imports import CheckedFiles

    run_flow(workspace, import_flow, files=list(map(str, files)), checked=CheckedFiles(table))
