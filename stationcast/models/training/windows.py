"""The parts of the year that get their own model."""

from dataclasses import dataclass

import numpy as np

from stationcast.models.numerics import Flags, Integers, Times

YEAR_DAYS = 366
MONTH_MARGIN = 15
MONTH_STARTS = np.array([0, 31, 60, 91, 121, 152, 182, 213, 244, 274, 305, 335])
MIDYEAR = int(MONTH_STARTS[6])

# A moving window steps by a seventh of its width, so a day is never far from a window's centre.
_STEPS_PER_WIDTH = 7


def day_of_year(times: Times) -> Integers:
    """From 0 to 365. 29 February has its own day, so 1 March is day 60 in every year."""
    days = times.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return MONTH_STARTS[months.astype(np.int64) % 12] + (days - months).astype(np.int64)


def days_around(first: Integers, last: Integers, margin: int) -> Flags:
    """(window, day of year): the days from `margin` before `first` to `margin` after `last`."""
    since_start = (np.arange(YEAR_DAYS) - first[:, None] + margin) % YEAR_DAYS
    return since_start <= (last - first)[:, None] + 2 * margin


@dataclass(frozen=True)
class Windows:
    """Each window forecasts the days from its `first` to the next window's."""

    first: Integers
    margin: int
    """The days on each side that also train it."""

    @classmethod
    def of(cls, window: str | int, *, halves: bool) -> "Windows":
        """With `halves`, the one all-year model is fitted twice, to hold out different winters."""
        if window == "month":
            return cls(MONTH_STARTS, MONTH_MARGIN)
        if window == "all":
            return cls(np.array([0, MIDYEAR] if halves else [0]), YEAR_DAYS)
        width = int(window)
        step = max(1, width // _STEPS_PER_WIDTH)
        step += (width - step) % 2
        return cls(np.arange(0, YEAR_DAYS, step), (width - step) // 2)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def last(self) -> Integers:
        return np.append(self.first[1:], YEAR_DAYS) - 1

    @property
    def names(self) -> list[str]:
        """Such as `01-01/01-31`."""
        new_year = np.datetime64("2000-01-01")
        return [
            f"{str(new_year + first)[5:]}/{str(new_year + last)[5:]}"
            for first, last in zip(self.first, self.last, strict=True)
        ]

    def training_days(self, extra_margin: int = 0) -> Flags:
        return days_around(self.first, self.last, self.margin + extra_margin)

    def holding(self, days: Integers) -> Integers:
        return np.searchsorted(self.first, days, side="right") - 1
