"""Which archived runs have met an observation, and how much they can teach about a date."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from stationcast.days import DAY_HOURS, HOUR
from stationcast.models.numerics import Flags, Times
from stationcast.pipeline.inputs import last_day_of
from stationcast.products.build import WEEKS
from stationcast.stores.observations import ObservationArchive
from stationcast.variables import WEEK_SUFFIX
from stationcast.workspace import Workspace

SEASON_DAYS = 45
"""Runs this near to a day of the year are of its season."""
ENOUGH_RUNS = 60
"""From here on, one more run changes a fit too little to be worth fitting again each day."""
FEWEST_IN_SEASON = 20
"""What the papers' methods need for a model of their own."""

_WORTH_OUT_OF_SEASON = 0.2
_YEAR_DAYS = 365.25
NO_TIMES = np.array([], "datetime64[s]")


@dataclass(frozen=True)
class Evidence:
    """Counts of verified runs, as one date sees them."""

    runs: int
    in_season: int

    @classmethod
    def of(cls, starts: Times, day: date) -> "Evidence":
        years = (starts - np.datetime64(day, "s")) / (_YEAR_DAYS * DAY_HOURS * HOUR)
        in_season = np.abs(years - np.round(years)) * _YEAR_DAYS <= SEASON_DAYS
        return cls(len(starts), int(in_season.sum()))

    @property
    def worth(self) -> float:
        """In runs of the season. Other seasons help, but never make enough on their own."""
        others = _WORTH_OUT_OF_SEASON * (self.runs - self.in_season)
        return self.in_season + min(others, ENOUGH_RUNS - FEWEST_IN_SEASON)

    @property
    def is_enough(self) -> bool:
        return self.worth >= ENOUGH_RUNS


@dataclass(frozen=True)
class Holdings:
    """One variable's archived runs beside its observations."""

    starts: Times
    met: Times
    """When each run first met an observation. NaT if it has not."""
    record: tuple[pd.Timestamp, pd.Timestamp] | None
    """The first and the last observation at any of the stations."""
    observed: frozenset[str]
    """The stations that have a record, their own or a predecessor's."""
    misses_by_hours: bool
    """Whether observations of the runs' days are stamped with other hours than the runs'."""
    is_imported: bool
    """Whether all the runs came from tables, and so may be of another model than GEFS."""

    @property
    def verified(self) -> Times:
        return self.starts[~np.isnat(self.met)]

    def verified_by(self, time: np.datetime64) -> Times:
        return self.starts[self.met <= time]


def first_day_of(variable: str) -> int:
    """The forecast day on which a run of this variable first verifies."""
    return 7 * WEEKS[0] if variable.endswith(WEEK_SUFFIX) else 1


def read_holdings(
    workspace: Workspace, variable: str, inventory: pd.DataFrame, known: Times = NO_TIMES
) -> Holdings:
    """`known` are runs that training has found verified. Their years need not be read again."""
    daily = variable.removesuffix(WEEK_SUFFIX)
    first_lead = first_day_of(variable) * DAY_HOURS * HOUR
    held = inventory[inventory["variable"] == daily]
    held = held[held["last_hour"].to_numpy(int) * HOUR >= first_lead]
    last_hour = held.groupby("init_time")["last_hour"].max()
    starts = last_hour.index.to_numpy().astype("datetime64[s]")
    last_day = last_day_of(workspace.settings, "daily" if daily == variable else "weekly")
    ends = starts + np.minimum(last_hour.to_numpy(int), DAY_HOURS * (last_day + 1) - 1) * HOUR

    is_known = np.isin(starts, known)
    times = _observed_times(workspace, daily, starts[~is_known], ends[~is_known])
    at_any_hour = _first_between(times, starts + first_lead, ends)
    if (held["source"] == "fetched").all():
        times = times[_ends_a_day(times, workspace.stations)]
    met = _first_between(times, starts + first_lead, ends)
    met[is_known] = (starts + first_lead + DAY_HOURS * HOUR)[is_known]

    stations, records = workspace.stations, ObservationArchive(workspace.root).coverage()
    records = records[records["variable"] == daily]
    own = records[records["station"].isin([*stations.index, *stations["predecessor"]])]
    has_record = stations.index.isin(own["station"]) | stations["predecessor"].isin(own["station"])
    return Holdings(
        starts,
        met,
        (own["first"].min(), own["last"].max()) if len(own) else None,
        frozenset(stations.index[has_record]),
        bool(np.isnat(met).all() and not np.isnat(at_any_hour).all()),
        set(inventory["source"]) == {"imported"},
    )


def _observed_times(workspace: Workspace, variable: str, starts: Times, ends: Times) -> Times:
    """When any station has a value, in the years that these runs reach. A year at a time."""
    archive, found = ObservationArchive(workspace.root), [NO_TIMES]
    for year in sorted({*pd.DatetimeIndex(starts).year, *pd.DatetimeIndex(ends).year}):
        record = archive.read(variable, workspace.stations, date(year, 1, 1), date(year, 12, 31))
        found.append(record["time"].to_numpy().astype("datetime64[s]"))
    return np.concatenate(found)


def _ends_a_day(times: Times, stations: pd.DataFrame) -> Flags:
    hours = (times - times.astype("datetime64[D]")) / HOUR
    return np.isin(hours, stations["day_end"] % DAY_HOURS)


def _first_between(times: Times, firsts: Times, lasts: Times) -> Times:
    never = np.datetime64("NaT", "s")
    found = np.append(times, never)[np.searchsorted(times, firsts)]
    return np.where(found <= lasts, found, never)
