"""`import` and `export`: users' tables into the archives and out again."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stationcast.cli.common import DATA, open_workspace, run_flow
from stationcast.cli.reading import with_reading_options

commands = typer.Typer()
imports = typer.Typer(no_args_is_help=True, help="Add your own tables to the archives.")
exports = typer.Typer(no_args_is_help=True, help="Write an archive as a table.")
commands.add_typer(imports, name="import", rich_help_panel=DATA)
commands.add_typer(exports, name="export", rich_help_panel=DATA)

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="CSV (also gzipped), Excel, Parquet, NetCDF."),
]
Target = Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .csv, .csv.gz or .parquet.")]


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


@exports.command("forecasts")
def export_forecasts(context: typer.Context, file: Target) -> None:
    """Write the raw ensemble at the stations, a row per run, lead and variable."""
    from stationcast.sources.tables.writing import archive_parts, write_table
    from stationcast.stores.forecasts import ForecastArchive

    workspace = open_workspace(context)
    archive = ForecastArchive(workspace.root, workspace.settings.archive)
    count = write_table(archive_parts(archive, workspace.stations), file)
    typer.echo(f"Wrote {count:,} forecasts to {file}.")


@exports.command("observations")
def export_observations(
    context: typer.Context,
    file: Target,
    flagged: Annotated[
        bool, typer.Option("--flagged", help="Include flagged values, and a column with why.")
    ] = False,
) -> None:
    """Write the observations that passed quality control: station, time, variable, value."""
    from stationcast.sources.tables.writing import check_target, observation_parts, write_table
    from stationcast.stores.observations import ObservationArchive

    check_target(file)
    rows = ObservationArchive(open_workspace(context).root).rows()
    wanted = rows if flagged else rows[rows.flag == 0]
    if left_out := len(rows) - len(wanted):
        typer.echo(f"Left out {left_out:,} flagged values; --flagged includes them.", err=True)
    count = write_table(observation_parts(wanted, with_flags=flagged), file)
    typer.echo(f"Wrote {count:,} observations to {file}.")
