"""Predictors from before a run's start. Nothing here looks further back than `LOOK_BACK_DAYS`."""

import math
from dataclasses import dataclass

import numpy as np

from stationcast.models.methods.auto.kernels import decaying_sums
from stationcast.models.methods.auto.panel import DAY, HOUR, Array, Panel, filled
from stationcast.models.numerics import Integers

LOOK_BACK_DAYS = 60


@dataclass(frozen=True)
class Memory:
    """A decaying mean, sum(w v) / (sum(w) + doubt) with w = exp(-age / days).

    The doubt pulls it to zero when values are few, late or have stopped. Daily values repeat
    each other, so a value on its own is worth `days_per_case` of them. That keeps the weights that
    were learnt on weekly runs right for daily ones.
    """

    days: float
    doubt: float
    days_per_case: float = 1

    def of_errors(self, panel: Panel, errors: Array, step: int = 1) -> tuple[Array, Array]:
        """Of (station, run) values at each station's first lead, and how full the memory is.

        At the start of every `step` runs.
        """
        mean, fullness = np.empty((2, len(errors), 1, len(panel.starts[::step])), dtype=np.float32)
        for lead in np.unique(panel.first_lead):
            alike = panel.first_lead == lead
            found = self._recall(panel, errors[alike], panel.valid.stamps[lead], panel.starts, step)
            mean[alike], fullness[alike] = found
        return mean, fullness

    def concentration(self, panel: Panel, errors: Array, fullness: Array, step: int = 1) -> Array:
        """sum(w^2) / sum(w)^2: 1 when the mean rests on one error, and 1 / n on n equal ones."""
        halved = Memory(self.days / 2, self.doubt).of_errors(panel, errors, step)[1]
        plain, squared = (self.doubt * each / (1 - each) for each in (fullness, halved))
        return np.where(plain > 0.05, squared / np.maximum(plain, 0.05) ** 2, 1).clip(0, 1)

    def of_record(self, panel: Panel, values: Array, step: int = 1) -> tuple[Array, Array]:
        """Likewise, of (station, time) values at the times of the record."""
        return self._recall(panel, values, panel.times.stamps, panel.times.stamps, step)

    def _recall(
        self, panel: Panel, values: Array, known: Integers, issued: Integers, step: int
    ) -> tuple[Array, Array]:
        starts = panel.starts[::step].copy()
        # The oldest error's own forecast looked a day further back.
        first = np.maximum(
            np.searchsorted(issued, starts - (LOOK_BACK_DAYS - 1) * DAY),
            np.searchsorted(known, starts - round(12 * self.days * DAY)),
        )
        end = np.searchsorted(known, starts - panel.delay, side="right")
        both = np.concatenate([filled(values), ~np.isnan(values)], dtype=np.float32)
        found = decaying_sums(
            np.ascontiguousarray(both.T), known, starts, first, end, float(self.days * DAY)
        )
        sums, counted = np.split(np.ascontiguousarray(found.T)[:, None], 2)
        density = np.minimum(counted / (self.days * -math.expm1(-LOOK_BACK_DAYS / self.days)), 1)
        doubt = self.doubt * (1 + (self.days_per_case - 1) * density) / self.days_per_case
        return sums / (counted + doubt), counted / (counted + doubt)


def at_first_lead(panel: Panel, values: Array) -> Array:
    """(station, run) of (station, lead, run)."""
    return values[np.arange(len(values)), panel.first_lead]


def change_since_yesterday(panel: Panel, values: Array, step: int = 1) -> Array:
    """What the run of a day before said of the same valid time, less today's. Else zero."""
    run, has_run = _positions(panel.starts, panel.starts[::step] - DAY)
    lead, has_lead = _positions(panel.leads, panel.leads + DAY // HOUR)
    earlier = values.take(run, axis=2).take(lead, axis=1)
    earlier -= values[..., ::step]
    earlier[:, ~has_lead] = earlier[..., ~has_run] = 0
    return filled(earlier)


def change_from_day_before(panel: Panel, values: Array) -> Array:
    """What was forecast for a day earlier, less the value itself. Else zero.

    That is the same run's, or at a station's first lead yesterday's run's.
    """
    lead, has_lead = _positions(panel.leads, panel.leads - DAY // HOUR)
    run, has_run = _positions(panel.starts, panel.starts - DAY)
    earlier = values.take(lead, axis=1)
    earlier[:, ~has_lead] = values[:, ~has_lead]
    first = at_first_lead(panel, values)
    earlier[np.arange(len(values)), panel.first_lead] = np.where(has_run, first[:, run], first)
    earlier -= values
    return filled(earlier)


def _positions(known: Integers, wanted: Integers) -> tuple[Integers, Array]:
    place = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    return place, known[place] == wanted
