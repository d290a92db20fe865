"""`init`: make a workspace."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from stationcast.cli.common import (
    SETUP,
)
from stationcast.cli.reading import with_reading_options
from stationcast.errors import InputError

commands = typer.Typer()


@commands.command(rich_help_panel=SETUP)
@with_reading_options(
    without=("date_order", "times", "temperature_units", "rain_units", "station", "variable")
)
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new workspace's folder.")],
    region: Annotated[
        str | None, typer.Option(metavar="NAME", help="A built-in region: taiwan.")
    ] = None,
    stations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of your own stations.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Their time zone, like America/Denver.")
    ] = None,
    ghcn: Annotated[
        str | None, typer.Option(metavar="ID,...", help="GHCN-Daily stations, looked up online.")
    ] = None,
    *,
    reading: Any,
) -> None:
    """Make a workspace: a folder with commented settings and a list of stations."""
    if sum(choice is not None for choice in (region, stations, ghcn)) != 1:
        raise InputError("Give one of --region taiwan, --stations FILE and --ghcn ID,...")
    if region and timezone:
        raise InputError("A region has its own time zone. Leave out --timezone.")
    from stationcast.settings import Settings
    from stationcast.sources.regions import ghcn_preset, preset
    from stationcast.workspace import Workspace, require_no_workspace

    require_no_workspace(folder)
    if stations is not None:
        chosen = _own_stations(stations, timezone, reading)
    elif ghcn is not None:
        ids = [name.strip() for name in ghcn.split(",") if name.strip()]
        chosen = ghcn_preset(ids, Settings().observations, timezone=timezone)
    else:
        chosen = preset(str(region))
    workspace = Workspace.create(folder, chosen.stations, chosen.settings)
    count = len(workspace.stations)
    typer.echo(f"Made {workspace.folder} with {count} station{'s' * (count != 1)}. Next:")
    typer.echo(f"  cd {shlex.quote(str(folder))}")
    if not workspace.settings.observations.sources:
        typer.echo("  stationcast import observations FILE")
    typer.echo("  stationcast run")


def _own_stations(path: Path, timezone: str | None, reading: Any) -> Any:
    from stationcast.sources.regions import Preset
    from stationcast.sources.tables import read_stations

    # A wrong zone would shift every day unnoticed, so there is no default. Reading the file with
    # two different ones shows whether it names every station's own.
    listed = read_stations(path, timezone=timezone or "UTC", options=reading)
    if timezone is None:
        otherwise = read_stations(path, timezone="Asia/Taipei", options=reading)
        if not listed["timezone"].equals(otherwise["timezone"]):
            raise InputError(
                f"{path} does not give every station's time zone. Add --timezone ZONE, "
                "like --timezone America/Denver."
            )
    return Preset(listed, {"timezone": timezone or listed["timezone"].iloc[0]})
