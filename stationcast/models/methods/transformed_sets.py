"""For methods that transform each training set's cases in that set's own way."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stationcast.models.cases import Targets, Training
from stationcast.models.contract import Fitted, PerStation
from stationcast.models.numerics import Floats, Integers, offsets_of


def fit_in_parts(
    training: Training, part_of_set: Integers, fit: Callable[[Training], Fitted]
) -> Fitted:
    """Call `fit` on the sets of one part at a time, and put the parameters back in order."""
    joined: dict[str, Floats] = {}
    per_station = set()
    for part in np.unique(part_of_set):
        sets = np.flatnonzero(part_of_set == part)
        targets = np.flatnonzero(part_of_set[training.targets.set] == part)
        for name, found in fit(_only(training, sets, targets)).items():
            if isinstance(found, PerStation):
                per_station.add(name)
                values, places, size = found.values, targets, len(training.targets.set)
            else:
                values, places, size = found, sets, len(training)
            joined.setdefault(name, np.empty((size, *values.shape[1:])))[places] = values
    return {k: PerStation(v) if k in per_station else v for k, v in joined.items()}


def _only(training: Training, sets: Integers, targets: Integers) -> Training:
    offsets, everyone = training.offsets, training.targets
    return replace(
        training,
        rows=np.concatenate([training.rows[offsets[i] : offsets[i + 1]] for i in sets]),
        offsets=offsets_of(training.sizes[sets]),
        targets=Targets(np.searchsorted(sets, everyone.set[targets]), everyone.station[targets]),
        period=training.period[sets],
        season=training.season[sets],
    )


@dataclass(frozen=True)
class Seats:
    """Each station in each set, whether it gives cases to the set or only uses its parameters."""

    set: Integers
    station: Integers
    of_row: Integers
    """The seat of each of `Training.rows`."""
    of_target: Integers

    @classmethod
    def of(cls, training: Training) -> "Seats":
        shape = (len(training), len(training.record.values))
        sets = np.repeat(np.arange(len(training)), training.sizes)
        rows = sets * shape[1] + training.cases.station[training.rows]
        targets = training.targets.set * shape[1] + training.targets.station
        taken = np.zeros(shape[0] * shape[1], dtype=bool)
        taken[rows] = taken[targets] = True
        seat = np.cumsum(taken) - 1
        return cls(*np.divmod(np.flatnonzero(taken), shape[1]), seat[rows], seat[targets])


def set_means(training: Training, values: Floats) -> Floats:
    """Each set's mean of values given for each of `Training.rows`."""
    return np.add.reduceat(values, training.offsets[:-1]) / training.sizes
