"""The archive's layout, and which of its chunks hold some windows at some points."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from stationcast.days import WINDOW_HOURS
from stationcast.sources.gefs.grib import Grid
from stationcast.sources.gefs.layout import EXTENDED_HOURS, FINE_HOURS
from stationcast.sources.gefs.regridding import QUARTER_DEGREE, Sampling, sampling
from stationcast.stores.forecasts.ledger import WINDOW_ENDS, Mask
from stationcast.stores.forecasts.points import Points

# Longitudes start at the date line, where NOAA's start at Greenwich.
GRID = Grid(1440, 721, 90_000_000, 180_000_000, QUARTER_DEGREE, -QUARTER_DEGREE)
STEP_HOURS = np.r_[0:FINE_HOURS:3, FINE_HOURS : EXTENDED_HOURS + 1 : WINDOW_HOURS]
# A chunk holds all members of one run. A shard is one file of chunks, with their index at its end.
CHUNK_STEPS, CHUNK_ROWS, CHUNK_COLUMNS = 64, 17, 16
SHARD_ROWS, SHARD_COLUMNS = 374, 368
# The archive's shards are 300 to 550 MB, in 1,518 chunks with 16 bytes of index each.
CHUNK_BYTES, SHARD_INDEX_BYTES = 300_000, 24_292
# Two chunks reach hour 522, which ends day 21 in every time zone. Week 4 needs the third.
DAYS_IN_TWO_CHUNKS = 21

RAIN = "precipitation"


@dataclass(frozen=True, eq=False)
class Chunk:
    """`cells` are the places among a sampling's positions that lie in this chunk."""

    steps: slice
    cells: NDArray[np.intp]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]

    @property
    def shard(self) -> tuple[int, int]:
        return int(self.rows[0]) // SHARD_ROWS, int(self.columns[0]) // SHARD_COLUMNS


def sampling_of(variable: str, points: Points) -> Sampling:
    """Rain is a mean over each 0.5 degree cell, as NOAA's own 0.5 degree rain is."""
    return _sampling(points.astype(np.int64).tobytes(), variable == RAIN)


@lru_cache(maxsize=8)
def _sampling(points: bytes, area_mean: bool) -> Sampling:
    return sampling(GRID, np.frombuffer(points, np.int64), area_mean=area_mean)


def centres(own: Sampling) -> NDArray[np.intp]:
    """Where each point itself is among the positions."""
    return own.terms[:, own.terms.shape[1] // 2]


def steps_of(hours: NDArray[np.int64]) -> NDArray[np.intp]:
    return np.searchsorted(STEP_HOURS, hours)


def chunks_for(variable: str, wanted: Mask, points: Points) -> Iterator[Chunk]:
    own = sampling_of(variable, points)
    ends = WINDOW_ENDS[wanted.any(axis=0)]
    needed = steps_of(ends)
    if variable == RAIN:
        needed = np.r_[needed, steps_of(ends[ends <= FINE_HOURS]) - 1]
    for block in np.unique(needed // CHUNK_STEPS).tolist():
        is_fine = STEP_HOURS[needed[needed // CHUNK_STEPS == block].min()] <= FINE_HOURS
        cells = np.arange(len(own.positions)) if is_fine else np.unique(centres(own))
        rows, columns = np.divmod(own.positions[cells], GRID.columns)
        tiles = rows // CHUNK_ROWS * GRID.columns + columns // CHUNK_COLUMNS
        steps = slice(block * CHUNK_STEPS, min((block + 1) * CHUNK_STEPS, len(STEP_HOURS)))
        for tile in np.unique(tiles):
            inside = tiles == tile
            yield Chunk(steps, cells[inside], rows[inside], columns[inside])
