"""One run from the archive, as the 6 h windows that NOAA's 0.5 degree files would give."""

import asyncio
from typing import Any

import numpy as np

from stationcast.sources.gefs.cost import Traffic
from stationcast.sources.gefs.deficit import FREEZING
from stationcast.sources.gefs.download import Download, on_io_loop
from stationcast.sources.gefs.fields import DIRECT
from stationcast.sources.gefs.history.store import History, first_line
from stationcast.sources.gefs.history.tiles import (
    RAIN,
    STEP_HOURS,
    Chunk,
    centres,
    chunks_for,
    sampling_of,
    steps_of,
)
from stationcast.sources.gefs.layout import FINE_HOURS
from stationcast.sources.gefs.planning import RunPlan
from stationcast.sources.gefs.reading import together
from stationcast.sources.gefs.regridding import Sampling
from stationcast.stores.forecasts.grids import Arrival
from stationcast.stores.forecasts.ledger import MEMBERS, WINDOW_ENDS, Mask
from stationcast.stores.forecasts.points import Values

# Each is 2 MB once unpacked.
_CHUNKS_IN_FLIGHT = 16
_STEP_SECONDS = 3600 * np.diff(STEP_HOURS, prepend=0)


def read_run(history: History, plan: RunPlan, traffic: Traffic) -> Download:
    """What the plan wants and the archive has. What it lacks is no hole: NOAA may have it."""
    run = _Run(history, plan, traffic)
    if plan.day in history.runs:
        wanted = {name: mask for name, mask in plan.wanted().items() if name in DIRECT}
        on_io_loop(together(run.read(name, mask) for name, mask in wanted.items()))
    arrival = Arrival(plan.day, run.points, run.values, from_history=True)
    return Download(arrival, run.outage, run.faults)


class _Run:
    def __init__(self, history: History, plan: RunPlan, traffic: Traffic) -> None:
        self.history, self.day, self.points, self.traffic = history, plan.day, plan.points, traffic
        self.values: dict[str, Values] = {}
        self.outage: str | None = None
        self.faults: list[str] = []
        self._slots = asyncio.Semaphore(_CHUNKS_IN_FLIGHT)

    async def read(self, variable: str, wanted: Mask) -> None:
        own = sampling_of(variable, self.points)
        array = self.history.array(variable, self.traffic)
        steps = np.full((MEMBERS, len(STEP_HOURS), len(own.positions)), np.nan, np.float32)
        chunks = chunks_for(variable, wanted, self.points)
        await together(self._fill(steps, array, chunk) for chunk in chunks)
        windows = _rain(steps, own) if variable == RAIN else _extremes(steps, own)
        windows[~wanted] = np.nan
        low, high = np.subtract(DIRECT[variable].plausible, 0 if variable == RAIN else FREEZING)
        if (implausible := ((windows < low) | (windows > high)).any(axis=2)).any():
            self.faults.append(f"its {variable} has implausible values")
            windows[implausible] = np.nan
        if np.isfinite(windows).all(axis=2).any():
            self.values[variable] = np.maximum(windows, 0) if variable == RAIN else windows

    async def _fill(self, steps: Values, array: Any, chunk: Chunk) -> None:
        """A chunk at a time, since Zarr would also fetch those that lie between two."""
        north, west = chunk.rows.min(), chunk.columns.min()
        box = (slice(north, chunk.rows.max() + 1), slice(west, chunk.columns.max() + 1))
        async with self._slots:
            if self.outage or self.traffic.stopped:
                return
            try:
                run = self.history.runs[self.day]
                values = await array.getitem((run, slice(None), chunk.steps, *box))
            # Icechunk, Zarr and the codecs share no base class for a failure.
            except Exception as error:
                self.outage = self.outage or f"it does not deliver ({first_line(error)})"
                return
        steps[:, chunk.steps, chunk.cells] = values[..., chunk.rows - north, chunk.columns - west]


def _extremes(steps: Values, own: Sampling) -> Values:
    """NOAA's windows restart every 6 h, so the steps between are already inside these."""
    return steps[:, steps_of(WINDOW_ENDS)][..., centres(own)]


def _rain(rates: Values, own: Sampling) -> Values:
    """Millimetres from mean rates since the step before: two steps a window, and later one.

    After hour 240 the archive is interpolated from 0.5 degrees, so its coincident points are
    NOAA's own values, and a mean would smooth them.
    """
    amounts = rates * _STEP_SECONDS[:, None].astype(np.float32)
    early = steps_of(WINDOW_ENDS[WINDOW_ENDS <= FINE_HOURS])
    late = steps_of(WINDOW_ENDS[WINDOW_ENDS > FINE_HOURS])
    means = (amounts[:, early - 1] + amounts[:, early])[..., own.terms] @ own.weights
    return np.concatenate([means, amounts[:, late][..., centres(own)]], axis=1, dtype=np.float32)
