"""`export`: the archives as tables."""

from pathlib import Path
from typing import Annotated

import typer

from stationcast.cli.common import (
    DATA,
    open_workspace,
)
from stationcast.plurals import counted

commands = typer.Typer()
exports = typer.Typer(no_args_is_help=True, help="Write an archive as a table.")
commands.add_typer(exports, name="export", rich_help_panel=DATA)

Target = Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .csv, .csv.gz or .parquet.")]


@exports.command("forecasts")
def export_forecasts(context: typer.Context, file: Target) -> None:
    """Write the raw ensemble at the stations, a row per run, lead and variable."""
    from stationcast.sources.tables.writing import archive_parts, write_table
    from stationcast.stores.forecasts import ForecastArchive

    workspace = open_workspace(context)
    archive = ForecastArchive(workspace.root, workspace.settings.archive)
    count = write_table(archive_parts(archive, workspace.stations), file)
    typer.echo(f"Wrote {counted(count, 'forecast')} to {file}.")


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
    typer.echo(f"Wrote {counted(count, 'observation')} to {file}.")
