"""`stations`: the workspace's stations, and others near a place."""

from typing import Annotated, Any

import typer

from stationcast.cli.common import SETUP, open_workspace
from stationcast.errors import InputError

commands = typer.Typer()
group = typer.Typer()
commands.add_typer(group, name="stations", rich_help_panel=SETUP)

Station = Annotated[str, typer.Argument(metavar="STATION", help="A station's id or name.")]

_NEAREST = 10
_TAIWAN_KM = 60


@group.callback(invoke_without_command=True)
def stations(
    context: typer.Context,
    near: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Search GHCN-Daily around a place (downloads 45 MB)."),
    ] = None,
) -> None:
    """List the stations and their records, find stations near a place, or change the list."""
    if context.invoked_subcommand:
        return
    if near is None:
        _list_own(open_workspace(context))
    else:
        _list_near(context, *_place(near, "--near"))


@group.command()
def rename(
    context: typer.Context,
    station: Station,
    new_id: Annotated[str, typer.Argument(metavar="NEW_ID", help="Its id from now on.")],
) -> None:
    """Change a station's id, and take its observations, forecasts and scores along."""
    from stationcast.pipeline.stations import rename_station

    typer.echo("\n".join(rename_station(open_workspace(context), station, new_id)))


@group.command()
def move(
    context: typer.Context,
    station: Station,
    to: Annotated[str, typer.Option(metavar="LAT,LON", help="Its position.")],
    elevation: Annotated[
        float | None, typer.Option(min=-500, max=9000, metavar="METRES", help="Its height.")
    ] = None,
    new_id: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Start a new record there, which borrows the old one."),
    ] = None,
) -> None:
    """Correct a station's position or, with --new-id, follow it to a new site."""
    from stationcast.pipeline.stations import move_station

    place = _place(to, "--to")
    typer.echo("\n".join(move_station(open_workspace(context), station, *place, elevation, new_id)))


@group.command()
def remove(context: typer.Context, station: Station) -> None:
    """Stop forecasting for a station. Its record stays in the archives."""
    from stationcast.pipeline.stations import remove_station

    typer.echo("\n".join(remove_station(open_workspace(context), station)))


def _place(text: str, flag: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        latitude = longitude = float("nan")
    if not (-90 <= latitude <= 90 and -180 <= longitude <= 360):
        raise InputError(
            f"{flag} {text!r} is not a place. Give latitude, then longitude: 39.7,-105"
        )
    return latitude, longitude


def _list_own(workspace: Any) -> None:
    from stationcast.cli.terminal.tables import print_table
    from stationcast.days import local_date
    from stationcast.stores.observations import ObservationArchive

    coverage = ObservationArchive(workspace.root).coverage()
    spans = coverage.groupby("station").agg({"first": "min", "last": "max"})

    def record(station: str, day_end: int) -> str:
        if station not in spans.index:
            return "none"
        return " to ".join(map(str, local_date(spans.loc[station].to_numpy(), day_end)))

    rows = [
        (
            s.Index,
            f"{s.name} {s.local_name}" if s.local_name != s.name else s.name,
            f"{s.day_end % 24:02}Z",
            record(s.Index, s.day_end),
            s.predecessor and f"{s.predecessor}: {record(s.predecessor, s.day_end)}",
        )
        for s in workspace.stations.itertuples()
    ]
    header = "Station", "Name", "Day ends", "Observations", "Borrows from"
    print_table("Stations", header, rows, labels=len(header))


def _list_near(context: typer.Context, latitude: float, longitude: float) -> None:
    from stationcast.cli.terminal.tables import print_table
    from stationcast.settings import Settings
    from stationcast.sources.regions import preset, stations_near
    from stationcast.sources.regions.ghcn import distance_km
    from stationcast.workspace import SETTINGS_FILE

    inside = (context.obj / SETTINGS_FILE).is_file()
    settings = open_workspace(context).settings if inside else Settings()
    if distance_km(preset("taiwan").stations, latitude, longitude).min() < _TAIWAN_KM:
        typer.echo(
            "GHCN-Daily lacks Taiwan. For its stations: stationcast init DIR --region taiwan"
        )
    found = stations_near(latitude, longitude, settings.observations, count=_NEAREST)
    rows = [
        (
            str(station),
            s["name"],
            f"{s.km:.0f}",
            f"{s.elevation:.0f}".replace("nan", ""),
            s.tmin,
            s.tmax,
            s.precipitation,
        )
        for station, s in found.iterrows()
    ]
    header = "Station", "Name", "km", "Height", "Tmin", "Tmax", "Rain"
    print_table("The nearest GHCN-Daily stations with temperatures", header, rows, labels=2)
    typer.echo("Choose stations that cover 2000-2019 and today: stationcast init DIR --ghcn ID,ID")
