"""Compact blocks of stations, which bound the memory of training and of a daily run."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stationcast.workspace import Workspace

# Enough for every station to have neighbours to learn from, and few enough to train in 2 GB.
MOST_STATIONS = 500


@dataclass(frozen=True)
class Block:
    workspace: Workspace
    """With this block's stations alone."""
    stores: dict[str, dict[str, str]]
    """Its trained parameter stores, by variable and method."""


def block_count(workspace: Workspace) -> int:
    """Pools and the map draw on the whole network, so they keep it in one piece."""
    settings = workspace.settings
    if settings.training.pooling != "local" or settings.grid.box is not None:
        return 1
    return math.ceil(len(workspace.stations) / MOST_STATIONS)


def split(workspace: Workspace, count: int) -> list[Workspace]:
    """So many blocks of equal size. Each keeps the order of the stations' list."""
    stations = workspace.stations
    if count == 1:
        return [workspace]
    return [
        replace(workspace, stations=stations[stations.index.isin(part.index)])
        for part in _bisected(stations, count)
    ]


def _bisected(stations: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    """Cut across the longer side, again and again."""
    if count == 1:
        return [stations]
    north = stations["latitude"]
    east = stations["longitude"] * np.cos(np.radians(north.mean()))
    along = north if north.std() >= east.std() else east
    ordered = stations.iloc[np.argsort(along.to_numpy(), kind="stable")]
    half = count // 2
    cut = len(stations) * half // count
    return _bisected(ordered.iloc[:cut], half) + _bisected(ordered.iloc[cut:], count - half)
