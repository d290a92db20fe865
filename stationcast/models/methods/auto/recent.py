"""Predictors from before a run's start. Nothing here looks further back than `LOOK_BACK_DAYS`."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from stationcast.models.methods.auto.panel import DAY, HOUR, Array, Panel, filled
from stationcast.models.numerics import Integers, offsets_of

LOOK_BACK_DAYS = 60


@dataclass(frozen=True)
class Memory:
    """A decaying mean, sum(w v) / (sum(w) + doubt) with w = exp(-age / days).

    The doubt pulls it to zero when values are few, late or have stopped.
    """

    days: float
    doubt: float

    def of_errors(self, panel: Panel, errors: Array) -> tuple[Array, Array]:
        """Of (station, run) values at each station's first lead, and how full the memory is."""
        mean, fullness = np.empty((2, len(errors), 1, len(panel.starts)), dtype=np.float32)
        for lead in np.unique(panel.first_lead):
            alike = panel.first_lead == lead
            found = self._recall(panel, errors[alike], panel.valid[lead], panel.starts)
            mean[alike], fullness[alike] = found
        return mean, fullness

    def of_record(self, panel: Panel, values: Array) -> tuple[Array, Array]:
        """Likewise, of (station, time) values at the times of the record."""
        return self._recall(panel, values, panel.times, panel.times)

    def _recall(
        self, panel: Panel, values: Array, known: Integers, issued: Integers
    ) -> tuple[Array, Array]:
        starts = panel.starts
        first = np.maximum(
            np.searchsorted(issued, starts - LOOK_BACK_DAYS * DAY),
            np.searchsorted(known, starts - round(12 * self.days * DAY)),
        )
        counts = np.maximum(np.searchsorted(known, starts - panel.delay, side="right") - first, 0)
        offsets = offsets_of(counts)
        source = np.arange(offsets[-1]) + np.repeat(first - offsets[:-1], counts)
        ages = (np.repeat(starts, counts) - known[source]).astype(np.float32)
        decay = np.exp(ages / np.float32(-self.days * DAY))
        weights = csr_array((decay, source, offsets), shape=(len(starts), len(known)))
        both = np.concatenate([filled(values), ~np.isnan(values)], dtype=np.float32)
        sums, counted = np.split(np.ascontiguousarray((weights @ both.T).T)[:, None], 2)
        return sums / (counted + self.doubt), counted / (counted + self.doubt)


def at_first_lead(panel: Panel, values: Array) -> Array:
    """(station, run) of (station, lead, run)."""
    return values[np.arange(len(values)), panel.first_lead]


def change_since_yesterday(panel: Panel, values: Array) -> Array:
    """What the run of a day before said of the same valid time, less today's. Else zero."""
    run, has_run = _positions(panel.starts, panel.starts - DAY)
    lead, has_lead = _positions(panel.leads, panel.leads + DAY // HOUR)
    earlier = values.take(lead, axis=1).take(run, axis=2)
    return filled(earlier - values) * (has_lead[:, None] & has_run)


def _positions(known: Integers, wanted: Integers) -> tuple[Integers, Array]:
    place = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    return place, known[place] == wanted
