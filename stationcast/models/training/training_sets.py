"""Picking the cases of training sets out of one lead's data.

Cases are ordered by station and run, so a set is a few stretches of consecutive rows: one for
each of its stations in each year that its window comes round.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stationcast.models.cases import Cases, Record
from stationcast.models.numerics import Flags, Floats, Integers, Times, kernel, offsets_of
from stationcast.models.training.folds import Folds
from stationcast.models.training.pooling import Groups

# Each widening adds days to both sides of a window, or multiplies the dates of a rolling one.
EXTRA_MARGINS = (0, 30, 60)
_ROLLING_FACTORS = (1, 2, 4)

# The columns that describe a set. The last three are positions along the runs.
_WINDOW, _GROUP, _HELD_FROM, _HELD_UNTIL, _EARLIEST = range(5)


@dataclass(frozen=True)
class LeadData:
    """The cases of one lead at some stations that have both a forecast and an observation."""

    cases: Cases
    is_case: Flags
    """(station, run)"""
    valid: Times
    has_forecasts: Flags
    record: Record
    folds: Folds

    @property
    def stations(self) -> int:
        return len(self.is_case)

    def sets(self, cell: Integers, groups: Groups, group: Integers, widening: int) -> "Sets":
        window = cell % len(self.folds.windows)
        table = np.column_stack([window, group, self._held_out[cell], np.zeros_like(cell)])
        sets = Sets(self, table, groups, self._passages(widening))
        if dates := self.folds.scheme.rolling_dates:
            table[:, _EARLIEST] = sets.latest_dates(dates * _ROLLING_FACTORS[widening])[1]
        return sets

    def first_equal_cells(self, cells: Integers) -> Integers:
        """For each cell, the first of them that has the same training cases."""
        keys = np.column_stack([cells % len(self.folds.windows), self._held_out[cells]])
        _, first, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return cells[first][index]

    def station_series(self, cell: int) -> tuple[Floats, Floats]:
        """(station, case) observations and errors of the ensemble mean in a cell's training."""
        everyone = Groups.of([np.arange(self.stations)])
        rows, _ = self.sets(np.array([cell]), everyone, np.array([0]), 0).rows()
        station, observed = self.cases.station[rows], self.cases.observed[rows]
        position = np.arange(len(rows)) - np.searchsorted(station, station)
        series = np.full((2, self.stations, position.max(initial=0) + 1), np.nan)
        series[:, station, position] = observed, observed - self.cases.mean[rows]
        return series[0], series[1]

    @cached_property
    def first_row(self) -> Integers:
        """(station, run): the row of the station's first case from that run on."""
        return offsets_of(np.pad(self.is_case, ((0, 0), (0, 1))).ravel())[:-1].reshape(
            self.stations, -1
        )

    @cached_property
    def dates(self) -> Integers:
        return (self.valid + self.folds.date_shift).astype("datetime64[D]").astype(np.int64)

    @cached_property
    def _held_out(self) -> Integers:
        bounds = np.searchsorted(self.valid, self.folds.held_out.reshape(-1, 2))
        bounds[bounds[:, 0] == bounds[:, 1]] = 0
        return bounds

    @cached_property
    def _days(self) -> Integers:
        return self.folds.days_of_year(self.valid)

    def _passages(self, widening: int) -> tuple[Integers, Integers]:
        """The [first, end) runs of each passage through each window, and each window's offset."""
        inside = self.folds.windows.training_days(EXTRA_MARGINS[widening])[:, self._days]
        edges = np.diff(inside, axis=1, prepend=False, append=False)
        passages = (np.flatnonzero(edges) % edges.shape[1]).reshape(-1, 2)
        return passages, offsets_of(np.count_nonzero(edges, axis=1) // 2)


@dataclass(frozen=True)
class Sets:
    """Descriptions of training sets, a row for each."""

    data: LeadData
    table: Integers
    groups: Groups
    passages: tuple[Integers, Integers]

    @property
    def window(self) -> Integers:
        return self.table[:, _WINDOW]

    def take(self, which: Integers) -> "Sets":
        return replace(self, table=self.table[which])

    def of_stations(self, station: Integers) -> "Sets":
        """The part of each set that one station gives."""
        table = self.table.copy()
        table[:, _GROUP] = station
        return replace(self, table=table, groups=Groups.singles(self.data.stations))

    def sizes(self) -> Integers:
        return np.diff(self._list(np.empty(0, dtype=np.int32)))

    def rows(self) -> tuple[NDArray[np.int32], Integers]:
        """The sets' rows of `cases` end to end, and their offsets."""
        rows = np.empty(self.sizes().sum(), dtype=np.int32)
        return rows, self._list(rows)

    def latest_dates(self, most: int) -> Integers:
        """How many dates with a case each set has, up to `most`, and the run that they reach."""
        found = np.zeros((2, len(self.table)), dtype=np.int64)
        _latest_dates(*self._arrays, self.data.dates, most, found)
        return found

    def _list(self, rows: NDArray[np.int32]) -> Integers:
        offsets = np.zeros(len(self.table) + 1, dtype=np.int64)
        _list_rows(*self._arrays, rows, offsets)
        return offsets

    @property
    def _arrays(self) -> tuple[Integers, ...]:
        groups = self.groups
        return self.table, *self.passages, groups.stations, groups.offsets, self.data.first_row


@kernel
def _list_rows(
    sets: Integers,
    passages: Integers,
    passage_offsets: Integers,
    stations: Integers,
    station_offsets: Integers,
    first_row: Integers,
    rows: NDArray[np.int32],
    offsets: Integers,
) -> None:
    """Fill `offsets`, and `rows` too unless it is empty."""
    count = 0
    for index in range(len(sets)):
        own = sets[index]
        window, group = own[_WINDOW], own[_GROUP]
        for station in stations[station_offsets[group] : station_offsets[group + 1]]:
            for passage in range(passage_offsets[window], passage_offsets[window + 1]):
                start, stop = max(passages[passage, 0], own[_EARLIEST]), passages[passage, 1]
                for after in range(2):
                    first = first_row[station, max(start, own[_HELD_UNTIL]) if after else start]
                    end = first_row[station, stop if after else min(stop, own[_HELD_FROM])]
                    stretch = rows[count : count + max(end - first, 0)]
                    for position in range(len(stretch)):
                        stretch[position] = first + position
                    count += max(end - first, 0)
        offsets[index + 1] = count


@kernel
def _latest_dates(
    sets: Integers,
    passages: Integers,
    passage_offsets: Integers,
    stations: Integers,
    station_offsets: Integers,
    first_row: Integers,
    dates: Integers,
    most: int,
    found: Integers,
) -> None:
    for index in range(len(sets)):
        own = sets[index]
        window, group = own[_WINDOW], own[_GROUP]
        count, reached = 0, len(dates)
        for passage in range(passage_offsets[window + 1] - 1, passage_offsets[window] - 1, -1):
            run = passages[passage, 1]
            while (run := run - 1) >= max(passages[passage, 0], own[_EARLIEST]):
                if own[_HELD_FROM] <= run < own[_HELD_UNTIL]:
                    run = own[_HELD_FROM]
                    continue
                is_new_date = count == 0 or dates[run] != dates[reached]
                if is_new_date and count == most:
                    break
                for station in stations[station_offsets[group] : station_offsets[group + 1]]:
                    if first_row[station, run + 1] > first_row[station, run]:
                        count, reached = count + is_new_date, run
                        break
        found[0, index], found[1, index] = count, reached
