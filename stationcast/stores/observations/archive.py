"""The observation archive: a Zarr store a year, and a catalogue that names the current ones.

An update writes new stores for the years that it changes and switches the catalogue last. So it
happens wholly or not at all, and its cost does not depend on the length of the archive.
"""

import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.errors import StoreError
from stationcast.quality import REACH
from stationcast.quality.rows import (
    array_of_rows,
    join_rows,
    last_of_each,
    no_rows,
    rows_of_array,
)
from stationcast.stores.datasets import (
    POINTER,
    Format,
    NewerFormatError,
    damaged,
    open_dataset,
    write_dataset,
)
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.stores.observations.layout import digest_of, flags_of, year_dataset
from stationcast.stores.observations.merging import Changes, changes_of, merge, rechecked
from stationcast.variables import ARCHIVED

FORMAT = Format("observations", 1)
_HALF_YEAR = np.timedelta64(184, "D")

Moment = date | np.datetime64 | str
Catalogue = dict[str, Any]


@dataclass(frozen=True)
class ObservationArchive:
    root: Location

    @property
    def folder(self) -> Location:
        return self.root / "observations"

    def read(
        self,
        variable: str,
        stations: pd.DataFrame,
        start: Moment | None = None,
        end: Moment | None = None,
        *,
        borrow: bool = True,
    ) -> xr.DataArray:
        """Unflagged values over (station, time).

        Before its own record and in its gaps, a station takes its predecessor's values, and says
        so in `borrowed_from`.
        """
        lenders = stations.predecessor.to_numpy(object) if borrow else np.full(len(stations), "")
        rows = self._rows([variable], start, end, {*stations.index, *lenders})
        both = pd.Index(dict.fromkeys([*stations.index, *lenders]))
        records = array_of_rows(rows[rows.flag == 0], variable, both)
        own = records.isel(station=slice(len(stations))).copy()
        borrowed_from = np.full(len(stations), "", object)
        spans = self.catalogue()["coverage"].get(variable, {}) if any(lenders) else {}
        for place in np.flatnonzero(lenders != ""):
            lent = records.sel(station=lenders[place]).to_numpy()
            taken = ~np.isnan(lent) & np.isnan(own.data[place])
            if span := spans.get(stations.index[place]):
                taken &= own.time.to_numpy() < np.datetime64(span[1])
            own.data[place, taken] = lent[taken]
            borrowed_from[place] = lenders[place] if taken.any() else ""
        return own.dropna("time", how="all").assign_coords(borrowed_from=("station", borrowed_from))

    def rows(self, start: Moment | None = None, end: Moment | None = None) -> pd.DataFrame:
        """Every observation with its flag."""
        return self._rows(ARCHIVED, start, end, None)

    def fingerprint(self) -> str:
        """Changes when, and only when, a value or a flag does."""
        digests = {year: entry["digests"] for year, entry in self.catalogue()["years"].items()}
        return hashlib.sha256(json.dumps(digests, sort_keys=True).encode()).hexdigest()[:16]

    def coverage(self) -> pd.DataFrame:
        """The first and last time of each variable and station."""
        spans = [
            (variable, station, *span)
            for variable, by_station in self.catalogue()["coverage"].items()
            for station, span in by_station.items()
        ]
        frame = pd.DataFrame(spans, columns=["variable", "station", "first", "last"])
        return frame.astype({"first": "datetime64[ns]", "last": "datetime64[ns]"})

    def bookmarks(self) -> dict[str, Any]:
        """How far each source has been read."""
        return dict(self.catalogue()["bookmarks"])

    def add(
        self,
        observations: pd.DataFrame | xr.DataArray | Iterable[pd.DataFrame | xr.DataArray],
        *,
        bookmarks: Mapping[str, Any] | None = None,
    ) -> Changes:
        """Add, correct and check values, and move the bookmarks, in one step."""
        if isinstance(observations, pd.DataFrame | xr.DataArray):
            observations = [observations]
        new = join_rows(
            o if isinstance(o, pd.DataFrame) else rows_of_array(o) for o in observations
        )
        with locked(self.folder):
            before = self.catalogue()
            after = json.loads(json.dumps(before))
            after["bookmarks"] |= bookmarks or {}
            self._remove_unlisted(before)
            try:
                changes = self._update(after, new)
            except BaseException:
                # On a full disk, what was written would keep the next attempt from succeeding.
                with suppress(OSError):
                    self._remove_unlisted(before)
                raise
            if after != before:
                (self.folder / POINTER).write_json(after | {"retired": _retired(before, after)})
        return changes

    def catalogue(self) -> Catalogue:
        pointer = self.folder / POINTER
        catalogue = pointer.read_json()
        if catalogue is None:
            return self.empty_catalogue()
        FORMAT.check(catalogue, pointer)
        return dict(catalogue)

    @staticmethod
    def empty_catalogue() -> Catalogue:
        return FORMAT.attrs | {"years": {}, "coverage": {}, "bookmarks": {}, "retired": []}

    def year_rows(self, catalogue: Catalogue, year: int) -> pd.DataFrame:
        return self._load(catalogue, year, ARCHIVED)

    def replace_years(
        self, catalogue: Catalogue, years: Iterable[tuple[int, pd.DataFrame]]
    ) -> None:
        """Switch to this catalogue, with these years as given. The caller holds the lock."""
        after = json.loads(json.dumps(catalogue))
        for year, rows in years:
            if len(rows):
                self._write(after, year, rows)
        after["coverage"] = self.coverage_of_stores(after, strict=False)
        after["retired"] = sorted({*catalogue["retired"], *_retired(catalogue, after)})
        (self.folder / POINTER).write_json(after)

    def rename(self, old: str, new: str) -> int:
        """Give a station's values another id, in one step. Values under that id win."""
        moved = 0

        def renamed(catalogue: Catalogue) -> Iterator[tuple[int, pd.DataFrame]]:
            nonlocal moved
            for year in map(int, catalogue["years"]):
                rows = self.year_rows(catalogue, year)
                if (own := rows.station == old).any():
                    moved += int(own.sum())
                    ids = pd.Categorical.from_codes(
                        np.zeros(own.sum(), np.int8), pd.Index([new], dtype="str")
                    )
                    yield year, last_of_each(join_rows([rows[own].assign(station=ids), rows[~own]]))

        with locked(self.folder):
            if (self.coverage()["station"] == old).any():
                self.replace_years(self.catalogue(), renamed(self.catalogue()))
        return moved

    def coverage_of_stores(self, catalogue: Catalogue, *, strict: bool) -> dict[str, Any]:
        """What the coverage should be. Unless `strict`, a damaged year leaves it as it is."""
        coverage: dict[str, Any] = {}
        for year in catalogue["years"]:
            try:
                _cover(coverage, self.year_rows(catalogue, int(year)))
            except StoreError:
                if strict:
                    raise
                return dict(catalogue["coverage"])
        return coverage

    def _remove_unlisted(self, catalogue: Catalogue) -> None:
        """Remove what a crash left. The last update's old stores stay, for readers inside them."""
        pointer = self.folder / POINTER
        names = [name for name in self.folder.children() if name.endswith(".zarr")]
        if not pointer.exists():
            if names:
                raise damaged(pointer, "it is missing, but stores of observations are there")
            pointer.write_json(catalogue)
        for name in set(names) - _stores(catalogue) - set(catalogue["retired"]):
            (self.folder / name).remove()

    def _rows(
        self,
        variables: Iterable[str],
        start: Moment | None,
        end: Moment | None,
        stations: set[str] | None,
    ) -> pd.DataFrame:
        first = pd.Timestamp.min if start is None else pd.Timestamp(start)
        last = pd.Timestamp.max if end is None else pd.Timestamp(end)
        if isinstance(end, date) and not isinstance(end, datetime):
            last += pd.Timedelta(days=1, seconds=-1)

        def wanted(rows: pd.DataFrame) -> pd.DataFrame:
            return rows[rows.time.between(first, last)]

        while True:
            catalogue = self.catalogue()
            years = [
                y for y in sorted(map(int, catalogue["years"])) if first.year <= y <= last.year
            ]
            try:
                return join_rows(
                    wanted(self._load(catalogue, y, variables, stations)) for y in years
                )
            except NewerFormatError:
                raise
            except StoreError:
                # Updates may have removed a store while it was being read.
                if self.catalogue()["years"] == catalogue["years"]:
                    raise

    def _load(
        self,
        catalogue: Catalogue,
        year: int,
        variables: Iterable[str],
        stations: set[str] | None = None,
    ) -> pd.DataFrame:
        entry = catalogue["years"].get(str(year))
        present = [name for name in variables if entry and name in entry["digests"]]
        if not present:
            return no_rows()
        store = self.folder / entry["store"]
        stored = open_dataset(store, FORMAT)
        try:
            dataset = stored[[*present, *map(flags_of, present)]].load()
        except (KeyError, ValueError, RuntimeError) as error:
            raise damaged(store, error) from error
        # Zarr reads a lost chunk as missing values, which would pass for a gap in the record.
        if any(digest_of(dataset, name) != entry["digests"][name] for name in present):
            raise damaged(store, "its values are not those that were written")
        if stations is not None:
            dataset = dataset.isel(station=dataset.indexes["station"].isin(stations))
        return join_rows(rows_of_array(dataset[name], dataset[flags_of(name)]) for name in present)

    def _update(self, catalogue: Catalogue, new: pd.DataFrame) -> Changes:
        """Write each year that changes and enter it in `catalogue`. Three are in memory at most."""
        by_year = new.groupby(new.time.dt.year).indices
        merged: dict[int, pd.DataFrame] = {}
        reports = []

        def year_rows(year: int) -> pd.DataFrame:
            if year not in merged:
                arriving = new.take(by_year.get(year, []))
                merged[year] = merge(self._load(catalogue, year, ARCHIVED), arriving)
            return merged[year]

        days = pd.unique(new.time.to_numpy().astype("datetime64[D]"))
        for year in _years(days - REACH, days, days + REACH):
            near = days[abs(days - np.datetime64(f"{year}-07-02")) <= REACH + _HALF_YEAR]
            needed = _years(near - 2 * REACH, near + 2 * REACH)
            rows = rechecked(year, near, year_rows, needed)
            merged.pop(year - 1, None)
            if len(rows):
                self._write(catalogue, year, rows)
                reports.append(changes_of(rows))
        return sum(reports, Changes())

    def _write(self, catalogue: Catalogue, year: int, rows: pd.DataFrame) -> None:
        dataset = year_dataset(rows)
        digests = {name: digest_of(dataset, name) for name in ARCHIVED if name in dataset}
        if digests == catalogue["years"].get(str(year), {}).get("digests"):
            return
        name = f"{year}-{uuid.uuid4().hex[:12]}.zarr"
        write_dataset(dataset, self.folder / name, FORMAT)
        catalogue["years"][str(year)] = {"store": name, "digests": digests}
        _cover(catalogue["coverage"], rows)


def _cover(coverage: dict[str, Any], rows: pd.DataFrame) -> None:
    spans = rows.groupby(["variable", "station"], observed=True).time.agg(["min", "max"])
    for (variable, station), first, last in spans.itertuples():
        known = coverage.setdefault(variable, {})
        times = [first.isoformat(), last.isoformat(), *known.get(station, [])]
        known[station] = [min(times), max(times)]


def _stores(catalogue: Catalogue) -> set[str]:
    return {entry["store"] for entry in catalogue["years"].values()}


def _retired(before: Catalogue, after: Catalogue) -> list[str]:
    return sorted(_stores(before) - _stores(after))


def _years(*days: np.ndarray) -> list[int]:
    return [
        int(y) + 1970
        for y in np.unique(np.concatenate(days).astype("datetime64[Y]")).view(np.int64)
    ]
