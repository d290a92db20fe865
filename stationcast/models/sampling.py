"""Picking the cases of training sets out of one lead's data."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stationcast.models.cases import Cases, Record
from stationcast.models.folds import Folds
from stationcast.models.numerics import Flags, Floats, Integers, Times, kernel, offsets_of
from stationcast.models.pooling import Groups

# Each widening adds days to both sides of a window, or multiplies the dates of a rolling one.
EXTRA_MARGINS = (0, 30, 60)
ROLLING_FACTORS = (1, 2, 4)


@dataclass(frozen=True)
class Sets:
    """Descriptions of training sets. Times are positions along the runs."""

    window: Integers
    group: Integers
    held_from: Integers
    held_until: Integers
    earliest: Integers

    def __len__(self) -> int:
        return len(self.window)

    def take(self, which: Integers | Flags | slice) -> "Sets":
        return Sets(*(getattr(self, column.name)[which] for column in fields(self)))


@dataclass(frozen=True)
class Survey:
    """What each set holds."""

    cases: Integers
    dates: Integers
    earliest: Integers


@dataclass(frozen=True)
class LeadData:
    """The cases of one lead at some stations that have both a forecast and an observation."""

    cases: Cases
    row: NDArray[np.int32]
    """(station, run): the row in `cases`, or -1."""
    valid: Times
    has_forecasts: Flags
    record: Record
    folds: Folds

    def sets(self, cell: Integers, group: Integers) -> Sets:
        start, end = self._held_out[cell].T
        window = cell % len(self.folds.windows)
        return Sets(window, group, start.copy(), end.copy(), np.zeros_like(window))

    def first_equal_cells(self, cells: Integers) -> Integers:
        """For each cell, the first of them that has the same training cases."""
        keys = np.column_stack([cells % len(self.folds.windows), self._held_out[cells]])
        _, first, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return cells[first][index]

    def survey(self, sets: Sets, groups: Groups, widening: int) -> Survey:
        nowhere = np.zeros(len(sets) + 1, dtype=np.int64)
        return self._walk(sets, groups, widening, nowhere, np.empty(0, dtype=np.int32))

    def rows(
        self, sets: Sets, groups: Groups, widening: int, sizes: Integers
    ) -> tuple[NDArray[np.int32], Integers]:
        """The sets' rows of `cases` end to end, and their offsets."""
        offsets = offsets_of(sizes)
        rows = np.empty(offsets[-1], dtype=np.int32)
        self._walk(sets, groups, widening, offsets, rows)
        return rows, offsets

    def own_cases(self, sets: Sets, station: Integers, widening: int) -> Integers:
        """How many cases one station has in each of these surveyed sets."""
        singles = Groups.singles(len(self.row))
        return self.survey(replace(sets, group=station), singles, widening).cases

    def station_series(self, cell: int) -> tuple[Floats, Floats]:
        """(station, time) observations and errors of the ensemble mean in a cell's training."""
        sets = self.sets(np.array([cell]), np.array([0]))
        everyone = Groups.of([np.arange(len(self.row))])
        earliest = self.survey(sets, everyone, 0).earliest[0]
        runs, offsets = self._window_runs[0]
        runs = runs[offsets[sets.window[0]] : offsets[sets.window[0] + 1]]
        unheld = (runs < sets.held_from[0]) | (runs >= sets.held_until[0])
        rows = self.row[:, runs[unheld & (runs >= earliest)]]
        observed, errors = np.full((2, *rows.shape), np.nan)
        present = rows[rows >= 0]
        observed[rows >= 0] = self.cases.observed[present]
        errors[rows >= 0] = self.cases.observed[present] - self.cases.mean[present]
        return observed, errors

    @cached_property
    def _held_out(self) -> Integers:
        bounds = np.searchsorted(self.valid, self.folds.held_out.reshape(-1, 2))
        bounds[bounds[:, 0] == bounds[:, 1]] = 0
        return bounds

    @cached_property
    def _window_runs(self) -> list[tuple[Integers, Integers]]:
        """For each widening, the runs inside each window end to end, and their offsets."""
        days = self.folds.days_of_year(self.valid)
        inside = [self.folds.windows.training_days(extra)[:, days] for extra in EXTRA_MARGINS]
        return [(np.flatnonzero(x) % len(days), offsets_of(x.sum(axis=1))) for x in inside]

    @cached_property
    def _dates(self) -> Integers:
        return (self.valid + self.folds.date_shift).astype("datetime64[D]").astype(np.int64)

    def _walk(
        self, sets: Sets, groups: Groups, widening: int, offsets: Integers, rows: NDArray[np.int32]
    ) -> Survey:
        most_dates = (self.folds.scheme.rolling_dates or len(self.valid)) * ROLLING_FACTORS[
            widening
        ]
        table = np.column_stack([getattr(sets, column.name) for column in fields(sets)])
        found = np.zeros((3, len(sets)), dtype=np.int64)
        runs, run_offsets = self._window_runs[widening]
        _walk(
            table, runs, run_offsets, groups.stations, groups.offsets,
            self.row, self._dates, most_dates, offsets, rows, found,
        )  # fmt: skip
        return Survey(*found)


@kernel
def _walk(
    sets: Integers,
    runs: Integers,
    run_offsets: Integers,
    stations: Integers,
    station_offsets: Integers,
    row: NDArray[np.int32],
    dates: Integers,
    most_dates: int,
    offsets: Integers,
    rows: NDArray[np.int32],
    found: Integers,
) -> None:
    """Go back in time through each set, counting its cases, and listing them if there is room."""
    for index in range(len(sets)):
        window, group = sets[index, 0], sets[index, 1]
        held_from, held_until, earliest = sets[index, 2], sets[index, 3], sets[index, 4]
        first, end, start = station_offsets[group], station_offsets[group + 1], offsets[index]
        cases, date_count, last_date, reached = 0, 0, 0, len(dates)
        for position in range(run_offsets[window + 1] - 1, run_offsets[window] - 1, -1):
            run = runs[np.uint64(position)]
            if held_from <= run < held_until:
                continue
            date = dates[np.uint64(run)]
            is_new_date = date_count == 0 or date != last_date
            if run < earliest or (is_new_date and date_count == most_dates):
                break
            before = cases
            for member in range(first, end):
                case = row[np.uint64(stations[np.uint64(member)]), np.uint64(run)]
                if case >= 0:
                    if len(rows):
                        rows[np.uint64(start + cases)] = case
                    cases += 1
            if cases > before:
                date_count += is_new_date
                last_date, reached = date, run
        found[0, index], found[1, index], found[2, index] = cases, date_count, reached
