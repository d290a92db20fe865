"""Fetched and imported runs as one archive of daily ensembles at stations."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.settings.archive import ArchiveSettings
from stationcast.stores.forecasts.grids import Grids
from stationcast.stores.forecasts.ledger import mask_parts
from stationcast.stores.forecasts.period import Period, midnight
from stationcast.stores.forecasts.points import Interpolation, labelled, located, station_points
from stationcast.stores.forecasts.tables import TableChanges, Tables
from stationcast.stores.location import Location

HISTORY_CREDIT = (
    "Past runs: NOAA NWS NCEP GEFS data processed by dynamical.org, licensed CC BY 4.0."
)
_INVENTORY = ["init_time", "variable", "source", "members", "last_hour", "holes"]


class ForecastArchive:
    """`start` and `end` are runs' start times, both included; a date as `end` is its whole day."""

    def __init__(self, root: Location, settings: ArchiveSettings | None = None) -> None:
        self.box = settings.box if settings else None
        self.grids = Grids(root / "forecasts/gefs")
        self.tables = Tables(root / "forecasts/imported")

    def read(
        self,
        variable: str,
        stations: pd.DataFrame,
        *,
        start: Any = None,
        end: Any = None,
        days: int | None = None,
        interpolation: Interpolation = "idw",
    ) -> xr.DataArray:
        """(station, init_time, lead_hours, member). An imported case replaces a fetched one."""
        period = Period.between(start, end)
        fetched = self.grids.read(variable, stations, period, days, interpolation)
        imported = self.tables.read(variable, stations.index, period, days)
        return combined(fetched + imported, variable, stations)

    def add_table(
        self, forecasts: xr.DataArray | Iterable[xr.DataArray] | Mapping[str, xr.DataArray]
    ) -> TableChanges:
        """Add arrays named by their variables, all or nothing. A missing value erases nothing."""
        if isinstance(forecasts, xr.DataArray):
            return self.tables.add([forecasts])
        arrays = forecasts.values() if isinstance(forecasts, Mapping) else forecasts
        return self.tables.add(list(arrays))

    def runs(
        self, variable: str | None = None, *, start: Any = None, end: Any = None
    ) -> pd.DatetimeIndex:
        times = {time for time, _, _ in self._contents(variable, Period.between(start, end))}
        return pd.DatetimeIndex(np.array(sorted(times), dtype="datetime64[ns]"), name="init_time")

    def variables(self) -> list[str]:
        return sorted({variable for _, variable, _ in self._contents(None, Period())})

    def fingerprint(
        self, variable: str | None = None, *, start: Any = None, end: Any = None
    ) -> str:
        """Changes whenever a value of those runs does. No forecast is read for it."""
        contents = self._contents(variable, Period.between(start, end))
        return hashlib.sha256(repr(contents).encode()).hexdigest()[:16]

    def inventory(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """A row per run, variable and source. `holes` counts members' 6 h windows."""
        period = Period.between(start, end)
        rows: list[tuple[Any, ...]] = [
            (run.time, run.variable, "imported", run.members, run.last_hour, 0)
            for run in self.tables.runs(period)
        ]
        for day, variable, entry in self.grids.entries(period):
            members, holes = int(entry.arrived.any(axis=1).sum()), int(entry.all_holes.sum())
            rows.append((midnight(day), variable, "fetched", members, entry.last_hour, holes))
        table = pd.DataFrame(rows, columns=_INVENTORY).astype({"init_time": "datetime64[ns]"})
        return table.groupby(_INVENTORY[:3], as_index=False).max()

    def holes(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """The windows that the buckets are known to lack, by the hours at which they end."""
        rows = {
            (day, variable, members, hours, reason): None
            for day, variable, entry in self.grids.entries(Period.between(start, end))
            for reason, mask in entry.holes.items()
            for members, hours in mask_parts(mask)
        }
        return pd.DataFrame(list(rows), columns=["date", "variable", "members", "hours", "reason"])

    def credit(self) -> str:
        """What the licence of any archived run asks products to say."""
        return HISTORY_CREDIT if self.grids.catalog().get("history") else ""

    def model_terrain(self, stations: pd.DataFrame) -> NDArray[np.float64]:
        """GEFS's height in metres, interpolated as `read` does. NaN where no run has told it."""
        heights = np.full(len(stations), np.nan)
        placed = stations[["latitude", "longitude"]].notna().all(axis=1).to_numpy()
        heights[placed] = self.grids.terrain(stations[placed])
        return heights

    def unfetched_stations(self, stations: pd.DataFrame) -> list[str]:
        """Stations that lack fetched runs because they were added outside the kept points."""
        days = {
            patch.folder: {day for day, _, _ in patch.entries(Period())}
            for patch in self.grids.patches()
        }
        every_day = set().union(*days.values())
        stations = located(stations)
        homes = self.grids.homes(list(station_points(stations)))
        return [
            str(station)
            for station, home in zip(stations.index, homes, strict=True)
            if every_day != (days[home.folder] if home else set())
        ]

    def _contents(self, variable: str | None, period: Period) -> list[tuple[str, str, str]]:
        fetched = [(midnight(day), name, e.digest) for day, name, e in self.grids.entries(period)]
        imported = [(run.time, run.variable, run.digest) for run in self.tables.runs(period)]
        return sorted(row for row in fetched + imported if row[2] and variable in (None, row[1]))


def combined(parts: list[xr.DataArray], variable: str, stations: pd.DataFrame) -> xr.DataArray:
    """One array over the runs, leads and members that hold a value. Later parts' cases win."""
    parts = [part for part in parts if part.size]
    present = [np.isfinite(part.to_numpy()) for part in parts]

    def used(dim: str, others: tuple[int, ...], dtype: str) -> np.ndarray:
        labels = [p[dim].to_numpy()[has.any(others)] for p, has in zip(parts, present, strict=True)]
        return np.unique(np.concatenate([np.empty(0, dtype), *labels]))

    times = used("init_time", (0, 2, 3), "datetime64[ns]")
    leads = used("lead_hours", (0, 1, 3), "int64")
    members = int(used("member", (0, 1, 2), "int64").max(initial=-1)) + 1
    shape = (len(stations), len(times), len(leads), members)
    if [part.shape for part in parts] == [shape] and stations.index.equals(
        parts[0].indexes["station"]
    ):
        # The usual case, in which a copy would double the memory.
        return labelled(parts[0].to_numpy(), variable, stations, times, leads)
    values = np.full(shape, np.nan, dtype=np.float32)
    for part, has in zip(parts, present, strict=True):
        own = part.to_numpy()
        if not np.array_equal(part["member"], np.arange(members)):
            own = part.reindex(member=np.arange(members)).to_numpy()
        time_places = np.searchsorted(times, part["init_time"].to_numpy())
        lead_places = np.searchsorted(leads, part["lead_hours"].to_numpy())
        for row, station in enumerate(stations.index.get_indexer(part["station"].to_numpy())):
            run, lead = np.nonzero(has[row].any(axis=2))
            values[station, time_places[run], lead_places[lead]] = own[row, run, lead]
    return labelled(values, variable, stations, times, leads)
