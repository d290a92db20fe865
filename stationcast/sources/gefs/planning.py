"""What a fetch is asked for, less what the archive has. Nothing here touches the network."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from stationcast.days import DAY_HOURS
from stationcast.errors import InputError
from stationcast.settings import Settings
from stationcast.settings.archive import Box
from stationcast.settings.gefs import DeficitForm
from stationcast.sources.gefs import layout
from stationcast.sources.gefs.deficit import deficit_fields
from stationcast.sources.gefs.fields import DIRECT, Field
from stationcast.sources.gefs.history.address import can_read, is_past
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.forecasts.ledger import WINDOW_ENDS, Entry, Mask, no_windows
from stationcast.stores.forecasts.patches import Patch
from stationcast.stores.forecasts.period import Period
from stationcast.stores.forecasts.points import Points, located

DEFICIT = "saturation_deficit"


@dataclass(frozen=True)
class Selection:
    """Which parts of each run are fetched."""

    variables: tuple[str, ...]
    members: int
    days: int
    deficit: DeficitForm
    retry_holes: bool
    history: bool = False
    """Whether past runs are sought in dynamical.org's archive first."""
    fall_back: bool = True
    """Whether what that lacks is then asked of NOAA."""
    with_map: bool = False
    """Whether the run is to be published, which takes the terrain and the points of `map_box`."""
    map_box: Box | None = None

    @classmethod
    def of(
        cls,
        settings: Settings,
        *,
        members: int | None = None,
        days: int | None = None,
        variables: Iterable[str] | None = None,
        deficit: DeficitForm | None = None,
        retry_holes: bool = False,
        history: bool = True,
        fall_back: bool = True,
        with_map: bool = False,
    ) -> "Selection":
        """The settings' choice, but for what is given."""
        return cls(
            tuple(variables or settings.variables),
            members or settings.gefs.members,
            days or settings.days,
            deficit or settings.gefs.deficit,
            retry_holes,
            history and can_read(settings.gefs),
            fall_back,
            with_map,
            settings.grid.box if with_map else None,
        )

    def gridded_variables(self) -> list[str]:
        direct = [variable for variable in DIRECT if variable in self.variables]
        with_deficit = self.deficit != "none" and {"precipitation", DEFICIT} & {*self.variables}
        return [*direct, DEFICIT] if with_deficit else direct


@dataclass(frozen=True, eq=False)
class RunPlan:
    """Masks by variable. They are empty for a run that is imported or in neither bucket."""

    day: date
    selection: Selection
    patches: list[Patch]
    offset_hours: int
    imported: bool = False
    refusal: str = ""
    expected: dict[str, Mask] = field(default_factory=dict)
    arrived: dict[str, Mask] = field(default_factory=dict)
    holes: dict[str, Mask] = field(default_factory=dict)

    @property
    def points(self) -> Points:
        return np.unique(np.concatenate([patch.points for patch in self.patches]))

    @property
    def uses_history(self) -> bool:
        return self.selection.history and is_past(self.day)

    @property
    def is_held(self) -> bool:
        """Whether the archive has some member, or a known hole, in every window."""
        return self.imported or all(
            (self.arrived[variable] | self.holes[variable]).any(axis=0)[mask.any(axis=0)].all()
            for variable, mask in self.expected.items()
        )

    def afresh(self) -> "RunPlan":
        """As if the archive had nothing of the run."""
        nothing = dict.fromkeys(self.expected, no_windows())
        return replace(self, arrived=nothing, holes=nothing)

    def pending(self) -> dict[str, Mask]:
        return {v: mask & ~self.arrived[v] & ~self.holes[v] for v, mask in self.expected.items()}

    def wanted(self) -> dict[str, Mask]:
        """What to ask the bucket for."""
        if layout.age_of(self.day) < timedelta(0):
            return {}
        masks = self.pending()
        if self.selection.retry_holes:
            masks = {v: mask | (self.expected[v] & self.holes[v]) for v, mask in masks.items()}
        return {variable: mask for variable, mask in masks.items() if mask.any()}

    def fields_of(self, variable: str) -> list[Field]:
        if variable != DEFICIT:
            return [DIRECT[variable]]
        return deficit_fields(self.selection.deficit, layout.source_of(self.day) or "operational")

    def messages(self) -> dict[Field, Mask]:
        """The (member, last hour) of every message behind the wanted windows."""
        messages: dict[Field, Mask] = {}
        for variable, mask in self.wanted().items():
            if variable == DEFICIT:
                mask = mask | np.pad(mask[:, 1:], ((0, 0), (0, 1)))
            messages |= dict.fromkeys(self.fields_of(variable), mask)
        return messages

    def complete_days(self) -> int:
        """How many days, from the first, wait for nothing at any station."""
        waiting = np.any([no_windows(), *self.pending().values()], axis=(0, 1))
        if not waiting.any():
            return self.selection.days
        return max(0, (int(WINDOW_ENDS[waiting][0]) - 1 - self.offset_hours) // DAY_HOURS)


def plan_runs(
    archive: ForecastArchive, stations: pd.DataFrame, days: Iterable[date], selection: Selection
) -> Iterator[RunPlan]:
    """A plan for each day, oldest first."""
    patches = archive.grids.patches_for(stations, archive.box, selection.map_box)
    offsets = located(stations)["day_end"].to_numpy(int) % DAY_HOURS
    first_hour, offset = int(offsets.min(initial=DAY_HOURS)), int(offsets.max(initial=0))
    inside = (first_hour < WINDOW_ENDS) & (offset + DAY_HOURS * selection.days >= WINDOW_ENDS)
    # A station that no table has ever held can only be served by GEFS.
    in_tables = stations.index.isin(archive.tables.stations())
    tables_suffice = stations.index[~in_tables].intersection(located(stations).index).empty
    refusal = why_no_gefs(offsets.size > 0, selection)
    if refusal and not in_tables.any():
        raise InputError(refusal)
    for _, same_year in itertools.groupby(sorted(set(days)), key=lambda day: day.year):
        dates = list(same_year)
        period = Period.between(dates[0], dates[-1])
        imported = {run.time[:10] for run in archive.tables.runs(period) if tables_suffice}
        ledgers = [{(d, v): entry for d, v, entry in patch.entries(period)} for patch in patches]
        for day in dates:
            in_table = day.isoformat() in imported
            needs_gefs = layout.source_of(day) is not None and not in_table
            plan = RunPlan(day, selection, patches, offset, in_table, refusal * needs_gefs)
            if needs_gefs and not refusal:
                for variable in selection.gridded_variables():
                    entries = [ledger.get((day, variable)) or Entry() for ledger in ledgers]
                    plan.expected[variable] = _expected(day, variable, selection.members, inside)
                    plan.arrived[variable] = np.asarray(np.all([e.arrived for e in entries], 0))
                    settled = np.all([e.arrived | e.all_holes for e in entries], axis=0)
                    plan.holes[variable] = settled & ~plan.arrived[variable]
            yield plan


def why_no_gefs(located_stations: bool, selection: Selection) -> str:
    """Why this workspace can only have imported runs."""
    if not located_stations:
        return "GEFS needs latitudes and longitudes in stations.csv. Add them, or import forecasts."
    if not selection.gridded_variables():
        return f"GEFS gives only {', '.join(DIRECT)}. Change `variables`, or import forecasts."
    return ""


def _expected(day: date, variable: str, members: int, inside: Mask) -> Mask:
    windows = inside & (layout.last_hour_of(day) >= WINDOW_ENDS)
    if variable == "precipitation":
        windows &= layout.bad_rain_hours(day) < WINDOW_ENDS
    mask = no_windows()
    mask[: min(members, layout.members_of(day))] = windows
    return mask


def choose_dates(
    start: date,
    end: date,
    *,
    wednesdays: bool = False,
    months: Iterable[int] | None = None,
    years: Iterable[int] | None = None,
) -> list[date]:
    if end < start:
        raise InputError(f"The dates run backwards, from {start} to {end}. Swap them.")
    months, years = set(months or range(1, 13)), set(years or range(start.year, end.year + 1))
    if not months <= set(range(1, 13)):
        raise InputError("Months are numbered from 1 to 12.")
    every = (start + timedelta(n) for n in range((end - start).days + 1))
    chosen = [day for day in every if day.month in months and day.year in years]
    return [day for day in chosen if layout.is_wednesday(day) or not wednesdays]


def season_first(days: Iterable[date], today: date) -> list[date]:
    """Nearest to today's time of year first, a week at a time, and within it the newest."""

    def weeks_away(day: date) -> int:
        apart = abs(day.timetuple().tm_yday - today.timetuple().tm_yday)
        return min(apart, 366 - apart) // 7

    return sorted(days, key=lambda day: (weeks_away(day), -day.toordinal()))
