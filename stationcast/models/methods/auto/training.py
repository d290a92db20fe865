"""One model: a block of stations, blind to some periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import convolve1d

from stationcast.models.methods.auto.climate import Climate
from stationcast.models.methods.auto.family import Family
from stationcast.models.methods.auto.panel import (
    DAY,
    PENTADS,
    Array,
    Panel,
    total,
)
from stationcast.models.methods.auto.parameters import RainModel, Support, TemperatureModel
from stationcast.models.methods.auto.recent import LOOK_BACK_DAYS
from stationcast.models.numerics import Flags, Integers

FEWEST_CASES = 10
_SEASON_PENTADS = 19


@dataclass(frozen=True)
class Trained:
    model: TemperatureModel | RainModel
    support: Support
    climate: Climate
    season_cases: Array
    """(station, pentad): training dates within 45 days of the year."""


def train(
    family: Family[Any], panel: Panel, clocks: Integers, hidden: Integers, latest_dates: int | None
) -> Trained:
    """Fit `family` to all cases or each lead's latest dates."""
    if latest_dates:
        panel = _latest_runs(panel, hidden[0, 0], latest_dates)
    panel = panel.without(hidden)
    climate = Climate.fit(family.climate_prior, clocks, panel.record, panel.times)
    verified = panel.starts[panel.is_verified.any(axis=(0, 1))]
    panel = _useful_runs(panel, verified)
    used = panel.is_verified
    if latest_dates:
        used = used & _among_latest(used.max(axis=0), latest_dates)

    spacing = max(1.0, float(np.median(np.diff(verified))) / DAY if len(verified) > 1 else 1.0)
    worth = 1 / (1 + (family.days_per_case(panel.leads) - 1) / spacing)
    model = family.fit(panel, climate, used, used * worth.astype(np.float32)[:, None])

    support = Support(total(used), np.ones((1, 1, 1)), total(used).sum(axis=0, keepdims=True))
    station, run = np.nonzero(used.any(axis=1))
    place = station * PENTADS + panel.valid.pentads[panel.first_lead[station], run]
    by_pentad = np.bincount(place, minlength=len(used) * PENTADS).reshape(-1, PENTADS)
    return Trained(
        model, support, climate, convolve1d(by_pentad, np.ones(_SEASON_PENTADS), mode="wrap")
    )


def _useful_runs(panel: Panel, verified: Integers) -> Panel:
    """The verified runs and those between, or while they are few, every run that may be seen."""
    if len(verified) >= FEWEST_CASES:
        return panel.between(verified[0] - DAY, verified[-1])
    seen = panel.starts[panel.has_run.any(axis=(0, 1))]
    return panel.between(*(seen[[0, -1]] if len(seen) else panel.starts[[0, 0]]))


def _among_latest(has_case: Flags, dates: int) -> Flags:
    """Of (lead, run)."""
    return has_case & (has_case[:, ::-1].cumsum(axis=1)[:, ::-1] <= dates)


def _latest_runs(panel: Panel, cutoff: int, dates: int) -> Panel:
    """The runs that rolling training needs, so that its cost does not grow with the archive."""
    known = _among_latest(panel.is_verified.any(axis=0) & (panel.valid.stamps < cutoff), dates)
    if not known.any():
        return panel
    starts = panel.starts[known.any(axis=0)]
    return panel.between(starts[0] - LOOK_BACK_DAYS * DAY, starts[-1])
