"""Whether the archive opens, is up to date, and agrees with NOAA on one value."""

from datetime import date
from pathlib import Path

import numpy as np

from stationcast.errors import SourceError, StationcastError
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs.cost import Traffic
from stationcast.sources.gefs.decoding import read_points
from stationcast.sources.gefs.deficit import FREEZING
from stationcast.sources.gefs.download import on_io_loop
from stationcast.sources.gefs.fields import TMAX
from stationcast.sources.gefs.grib import Grid, read_header
from stationcast.sources.gefs.history import tiles
from stationcast.sources.gefs.history.address import place_of, what_is_missing
from stationcast.sources.gefs.history.store import (
    History,
    HistoryUnreachableError,
    first_line,
    open_history,
)
from stationcast.sources.gefs.index import Index
from stationcast.sources.gefs.naming import file_key
from stationcast.sources.gefs.reading import LARGEST_MESSAGE
from stationcast.sources.gefs.regridding import sampling
from stationcast.sources.gefs.transport import Client, UnreachableError, open_bucket
from stationcast.sources.observations.batches import SourceCheck
from stationcast.stores.forecasts.points import Points, box_points

_NAME = "GEFS history"
_MEMBER, _HOUR = 0, 24
# On the Tibetan plateau, where a value from another place, day or window would not pass.
_LATITUDE, _LONGITUDE = 33.0, 90.0
# Half the archive's step above 32 °C, and NOAA's rounding to a tenth on each of its two grids.
_TOLERANCE = 0.25


def check_history(settings: GefsSettings, folder: Path, day: date) -> SourceCheck:
    """Compares the newest run up to `day`."""
    place = place_of(settings, folder)
    if missing := what_is_missing():
        # Nothing is broken: past runs come from GRIB.
        return SourceCheck(_NAME, True, f"{place} is not used, as {missing}")
    try:
        history = open_history(place, settings.timeout_seconds, anew=True)
        if (run := max((run for run in history.runs if run <= day), default=None)) is None:
            return SourceCheck(_NAME, False, f"{place} has no run up to {day}")
        client = Client(open_bucket(settings.operational, settings, folder))
        latitude, longitude, noaa = on_io_loop(_from_noaa(client, settings, run))
        own = on_io_loop(_from_history(history, run, _point(latitude, longitude)))
    except (HistoryUnreachableError, UnreachableError) as error:
        return SourceCheck(_NAME, False, str(error), reachable=False)
    except StationcastError as error:
        return SourceCheck(_NAME, False, str(error))
    detail = (
        f"{place}: the run of {run} has Tmax {own:.2f} °C at {latitude:g}N {longitude:g}E, and "
        f"NOAA's {noaa:.2f} °C"
    )
    if agrees := bool(abs(own - noaa) <= _TOLERANCE):
        detail += "" if run == day else ". Later runs are missing there, and come from GRIB"
    else:
        detail += '. Set gefs.history = "" until they agree'
    return SourceCheck(_NAME, agrees, detail)


async def _from_noaa(client: Client, settings: GefsSettings, day: date) -> tuple[float, ...]:
    key = file_key(settings, day, _MEMBER, TMAX, _HOUR)
    try:
        (span,) = Index(await client.get(f"{key}.idx") or b"").find([(TMAX, _HOUR)])
    except ValueError:
        span = None
    part = span and (span.offset, span.offset + (span.size or LARGEST_MESSAGE))
    if not (message := part and await client.get(key, part)):
        raise SourceError(f"it opens, but {client.bucket}/{key} has no Tmax to compare it with")
    header = read_header(message)
    latitude, longitude = _place_in(header.grid)
    positions = sampling(header.grid, _point(latitude, longitude), area_mean=False).positions
    return latitude, longitude, float(read_points(message, header, positions)[0][0]) - FREEZING


async def _from_history(history: History, day: date, point: Points) -> float:
    row, column = divmod(int(tiles.sampling_of("tmax", point).positions[0]), tiles.GRID.columns)
    step = int(tiles.steps_of(np.array(_HOUR)))
    try:
        array = history.array("tmax", Traffic())
        return float(await array.getitem((history.runs[day], _MEMBER, step, row, column)))
    # Icechunk, Zarr and the codecs share no base class for a failure.
    except Exception as error:
        raise SourceError(f"it opens, but does not deliver ({first_line(error)})") from error


def _place_in(grid: Grid) -> tuple[float, float]:
    """A cropped copy of the bucket is compared at its middle."""
    if grid == Grid.of_globe(grid.longitude_step):
        return _LATITUDE, _LONGITUDE
    latitude = grid.first_latitude + grid.rows // 2 * grid.latitude_step
    return latitude / 1e6, (grid.first_longitude + grid.columns // 2 * grid.longitude_step) / 1e6


def _point(latitude: float, longitude: float) -> Points:
    return box_points((latitude, longitude, latitude, longitude))[:1]
