"""Sets of days, kept in a bookmark as short lists of first and last days."""

import numpy as np
from numpy.typing import NDArray

Days = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
NO_DAYS: Days = np.array([], "datetime64[D]")


def days_between(first: np.datetime64 | str, last: np.datetime64 | str) -> Days:
    return np.arange(np.datetime64(first, "D"), np.datetime64(last, "D") + DAY, DAY)


def spans_of(days: Days) -> list[str]:
    """Such as "2021-02-01/2021-02-28"."""
    days = np.unique(days)
    runs = np.split(days, np.flatnonzero(np.diff(days) > DAY) + 1) if len(days) else []
    return [f"{run[0]}/{run[-1]}" for run in runs]


def days_in(spans: list[str]) -> Days:
    return np.concatenate([NO_DAYS, *(days_between(*span.split("/")) for span in spans)])
