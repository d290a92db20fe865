"""What a calibrator is given: forecast cases, training sets of them and the observed record."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stationcast.models.numerics import Flags, Floats, Integers, Times, kernel

T = TypeVar("T")


@dataclass(frozen=True)
class Cases:
    """Ensemble forecasts, a row for each. Every row has at least one member."""

    members: Floats
    """(case, member), NaN where a member is missing."""
    station: Integers
    day_of_year: Integers
    """Of the valid date, from 0 to 365. 29 February has its own day in every year."""
    observed: Floats
    """Never missing in training, always missing in prediction."""
    deficit: Floats | None = None
    """(case, member): the forecast saturation deficit, for methods that need it."""
    observed_deficit: Floats | None = None
    """The analysed deficit, in training only. It may have gaps."""

    def __len__(self) -> int:
        return len(self.members)

    def take(self, rows: NDArray[Any]) -> "Cases":
        columns = {column.name: getattr(self, column.name) for column in fields(self)}
        return replace(self, **{k: v[rows] for k, v in columns.items() if v is not None})

    @cached_property
    def _moments(self) -> Floats:
        moments = np.empty((3, len(self)))
        _member_moments(np.ascontiguousarray(self.members, dtype=np.float64), moments)
        return moments

    @property
    def size(self) -> Floats:
        """How many members are present."""
        return self._moments[0]

    @property
    def mean(self) -> Floats:
        return self._moments[1]

    @property
    def variance(self) -> Floats:
        """With divisor M - 1, so that it does not depend on the size. Zero for one member."""
        return self._moments[2]


@dataclass(frozen=True)
class Record:
    """All observations at the time of day being forecast, held-out ones included."""

    values: Floats
    """(station, time), NaN where missing. `Cases.station` indexes it."""
    time: Times
    day_of_year: Integers
    periods: Times
    """(period, 2): the start and end of each held-out period."""
    deficit: Floats | None = None
    _memos: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def outside(self, period: int) -> Flags:
        """The times that a model for this held-out period may learn from."""
        start, end = self.periods[period]
        return (self.time < start) | (self.time >= end)

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something about the record once, for all the leads that share it."""
        if key not in self._memos:
            self._memos[key] = compute()
        return self._memos[key]


@dataclass(frozen=True)
class Targets:
    """The stations that will use the fitted sets: one per set, or several when it is a pool."""

    set: Integers
    station: Integers


@dataclass(frozen=True)
class Training:
    """Many training sets of one lead.

    Set `i` is `rows[offsets[i]:offsets[i + 1]]` of `cases`, in rising order.
    """

    cases: Cases
    rows: NDArray[np.int32]
    offsets: Integers
    targets: Targets
    record: Record
    period: Integers
    """Each set's held-out period in `record.periods`. Meaningful if the method `uses_record`."""
    season: Flags
    """(set, day of year): the days of each set's window. Likewise."""
    distinct_members: bool = False
    censored_at: float | None = None
    """Observations at or below this value only say that the truth was no higher."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> Integers:
        return np.diff(self.offsets)

    def sums(self, *columns: Floats | Flags) -> Floats:
        """(set, column): each set's totals of values given for every case.

        Folds share all but a year, so each stretch of consecutive rows is summed only once.
        Nothing is subtracted: a held-out value cannot reach a total even through rounding.
        """
        totals = np.empty((len(columns), len(self)))
        for column, total in zip(columns, totals, strict=True):
            _sum_stretches(np.require(column, np.float64, ["C", "W"]), *self._stretches, total)
        return totals.T

    @cached_property
    def _stretches(self) -> tuple[NDArray[np.int32], Integers]:
        bounds, offsets = np.empty((len(self.rows), 2), dtype=np.int32), np.zeros_like(self.offsets)
        _find_stretches(self.rows, self.offsets, bounds, offsets)
        return bounds[: offsets[-1]], offsets

    def unrolled(self) -> "Training":
        """The same sets, each with its own copy of its cases, to be transformed set by set."""
        rows = np.arange(len(self.rows), dtype=np.int32)
        return replace(self, cases=self.cases.take(self.rows), rows=rows)


@kernel
def _member_moments(members: Floats, out: Floats) -> None:
    for case in range(members.shape[0]):
        size, total, squares = 0.0, 0.0, 0.0
        for member in range(members.shape[1]):
            if not np.isnan(members[case, member]):
                size += 1
                total += members[case, member]
        mean = total / size
        for member in range(members.shape[1]):
            if not np.isnan(members[case, member]):
                squares += (members[case, member] - mean) ** 2
        out[0, case] = size
        out[1, case] = mean
        out[2, case] = squares / (size - 1) if size > 1 else 0.0


@kernel
def _find_stretches(
    rows: NDArray[np.int32], offsets: Integers, bounds: NDArray[np.int32], bound_offsets: Integers
) -> None:
    """Each set's [first, end) stretches of consecutive rows."""
    count = 0
    for index in range(len(offsets) - 1):
        chosen, start = rows[offsets[index] : offsets[index + 1]], 0
        for position in range(len(chosen)):
            if position + 1 == len(chosen) or chosen[position + 1] != chosen[position] + 1:
                bounds[count, 0], bounds[count, 1] = chosen[start], chosen[position] + 1
                count, start = count + 1, position + 1
        bound_offsets[index + 1] = count


@kernel
def _sum_stretches(
    values: Floats, bounds: NDArray[np.int32], offsets: Integers, out: Floats
) -> None:
    known_end, known_sum = np.zeros(len(values), dtype=np.int32), np.empty(len(values))
    for index in range(len(out)):
        out[index] = 0.0
        for stretch in range(offsets[index], offsets[index + 1]):
            first, end = bounds[stretch, 0], bounds[stretch, 1]
            if known_end[first] != end:
                part, total = values[first:end], 0.0
                for position in range(len(part)):
                    total += part[position]
                known_end[first], known_sum[first] = end, total
            out[index] += known_sum[first]
