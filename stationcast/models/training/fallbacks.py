"""Fitting the models of one lead: as asked, then with a wider window, then with more stations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stationcast.models.cases import Targets, Training
from stationcast.models.contract import Calibrator, PerStation
from stationcast.models.numerics import Flags, Floats, Integers, ratio
from stationcast.models.training.basis import FEWEST_OWN_CASES, basis_of
from stationcast.models.training.pooling import Pools
from stationcast.models.training.training_sets import EXTRA_MARGINS, LeadData, Sets

STATION_ERROR = "station_error"

# Many stations on a few dates are still only a few weather situations.
_FEWEST_POOLED_DATES = 7
_VALUES_PER_BATCH = 5_000_000

Keep = Callable[[Integers, Integers, dict[str, np.ndarray]], None]
"""Takes the cells and stations of some fitted models, and a row of each parameter for each."""


@dataclass(frozen=True)
class Grouping:
    """One way of grouping stations, tried with wider and wider windows."""

    pools: Pools
    removes_station_error: bool = False
    is_fallback: bool = False


@dataclass(frozen=True)
class Fallbacks:
    method: Calibrator
    data: LeadData
    cells: Integers
    keep: Keep

    def fit_pending(self, grouping: Grouping, pending: Flags) -> None:
        """Fit what can be fitted of the pending (cell, station), and cross it off."""
        can_widen = self.data.folds.scheme.is_rolling or self.data.folds.scheme.window != "all"
        for widening in range(len(EXTRA_MARGINS) if can_widen else 1):
            if pending.any():
                place, station = np.nonzero(pending)
                fitted = self._attempt(grouping, widening, place, station)
                pending[place[fitted], station[fitted]] = False

    def _attempt(
        self, grouping: Grouping, widening: int, place: Integers, station: Integers
    ) -> Flags:
        data, groups = self.data, grouping.pools.groups
        cell_count = data.folds.period_of_cell.size
        alike = self.cells if self.method.uses_record else data.first_equal_cells(self.cells)
        keys = grouping.pools.index[place, station] * cell_count + alike[place]
        distinct, set_of = np.unique(keys, return_inverse=True)
        group, cell = np.divmod(distinct, cell_count)
        sets = data.sets(cell, groups, group, widening)
        sizes, members = sets.sizes(), data.cases.members.shape[1]
        enough = sizes >= self.method.cases_needed(members, data.folds.scheme.distinct_members)
        own = sizes[set_of]
        if (is_pool := groups.sizes[group] > 1).any():
            enough &= ~is_pool | (
                sets.latest_dates(_FEWEST_POOLED_DATES)[0] == _FEWEST_POOLED_DATES
            )
            own = sets.take(set_of).of_stations(station).sizes()
        usable = enough[set_of]
        if grouping.removes_station_error:
            usable &= own >= FEWEST_OWN_CASES
        basis = basis_of(own, pooled=grouping.is_fallback, widened=widening > 0)

        fitted = np.zeros(len(place), dtype=bool)
        for targets, chosen, index in _batches(usable, set_of, sizes * members):
            users = Targets(index, station[targets])
            training = self._training(sets.take(chosen), cell[chosen], widening, users)
            values = self._fit(training, grouping)
            first = next(iter(values.values()))
            good = ~np.isnan(first.reshape(len(targets), -1)).any(axis=1)
            values |= {"basis": basis[targets], "training_cases": training.sizes[index]}
            kept = targets[good]
            self.keep(
                self.cells[place[kept]], station[kept], {k: v[good] for k, v in values.items()}
            )
            fitted[kept] = True
        return fitted

    def _training(self, sets: Sets, cell: Integers, widening: int, targets: Targets) -> Training:
        data, folds = self.data, self.data.folds
        rows, offsets = sets.rows()
        training = Training(
            data.cases,
            rows,
            offsets,
            targets,
            data.record,
            folds.period_of_cell.ravel()[cell],
            folds.windows.training_days(EXTRA_MARGINS[widening])[sets.window],
            folds.scheme.distinct_members,
        )
        # Spare the method any work on the many cases that these sets do not use.
        return training.unrolled() if 2 * len(rows) < len(data.cases) else training

    def _fit(self, training: Training, grouping: Grouping) -> dict[str, np.ndarray]:
        shifts = {}
        if grouping.removes_station_error:
            training, shifts[STATION_ERROR] = _without_station_errors(training)
        return {
            name: value.values if isinstance(value, PerStation) else value[training.targets.set]
            for name, value in self.method.fit(training).items()
        } | shifts


def _batches(
    usable: Flags, set_of: Integers, weights: Integers
) -> Iterator[tuple[Integers, Integers, Integers]]:
    """Usable targets, their sets, and each target's place among those, in bounded batches."""
    targets = np.flatnonzero(usable)
    targets = targets[np.argsort(set_of[targets], kind="stable")]
    chosen, index = np.unique(set_of[targets], return_inverse=True)
    batch = np.cumsum(weights[chosen]) // _VALUES_PER_BATCH
    edges = np.append(np.unique(batch, return_index=True)[1], len(chosen))
    for first, end in pairwise(edges):
        part = slice(*np.searchsorted(index, [first, end]))
        yield targets[part], chosen[first:end], index[part] - first


def _without_station_errors(training: Training) -> tuple[Training, Floats]:
    """Add each station's mean training error to its members; return that of each target too.

    A training case is shifted by the mean of the station's *other* cases, as a new forecast will
    be. Its own error would make a short training period look more certain than it is.
    """
    training = training.unrolled()
    cases, stations = training.cases, len(training.record.values)
    key = np.repeat(np.arange(len(training)), training.sizes) * stations + cases.station
    error = cases.observed - cases.mean
    size = len(training) * stations
    total, count = np.bincount(key, error, size), np.bincount(key, minlength=size)
    shift = np.where(count[key] > 1, ratio(total[key] - error, count[key] - 1), error)
    shifted = replace(cases, members=cases.members + shift[:, None])
    wanted = training.targets.set * stations + training.targets.station
    return replace(training, cases=shifted), total[wanted] / count[wanted]
