"""Rain given as a running total: recognising it, and taking the amounts out of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS

Values = NDArray[np.floating]

# Packing moves a total by less than this, in mm.
NOISE = 0.045
_DAY = DAY_HOURS * 3600


@dataclass(frozen=True)
class Steps:
    """How amounts change from a wet one to the next. Separate amounts fall more often than not."""

    wet: int = 0
    falls: int = 0
    rises: int = 0

    @classmethod
    def between(cls, before: Values, after: Values) -> "Steps":
        change = (after - before)[(before > 2 * NOISE) & ~np.isnan(after)]
        return cls(len(change), int((change < -NOISE).sum()), int((change > NOISE).sum()))

    def __add__(self, other: "Steps") -> "Steps":
        return Steps(self.wet + other.wet, self.falls + other.falls, self.rises + other.rises)

    @property
    def rests(self) -> int:
        return self.wet - self.falls - self.rises

    def look_like_a_counter(self, fewest: int = 6) -> bool:
        """A gauge's counter rises, rests while it is dry, and falls only when it is reset."""
        return (
            self.wet >= fewest and min(self.rests, self.rises) > 0 and self.falls <= 0.15 * self.wet
        )


def amounts_of_counter(totals: Values, seconds: NDArray[np.int64]) -> Values:
    """The rain since each row before, at one station. NaN where that cannot be told."""
    before = np.concatenate([[0 if totals[0] == 0 else np.nan], totals[:-1]])
    fell = totals < before - NOISE
    restarted = fell & (totals <= before / 2)
    if fell.any():
        # After a daily reset, new rain may exceed the old total, and so show no fall.
        clock = seconds % _DAY
        clocks, counts = np.unique(clock[fell], return_counts=True)
        at_reset = clock == clocks[np.argmax(counts)]
        if not at_reset.all() and counts.max() >= 0.5 * (at_reset & (before > 0)).sum():
            restarted |= at_reset
    amounts = np.where(fell, np.nan, np.maximum(totals - before, 0))
    return np.where(restarted, totals, amounts)
