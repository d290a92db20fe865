"""Taking another workspace's fetched runs, so that a region is downloaded once."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from stationcast.errors import InputError, SourceError
from stationcast.pipeline.inputs import forecast_archive
from stationcast.pipeline.reporting import Progress, no_progress
from stationcast.sources.gefs.cost import runs_text
from stationcast.sources.gefs.other_archive import OtherArchive, OtherPatch, open_other_archive
from stationcast.sources.gefs.planning import DEFICIT
from stationcast.stores.forecasts.grids import Arrival, Grids, needs_of
from stationcast.stores.forecasts.ledger import Entry
from stationcast.stores.forecasts.patches import Patch, blank_run
from stationcast.stores.forecasts.period import Period
from stationcast.stores.forecasts.points import located
from stationcast.workspace import Workspace

_NAMED_STATIONS = 5

Ledger = dict[tuple[date, str], Entry]


@dataclass
class ImportedArchive:
    taken: set[date] = field(default_factory=set)
    offered: set[date] = field(default_factory=set)
    uncovered: list[str] = field(default_factory=list)
    """The stations whose points it does not give."""
    failures: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        others = len(self.offered - self.taken)
        lines = [f"{runs_text(len(self.taken))} imported; {others:,} more added nothing."]
        if self.uncovered:
            more = len(self.uncovered) - _NAMED_STATIONS
            names = ", ".join(self.uncovered[:_NAMED_STATIONS]) + f" and {more} more" * (more > 0)
            lines.append(f"It has no runs for {names}: `stationcast fetch --budget 2` gets some.")
        return lines

    def raise_failures(self) -> None:
        if self.failures:
            raise SourceError(
                f"{len(self.failures):,} of its files failed; the rest is imported. "
                f"First, {self.failures[0]}"
            )


def fitting_archive(workspace: Workspace, source: str) -> OtherArchive:
    """Refuses, before anything is written, an archive that this workspace cannot use."""
    other = open_other_archive(source, workspace.settings.storage.endpoint)
    if other.simulated and not workspace.settings.simulated:
        raise InputError(f"{source} holds simulated weather. Name a workspace of real forecasts.")
    if not _covered_patches(workspace, other):
        raise InputError(
            f"{source} does not hold the grid points that this workspace keeps. Name an archive "
            "whose archive.box covers these stations and this workspace's own box."
        )
    return other


def import_archive(
    workspace: Workspace, source: str, progress: Progress = no_progress
) -> ImportedArchive:
    """Values that the workspace has are never replaced. A repeat resumes."""
    other = fitting_archive(workspace, source)
    grids, patches = forecast_archive(workspace).grids, _covered_patches(workspace, other)
    result = ImportedArchive(uncovered=_uncovered(workspace, patches))
    steps = [(patch, year) for patch in patches for year in other.years()]
    with progress("Importing runs") as update:
        for done, (patch, year) in enumerate(steps, 1):
            _take_year(grids, patch, other, year, result)
            update(done, len(steps))
    return result


def _covered_patches(workspace: Workspace, other: OtherArchive) -> list[Patch]:
    archive = forecast_archive(workspace)
    held = np.concatenate([np.empty(0, np.int64), *(patch.points for patch in other.patches)])
    needs = [n for n in needs_of(workspace.stations, archive.box) if np.isin(n, held).all()]
    patches = archive.grids.holding(needs, archive.grids.patches())
    return [patch for patch in patches if np.isin(patch.points, held).all()]


def _uncovered(workspace: Workspace, patches: list[Patch]) -> list[str]:
    stations = located(workspace.stations)
    return [
        str(station)
        for station, need in zip(stations.index, needs_of(stations, None), strict=True)
        if not any(np.isin(need, patch.points).all() for patch in patches)
    ]


def _take_year(
    grids: Grids, patch: Patch, other: OtherArchive, year: int, result: ImportedArchive
) -> None:
    givers = [giver for giver in other.patches if np.isin(patch.points, giver.points).any()]
    ledgers = {giver: other.entries(giver, year) for giver in givers}
    period = Period.between(date(year, 1, 1), date(year, 12, 31))
    own = {(day, variable): entry for day, variable, entry in patch.entries(period)}
    keys = sorted({key for ledger in ledgers.values() for key in ledger})
    for day in dict.fromkeys(day for day, _ in keys):
        arrival = _arrival(patch, other, day)
        for variable in (variable for run, variable in keys if run == day):
            entries = {
                g: held[day, variable] for g, held in ledgers.items() if (day, variable) in held
            }
            try:
                _gather(arrival, variable, own.get((day, variable), Entry()), other, entries)
            except SourceError as error:
                result.failures.append(str(error))
        result.offered.add(day)
        if arrival.values:
            grids.add(arrival, [patch])
            result.taken.add(day)


def _arrival(patch: Patch, other: OtherArchive, day: date) -> Arrival:
    """With the other's signature of the model, which must be this archive's."""
    terrain = np.full(len(patch.points), np.nan, np.float32)
    for giver in other.patches:
        if giver.terrain is not None:
            terrain[np.isin(patch.points, giver.points)] = giver.terrain[
                np.isin(giver.points, patch.points)
            ]
    arrival = Arrival(day, patch.points, {}, producer=other.catalog.get("producer"))
    arrival.terrain = terrain if np.isfinite(terrain).all() else None
    arrival.from_history = bool(other.catalog.get("history"))
    return arrival


def _gather(
    arrival: Arrival,
    variable: str,
    own: Entry,
    other: OtherArchive,
    entries: dict[OtherPatch, Entry],
) -> None:
    """Adds the windows that are new here and that the other has at all these points."""
    has = np.zeros((*own.arrived.shape, len(arrival.points)), bool)
    for giver, entry in entries.items():
        has[..., np.isin(arrival.points, giver.points)] |= entry.arrived[..., None]
    if not (has.all(axis=2) & ~own.arrived).any():
        return
    values = blank_run(arrival.day, len(arrival.points))
    for giver, entry in entries.items():
        if entry.arrived.any():
            given = other.load(giver, arrival.day, variable, entry)
            given = given[..., np.isin(giver.points, arrival.points)]
            places = np.isin(arrival.points, giver.points)
            values[..., places] = np.where(np.isnan(given), values[..., places], given)
    arrival.values[variable] = values
    arrival.holes[variable] = {r: m for entry in entries.values() for r, m in entry.holes.items()}
    if variable == DEFICIT:
        arrival.deficit_form = other.catalog.get("deficit")
