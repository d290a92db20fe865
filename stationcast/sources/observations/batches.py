"""What every source is asked, and what it answers."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stationcast.errors import SourceError
from stationcast.quality import has_wrong_units
from stationcast.quality.rows import last_of_each, no_rows
from stationcast.settings.observations import ObservationSettings, ReadingOptions
from stationcast.sources.tables.files import InputFile
from stationcast.sources.tables.formats import NoRowsError
from stationcast.sources.tables.identity import known_ids
from stationcast.sources.tables.observation_times import Reading, utc_now
from stationcast.sources.tables.observations import observation_table, observations_in
from stationcast.sources.tables.table import Table, listing

# A provider's values of this age no longer change.
SETTLED = np.timedelta64(60, "D")


@dataclass(frozen=True, eq=False)
class Batch:
    """One station's or file's news. Its bookmarks are saved with its rows, or neither is."""

    rows: pd.DataFrame = field(default_factory=no_rows)
    bookmarks: dict[str, Any] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    answered: bool = True
    """False when nothing but errors came."""
    share_done: float = 1.0


@dataclass(frozen=True)
class SourceCheck:
    name: str
    ok: bool
    detail: str
    reachable: bool = True
    """False when the service could not be contacted at all."""


@dataclass(frozen=True, eq=False)
class Request:
    settings: ObservationSettings
    stations: pd.DataFrame
    workspace: Path = Path()
    timezone: str = "UTC"
    bookmarks: Mapping[str, Any] = field(default_factory=dict)
    now: np.datetime64 = field(default_factory=utc_now)

    def ids_like(self, pattern: re.Pattern[str], example: str) -> list[str]:
        """The stations, then their predecessors, whose ids belong to one provider."""
        lenders = sorted(known_ids(self.stations) - set(self.stations.index))
        ids = [s for s in [*self.stations.index, *lenders] if pattern.fullmatch(s)]
        if not ids:
            raise SourceError(f"no station has an id like {example}. Check observations.sources.")
        return ids

    def bookmark(self, key: str, station: str, address: str) -> dict[str, Any]:
        """A copy of where reading stopped. It starts afresh when what it rests on has changed."""
        basis = digest([address, self.day_end(station), self.settings.first_year])
        mark = self.bookmarks.get(key, {})
        return dict(mark) if mark.get("basis") == basis else {"basis": basis}

    def day_end(self, station: str) -> int:
        return int(self._reading(station).details(pd.Index([station])).day_end.iloc[0])

    def _reading(self, station: str | None) -> Reading:
        options = ReadingOptions(station=station, temperature_units="C", rain_units="mm")
        return Reading(self.stations, self.timezone, options, self.now)

    def rows_in(
        self,
        table: Table | None,
        station: str | None = None,
        *,
        read: Callable[[Table, Reading], pd.DataFrame] | None = None,
    ) -> pd.DataFrame:
        """`read` is the reader of a file whose publisher is known."""
        if table is None:
            return no_rows()
        reading = self._reading(station)
        rows = last_of_each(read(table, reading)) if read else observations_in(table, reading).rows
        if station and (rows.station != station).any():
            raise SourceError(f"{table.file.name} holds {listing(rows.station.unique())}.")
        return rows


def served_table(url: str, content: bytes, expected: list[str]) -> Table | None:
    """A service's file, if it has rows, after making sure that its columns are the known ones."""
    try:
        table = observation_table(InputFile(url, content), ReadingOptions())
    except NoRowsError:
        return None
    headings = [column.header.text for column in table.columns]
    if absent := [name for name in expected if name not in headings]:
        raise SourceError(f"{url} has no column {listing(absent)}; it has {listing(headings, 12)}.")
    return table


def year_of(time: np.datetime64) -> int:
    return int(time.astype("datetime64[Y]").astype(int)) + 1970


def latest(rows: pd.DataFrame, known: str | None) -> str | None:
    """The later of a bookmark's time and the last row's."""
    times = [known, rows.time.max().isoformat() if len(rows) else None]
    return max(filter(None, times), default=None)


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:12]


def summary(url: str, rows: pd.DataFrame, now: np.datetime64, fresh_days: int) -> tuple[bool, str]:
    """Whether a sample file holds sound, recent values, and what it holds."""
    if rows.empty:
        return False, f"{url} has the expected columns but no value."
    last = rows.time.max()
    age = (pd.Timestamp(now) - last).days
    held = f"{url}: {len(rows):,} values of {listing(rows.variable.unique())} to {last:%Y-%m-%d}"
    odd = [
        f"{name} runs from {values.min():g} to {values.max():g}"
        for name, values in rows.groupby("variable", observed=True).value
        if has_wrong_units(str(name), values.to_numpy())
    ]
    if odd:
        return False, f"{held}, but the units look wrong: {'; '.join(odd)}."
    if age > fresh_days:
        return False, f"{held}, which is {age} days ago; at most {fresh_days} is expected."
    return True, f"{held}."
