"""A folder with the keys, indexes and GRIB2 bytes of NOAA's two buckets."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from itertools import accumulate, groupby
from pathlib import Path

import numpy as np

from stationcast.days import DAY_HOURS, WINDOW_HOURS
from stationcast.demo.messages import Stamp
from stationcast.demo.packing import pack
from stationcast.demo.weather import SimulatedWeather
from stationcast.settings.archive import Box
from stationcast.settings.gefs import REFORECAST_KEY, DeficitForm
from stationcast.sources.gefs import layout
from stationcast.sources.gefs.deficit import Floats, deficit_fields
from stationcast.sources.gefs.fields import DIRECT, TERRAIN, Field
from stationcast.sources.gefs.grib import Grid
from stationcast.sources.gefs.regridding import HALF_DEGREE, QUARTER_DEGREE
from stationcast.stores.forecasts.points import box_points, coordinates, station_points

OPERATIONAL_KEY = "gefs.{date:%Y%m%d}/00/atmos/pgrb2ap5/ge{member}.t00z.pgrb2a.0p50.f{hour:03d}"

# (field, member, the last hour of each message, grid) to a row of values for each message.
Values = Callable[[Field, int, list[int], Grid], Floats]

_DECIMALS = {"APCP": 1, "PRES": -1, "RH": 1, "SPFH": 5, "PWAT": 1}
_LABEL = "These files hold simulated weather. They are not forecasts.\n"


def grid_over(box: Box | None, step: int) -> Grid:
    """The box, which may cross longitude 0, or else the globe."""
    if box is None:
        return Grid.of_globe(step)
    south, west, north, east = (round(edge * 1e6) for edge in box)
    columns = min((east - west) // step + 1, 360_000_000 // step)
    return Grid(columns, (north - south) // step + 1, north, west % 360_000_000, step, -step)


def grid_coordinates(grid: Grid) -> tuple[Floats, Floats]:
    rows, columns = np.divmod(np.arange(grid.rows * grid.columns), grid.columns)
    latitude = grid.first_latitude + rows * grid.latitude_step
    return latitude / 1e6, (grid.first_longitude + columns * grid.longitude_step) / 1e6 % 360


@dataclass(frozen=True)
class BucketWriter:
    """`three_hourly` adds the steps between the 6 h ones, whose windows overlap theirs."""

    folder: Path
    values: Values
    box: Box | None = None
    three_hourly: bool = True

    def write_member(self, stamp: Stamp, fields: list[Field], last_hour: int) -> None:
        last_hour = min(last_hour, layout.last_hour_of(stamp.day))
        hours = [
            hour
            for hour in range(3, last_hour + 1, 3)
            if hour % WINDOW_HOURS == 0 or (self.three_hourly and hour <= layout.FINE_HOURS)
        ]
        if layout.source_of(stamp.day) == "reforecast":
            self._reforecast(replace(stamp, ensemble_size=10), fields, hours)
        else:
            self._operational(stamp, fields, hours)

    def _operational(self, stamp: Stamp, fields: list[Field], hours: list[int]) -> None:
        """A file for each step, with every field."""
        by_field = [self._messages(stamp, field, hours, HALF_DEGREE) for field in fields]
        files = [(0, tuple(self._messages(stamp, TERRAIN, [0], HALF_DEGREE)))]
        member = layout.member_name(stamp.member)
        for hour, messages in [*files, *zip(hours, zip(*by_field, strict=True), strict=True)]:
            self._write(OPERATIONAL_KEY.format(date=stamp.day, member=member, hour=hour), messages)

    def _reforecast(self, stamp: Stamp, fields: list[Field], hours: list[int]) -> None:
        """A file for each variable and segment, ordered by step and then by level."""
        member = layout.member_name(stamp.member)
        for segment, steps in groupby(hours, key=lambda hour: layout.segment_of(stamp.day, hour)):
            own = list(steps)
            for name in {field.file_name(own[0]) for field in fields}:
                by_level = [
                    self._messages(
                        stamp, f, own, QUARTER_DEGREE if f.is_fine(own[0]) else HALF_DEGREE
                    )
                    for f in fields
                    if f.file_name(own[0]) == name
                ]
                key = REFORECAST_KEY.format(
                    date=stamp.day, member=member, segment=segment, name=name
                )
                self._write(key, [each for step in zip(*by_level, strict=True) for each in step])

    def _messages(
        self, stamp: Stamp, field: Field, hours: list[int], step: int
    ) -> Iterator[tuple[str, bytes]]:
        grid = grid_over(self.box, step)
        rows = self.values(field, stamp.member, hours, grid)
        for hour, row in zip(hours, rows, strict=True):
            restart = (hour - 1) // WINDOW_HOURS * WINDOW_HOURS
            window = (hour if field.statistic is None else restart, hour)
            packed = pack(row, _DECIMALS.get(field.name, 2))
            yield stamp.index_entry(field, window), stamp.message(field, window, grid, packed)

    def _write(self, key: str, messages: Iterable[tuple[str, bytes]]) -> None:
        entries, contents = zip(*messages, strict=True)
        offsets = accumulate(map(len, contents), initial=0)
        lines = (
            f"{n + 1}:{at}:{entry}\n"
            for n, (at, entry) in enumerate(zip(offsets, entries, strict=False))
        )
        path = self.folder / key
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True)
        path.write_bytes(b"".join(contents))
        Path(f"{path}.idx").write_bytes("".join(lines).encode())


def write_simulated_run(
    weather: SimulatedWeather,
    folder: str | Path,
    day: date,
    *,
    members: int = 31,
    days: int = 28,
    variables: Iterable[str] = tuple(DIRECT),
    deficit: DeficitForm = "none",
    box: Box | None = None,
) -> None:
    """One run in its date's layout, on a grid cropped to the stations and `box`."""
    source = layout.source_of(day) or "operational"
    fields = [DIRECT[name] for name in variables if name in DIRECT] + deficit_fields(
        deficit, source
    )
    members = min(members, layout.members_of(day))
    offset = int((weather.stations["day_end"] % DAY_HOURS).max())
    last_hour = min(offset + DAY_HOURS * days, layout.last_hour_of(day))

    @cache
    def ensemble(field: Field, grid: Grid) -> Floats:
        return weather.field(field, day, members, last_hour, *grid_coordinates(grid))

    def values(field: Field, member: int, hours: list[int], grid: Grid) -> Floats:
        windows = np.maximum(np.array(hours) // WINDOW_HOURS - 1, 0)
        return np.asarray(ensemble(field, grid)[member, windows], dtype=np.float64)

    writer = BucketWriter(Path(folder), values, _cropped(weather, box), three_hourly=False)
    for member in range(members):
        writer.write_member(Stamp(day, member), fields, last_hour)
    (writer.folder / "SIMULATED.txt").write_text(_LABEL)


def _cropped(weather: SimulatedWeather, box: Box | None) -> Box:
    """The narrower way round the globe, with the margin that an area mean needs."""
    points = station_points(weather.stations).ravel()
    latitude, longitude = coordinates(np.append(points, box_points(box)) if box else points)
    longitude = min(longitude, (longitude + 180) % 360 - 180, key=np.ptp)
    south, north = max(latitude.min() - 0.5, -90), min(latitude.max() + 0.5, 90)
    return south, longitude.min() - 0.5, north, longitude.max() + 0.5
