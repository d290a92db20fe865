"""The fetched half of the archive: patches of grid points, and which serves each station.

The first fetch makes one patch. A station added outside it gets a new patch, whose ledger
starts empty, so that station is missing, never borrowed, until its runs are fetched.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.errors import InputError, StationcastError
from stationcast.settings.archive import Box
from stationcast.stores.forecasts.ledger import Entry, Mask
from stationcast.stores.forecasts.patches import FORMAT, Patch, patch_name
from stationcast.stores.forecasts.period import Period
from stationcast.stores.forecasts.points import (
    SPACING,
    DayGroup,
    Interpolation,
    Points,
    Values,
    box_points,
    day_groups,
    labelled,
    located,
    neighbours,
    station_points,
)
from stationcast.stores.location import Location
from stationcast.stores.locks import locked

# Packing moves the model's terrain by centimetres; a new model moves it by tens of metres.
TERRAIN_TOLERANCE_METRES = 5.0
_S3_READERS, _DISK_READERS = 16, 2


class ModelChangedError(StationcastError):
    """GEFS is no longer the model that the calibrators know."""

    def __str__(self) -> str:
        return (
            f"GEFS seems to have changed: {self.args[0]}. Nothing was stored. Start a new "
            "storage.root, or set gefs.check_version = false if you know that it has not."
        )


@dataclass
class Arrival:
    """What one download of a run brought, at sorted `points`."""

    day: date
    points: Points
    values: dict[str, Values]
    holes: dict[str, dict[str, Mask]] = field(default_factory=dict)
    producer: str | None = None
    terrain: Values | None = None
    deficit_form: str | None = None
    check_terrain: bool = True
    from_history: bool = False


@dataclass(frozen=True)
class Grids:
    folder: Location

    def patches(self) -> list[Patch]:
        """Oldest first."""
        listed = self.catalog()["patches"]
        return [Patch(self.folder / p["name"], np.array(p["points"], np.int64)) for p in listed]

    def homes(self, needs: list[Points]) -> list[Patch | None]:
        """For each set of points, the oldest patch that holds it all."""
        return _homes(needs, self.patches())

    def patches_for(
        self, stations: pd.DataFrame, box: Box | None, map_box: Box | None = None
    ) -> list[Patch]:
        """The patches that a fetch fills. A new one is saved with its first run.

        The map has a patch of its own, so that training runs need not fill it.
        """
        known = self.patches()
        patches = self.holding(needs_of(stations, box), known)
        if map_box:
            south, west, north, east = map_box
            wider = (max(south - SPACING, -90), west - SPACING, min(north + SPACING, 90))
            patches += self.holding([box_points((*wider, east + SPACING))], known + patches)
        return list(dict.fromkeys(patches))

    def holding(self, needs: list[Points], known: list[Patch]) -> list[Patch]:
        """The homes of these sets of points, and a new patch for all that have none."""
        homes = _homes(needs, known)
        patches = list(dict.fromkeys(home for home in homes if home))
        if homeless := [need for need, home in zip(needs, homes, strict=True) if home is None]:
            points = np.unique(np.concatenate(homeless))
            patches.append(Patch(self.folder / patch_name(points), points))
        return patches

    def terrain(self, stations: pd.DataFrame) -> NDArray[np.float64]:
        """Of stations with a position, from the oldest patch that has it."""
        points, weights = neighbours(stations, "idw")
        heights = np.full(points.shape, np.nan)
        for record in self.catalog()["patches"][::-1]:
            if "terrain" in record:
                kept = np.isin(points, record["points"])
                places = np.searchsorted(record["points"], points[kept])
                heights[kept] = np.array(record["terrain"])[places]
        return np.asarray((heights * weights).sum(axis=1))

    def add(self, arrival: Arrival, patches: list[Patch]) -> None:
        with locked(self.folder):
            self._register(arrival, patches)
            for patch in patches:
                columns = np.searchsorted(arrival.points, patch.points)
                own = slice(None) if len(columns) == len(arrival.points) else columns
                values = {name: array[..., own] for name, array in arrival.values.items()}
                patch.add(arrival.day, values, arrival.holes)

    def require_deficit_form(self, form: str) -> None:
        """The two forms differ by a tenth, so a calibrator must never see both."""
        if (held := self.catalog().get("deficit", form)) != form:
            raise InputError(
                f'The archive holds the {held} saturation deficit. Set gefs.deficit = "{held}", '
                f"or fetch the {form} one into a new storage.root."
            )

    def entries(self, period: Period) -> Iterator[tuple[date, str, Entry]]:
        for patch in self.patches():
            yield from patch.entries(period)

    def read(
        self,
        variable: str,
        stations: pd.DataFrame,
        period: Period,
        days: int | None,
        interpolation: Interpolation,
    ) -> list[xr.DataArray]:
        """An array for each patch and hour at which days end."""
        stations = located(stations)
        homes = self.homes(list(station_points(stations)))
        parts = []
        for patch in dict.fromkeys(home for home in homes if home):
            own = stations[[home is patch for home in homes]]
            runs = {
                day: entry
                for day, name, entry in patch.entries(period)
                if name == variable and entry.arrived.any()
            }
            if runs:
                groups = day_groups(own, patch.points, interpolation)
                parts += _at_stations(patch, runs, variable, own, groups, days)
        return parts

    def catalog(self) -> dict[str, Any]:
        catalog = (self.folder / "catalog.json").read_json() or FORMAT.attrs | {"patches": []}
        FORMAT.check(catalog, self.folder)
        return catalog

    def _register(self, arrival: Arrival, patches: list[Patch]) -> None:
        """List new patches, and hold the run against the model of the first operational one."""
        catalog = self.catalog()
        before = repr(catalog)
        if arrival.from_history:
            catalog["history"] = True
        if arrival.deficit_form:
            self.require_deficit_form(arrival.deficit_form)
            catalog["deficit"] = arrival.deficit_form
        if (
            arrival.producer
            and catalog.setdefault("producer", arrival.producer) != arrival.producer
        ):
            raise ModelChangedError(
                f"{arrival.day} is from {arrival.producer}, the archive from {catalog['producer']}"
            )
        listed = {patch["name"]: patch for patch in catalog["patches"]}
        for patch in patches:
            name = patch.folder.name
            record = listed.setdefault(name, {"name": name, "points": patch.points.tolist()})
            if arrival.terrain is None:
                continue
            terrain = arrival.terrain[np.searchsorted(arrival.points, patch.points)]
            known = record.setdefault("terrain", terrain.astype(float).round(1).tolist())
            moved = np.abs(terrain - known).max()
            if arrival.check_terrain and moved > TERRAIN_TOLERANCE_METRES:
                raise ModelChangedError(
                    f"the terrain of {arrival.day} is up to {moved:.0f} m from the archive's"
                )
        catalog["patches"] = list(listed.values())
        if repr(catalog) != before:
            (self.folder / "catalog.json").write_json(catalog)


def needs_of(stations: pd.DataFrame, box: Box | None) -> list[Points]:
    """The points of each station with a position, and then those of the box."""
    return [*station_points(located(stations)), *([box_points(box)] if box else [])]


def _homes(needs: list[Points], patches: list[Patch]) -> list[Patch | None]:
    homes: list[Patch | None] = [None] * len(needs)
    if needs:
        points, starts = np.concatenate(needs), np.cumsum([0, *map(len, needs[:-1])])
        for patch in patches[::-1]:
            is_held = np.logical_and.reduceat(np.isin(points, patch.points), starts)
            homes = [patch if held else home for held, home in zip(is_held, homes, strict=True)]
    return homes


def _at_stations(
    patch: Patch,
    runs: dict[date, Entry],
    variable: str,
    stations: pd.DataFrame,
    groups: list[DayGroup],
    days: int | None,
) -> list[xr.DataArray]:
    def days_of(group: DayGroup, last_hour: int) -> int:
        return min(group.days_within(last_hour), last_hour if days is None else days)

    extents = [(entry.members, entry.last_hour) for entry in runs.values()]
    members, last_hour = np.max(extents, axis=0)
    arrays = [
        np.full((len(g.rows), len(runs), days_of(g, last_hour), members), np.nan, np.float32)
        for g in groups
    ]

    def fill(position: int, day: date) -> None:
        size, hours = extents[position]
        windows = patch.load(day, variable, runs[day])[:size]
        for group, array in zip(groups, arrays, strict=True):
            if count := days_of(group, hours):
                array[:, position, :count, :size] = group.daily(windows, variable, count)

    with ThreadPoolExecutor(_DISK_READERS if patch.folder.is_local else _S3_READERS) as pool:
        list(pool.map(fill, range(len(runs)), runs))
    return [
        labelled(array, variable, stations.iloc[g.rows], list(runs), g.lead_hours(array.shape[2]))
        for g, array in zip(groups, arrays, strict=True)
    ]
