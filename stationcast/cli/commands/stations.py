"""`stations`: the workspace's stations, and others near a place."""

from typing import Annotated, Any

import typer

from stationcast.cli.common import SETUP, open_workspace
from stationcast.errors import InputError

commands = typer.Typer()

_NEAREST = 10
_TAIWAN_KM = 60


@commands.command(rich_help_panel=SETUP)
def stations(
    context: typer.Context,
    near: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Search GHCN-Daily around a place (downloads 45 MB)."),
    ] = None,
) -> None:
    """List the workspace's stations and their records, or find stations near a place."""
    if near is None:
        _list_own(open_workspace(context))
    else:
        _list_near(context, *_place(near))


def _place(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        latitude = longitude = float("nan")
    if not (-90 <= latitude <= 90 and -180 <= longitude <= 360):
        raise InputError(
            f"--near {text!r} is not a place. Give latitude, then longitude: 39.7,-105"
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
