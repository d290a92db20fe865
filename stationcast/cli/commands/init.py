"""`init`: make a workspace."""

import re
import shlex
import unicodedata
from pathlib import Path
from typing import Annotated, Any

import typer

from stationcast.cli.common import (
    SETUP,
)
from stationcast.cli.reading import with_reading_options
from stationcast.errors import InputError
from stationcast.plurals import counted

commands = typer.Typer()


@commands.command(rich_help_panel=SETUP)
@with_reading_options(
    without=("date_order", "times", "temperature_units", "rain_units", "station", "variable")
)
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new workspace's folder.")],
    region: Annotated[
        str | None, typer.Option(metavar="NAME", help="A built-in region: taiwan or taiwan-dense.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="One place. Stations near it are looked up online."),
    ] = None,
    elevation: Annotated[
        float | None,
        typer.Option(metavar="METRES", min=-500, max=9000, help="Its height, if you know it."),
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="Its name.")] = None,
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
    if sum(choice is not None for choice in (region, at, stations, ghcn)) != 1:
        raise InputError(
            "Give one of --at LAT,LON, --region taiwan, --stations FILE and --ghcn ID,..."
        )
    if at is None and (elevation is not None or name is not None):
        raise InputError("--elevation and --name describe the place of --at LAT,LON.")
    if region and timezone:
        raise InputError("A region has its own time zone. Leave out --timezone.")
    from stationcast.days import standard_offset_hours
    from stationcast.settings import Settings
    from stationcast.sources.regions import ghcn_preset, local_settings, place_preset, preset
    from stationcast.workspace import Workspace, require_no_workspace

    require_no_workspace(folder)
    standard_offset_hours(timezone or "UTC")
    if at is not None:
        chosen = place_preset(
            *_position(at), Settings(), elevation=elevation, timezone=timezone, name=name
        )
    elif stations is not None:
        chosen = _own_stations(stations, timezone, reading)
    elif ghcn is not None:
        ids = [each.strip() for each in ghcn.split(",") if each.strip()]
        chosen = ghcn_preset(ids, Settings().observations, timezone=timezone)
    else:
        chosen = preset(str(region))
    settings = chosen.settings | local_settings(chosen.stations, chosen.settings["timezone"])
    workspace = Workspace.create(folder, chosen.stations, settings)
    count = len(workspace.stations)
    if at is None:
        typer.echo(f"Made {workspace.folder} with {counted(count, 'station')}. Next:")
    else:
        place = workspace.stations["name"].iloc[0]
        typer.echo(f"Made {workspace.folder} for {place}, in the time zone {settings['timezone']}.")
        typer.echo("\n".join([*chosen.notes, "Next:"]))
    typer.echo(f"  cd {shlex.quote(str(folder))}")
    if at is None and not workspace.settings.observations.sources:
        typer.echo("  stationcast import observations FILE")
    typer.echo("  stationcast run")


def _position(text: str) -> tuple[float, float]:
    """Such as `39.7,-105` or `39.7N 105W`."""
    angle = r"([-+]?\d+(?:\.\d+)?) ?°? ?"
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip("() ").upper()
    match = re.fullmatch(rf"{angle}([NS])?[ ,;]+{angle}([EW])?", plain)
    if not match or any(match[n + 1] and match[n].startswith("-") for n in (1, 3)):
        raise InputError(f"Cannot read the place {text!r}. Write it like --at 39.74,-104.99.")
    north, east = (float(match[n]) * (-1 if match[n + 1] in ("S", "W") else 1) for n in (1, 3))
    if abs(north) > 90 or not -180 <= east <= 360:
        raise InputError(f"{text} is not on Earth. Give the latitude first, then the longitude.")
    return north, round(east - 360, 9) if east > 180 else east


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
