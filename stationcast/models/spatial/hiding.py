"""Hiding groups of stations in turn, to score the forecasts of places without a record."""

import zlib
from collections.abc import Iterable

import numpy as np

from stationcast.models.numerics import Flags


def hidden_groups(stations: Iterable[object], count: int) -> list[Flags]:
    """A mask for each group that is not empty. A station's group depends on its id alone."""
    groups = np.array([zlib.crc32(str(station).encode()) % count for station in stations])
    return [groups == group for group in np.unique(groups)]
