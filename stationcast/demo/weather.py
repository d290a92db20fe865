"""Simulated weather, and a simulated model that forecasts it. Neither says anything about GEFS.

The truth is a climate plus two anomalies, warmth and moisture, each a few smooth waves whose
amplitudes wander. A member follows the truth less and less, and its errors are partly those of
the whole ensemble, which is therefore too narrow. The model has a smooth terrain, a cold bias,
too small a daily range and too much drizzle.
"""

import zlib
from collections.abc import Iterable
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS, WINDOW_HOURS, window_end
from stationcast.demo.atmosphere import MODEL, TRUTH, Air, Places
from stationcast.errors import InputError
from stationcast.sources.gefs.deficit import FREEZING, Floats
from stationcast.sources.gefs.fields import DIRECT, RAIN, Field
from stationcast.stores.forecasts.archive import combined
from stationcast.stores.forecasts.ledger import WINDOW_ENDS
from stationcast.stores.forecasts.points import (
    REDUCTIONS,
    WINDOWS_A_DAY,
    coordinates,
    day_groups,
    labelled,
    located,
    neighbours,
)
from stationcast.variables import variable_named

_FIRST_DAY, _LAST_DAY = date(1950, 1, 1), date(2099, 12, 31)
_WAVES = 8
# From one window to the next, of warmth and of moisture.
_PERSISTENCE = (0.93, 0.8)
# The hours after which a member's correlation with the truth has fallen to 1/e.
_MEMORY_HOURS = np.array([300.0, 200.0])
_SHARED_ERROR = 0.3


class SimulatedWeather:
    """The same stations and seed always give the same numbers, in whatever order they are asked."""

    def __init__(self, stations: pd.DataFrame, seed: int = 0) -> None:
        self.stations = located(stations)
        self.seed = seed

    def observations(self, variable: str, start: date, end: date) -> xr.DataArray:
        """(station, time) for the local dates from `start` to `end`."""
        dates = pd.date_range(start, end).to_numpy()
        ends = self.stations["day_end"].to_numpy(int)
        times = np.unique(window_end(dates[:, None], ends))
        values = np.full((len(ends), len(times)), np.nan, np.float32)
        reduce = REDUCTIONS[variable_named(variable).reduction]
        for row, station in enumerate(self.stations.index):
            first = _window(start) + (ends[row] - DAY_HOURS) // WINDOW_HOURS
            windows = first + np.arange(len(dates) * WINDOWS_A_DAY)
            series = self._at_station(str(station), DIRECT[variable], windows)
            daily = reduce(series.reshape(-1, WINDOWS_A_DAY), axis=1)
            values[row, np.searchsorted(times, window_end(dates, ends[row]))] = daily.round(1)
        coords = {"station": self.stations.index.to_numpy(object), "time": times}
        attrs = {**variable_named(variable).attrs, "simulated": 1}
        return xr.DataArray(values, coords, ("station", "time"), name=variable, attrs=attrs)

    def forecasts(
        self, variable: str, dates: Iterable[date], *, members: int = 11, days: int = 28
    ) -> xr.DataArray:
        """The 00 UTC runs at the stations, as the archive gives them from the simulated bucket."""
        runs = sorted({pd.Timestamp(day).date() for day in dates})
        points = np.unique(neighbours(self.stations, "idw")[0])
        places = self._places(*coordinates(points))
        groups = day_groups(self.stations, points, "idw")
        last_hour = max(group.offset_hours for group in groups) + DAY_HOURS * days
        arrays = [np.empty((len(g.rows), len(runs), days, members), np.float32) for g in groups]
        for n, day in enumerate(runs):
            air = self._forecast(day, members, last_hour, places)
            windows = _in_our_units(air, DIRECT[variable]) if variable in DIRECT else air.deficit()
            for group, array in zip(groups, arrays, strict=True):
                array[:, n] = group.daily(windows, variable, days)
        parts = [
            labelled(array, variable, self.stations.iloc[g.rows], runs, g.lead_hours(days))
            for g, array in zip(groups, arrays, strict=True)
        ]
        return combined(parts, variable, self.stations).assign_attrs(simulated=1)

    def field(
        self, field: Field, day: date, members: int, last_hour: int, *position: Floats
    ) -> Floats:
        """(member, window, point) in GEFS's units, at latitudes and longitudes."""
        air = self._forecast(day, members, last_hour, self._places(*position))
        return np.broadcast_to(air.field(field), air.warmth.shape)

    def _forecast(self, day: date, members: int, last_hour: int, places: Places) -> Air:
        count = last_hour // WINDOW_HOURS
        windows = _window(day) + np.arange(count)
        random = np.random.default_rng([self.seed, 1, day.toordinal()])
        # Some runs are harder than others, and their spread shows it.
        memory = _MEMORY_HOURS[:, None] * random.lognormal(0, 0.25)
        noise = random.standard_normal((members + 1, 2, len(WINDOW_ENDS), _WAVES), np.float32)
        errors = self._smoothing[:, :count, :count] @ noise[:, :, :count]
        error = _SHARED_ERROR**0.5 * errors[0] + (1 - _SHARED_ERROR) ** 0.5 * errors[1:]
        kept = 0.985 * np.exp(-((WINDOW_ENDS[:count] / memory) ** 1.7))[..., None]
        amplitudes = kept * self._truth[:, windows] + np.sqrt(1 - kept**2) * error
        warmth, moisture = (amplitudes.astype(np.float32) @ places.waves).swapaxes(0, 1)
        return Air(MODEL, places, _hours(windows), warmth, moisture)

    def _at_station(self, station: str, field: Field, windows: NDArray[np.int64]) -> Floats:
        """The truth, with the station's own height, quirks and noise."""
        row = self.stations.loc[[station]]
        places = self._places(row["latitude"].to_numpy(float), row["longitude"].to_numpy(float))
        places.height[:] = np.where(row["elevation"].isna(), places.height, row["elevation"])
        random = np.random.default_rng([self.seed, 2, zlib.crc32(station.encode())])
        offset, wetness = random.normal(0, 0.8), random.lognormal(0, 0.2)
        days = windows // WINDOWS_A_DAY
        local = random.standard_normal((days[-1] + 1, 2), np.float32)[days].T[..., None]
        warmth, moisture = self._truth[:, windows] @ places.waves
        moisture = 0.93 * moisture + 0.37 * local[1]
        air = Air(TRUTH, places, _hours(windows), warmth + 0.3 * local[0], moisture)
        values = _in_our_units(air, field)[:, 0]
        return values * wetness if field is RAIN else values + offset

    def _places(self, latitude: Floats, longitude: Floats) -> Places:
        random = np.random.default_rng([self.seed, 3])
        east = random.integers(8, 40, (_WAVES // 2, 1)) * np.radians(longitude)
        phase = east + random.uniform(-40, 40, (_WAVES // 2, 1)) * np.radians(latitude)
        waves = np.concatenate([np.cos(phase), np.sin(phase)]) / np.sqrt(_WAVES / 2)
        north = latitude[:, None] - self.stations["latitude"].to_numpy(float)
        across = (longitude[:, None] - self.stations["longitude"].to_numpy(float) + 180) % 360 - 180
        nearness = np.exp(-(north**2 + across**2) / 0.18)
        height = nearness @ self.stations["elevation"].fillna(0).to_numpy(float)
        return Places(
            latitude, longitude, height / (nearness.sum(axis=1) + 0.5), waves.astype("f4")
        )

    @cached_property
    def _smoothing(self) -> Floats:
        """Turns independent noise over a run's windows into noise that persists."""
        apart = np.abs(np.subtract.outer(*[np.arange(len(WINDOW_ENDS))] * 2))
        return np.linalg.cholesky([persistence**apart for persistence in _PERSISTENCE]).astype("f4")

    @cached_property
    def _truth(self) -> Floats:
        """(warmth or moisture, window, wave): autoregressive series of unit variance."""
        size = _window(_LAST_DAY) + 2 * len(WINDOW_ENDS)
        series = np.random.default_rng([self.seed, 0]).standard_normal((2, size, _WAVES), "f4")
        factor = np.array(_PERSISTENCE, dtype=np.float32)[:, None, None]
        series *= np.sqrt(1 - factor**2)
        # Doubling the lag seven times sums the last 128 innovations.
        for lag in (1, 2, 4, 8, 16, 32, 64):
            series[:, lag:] += factor**lag * series[:, :-lag]
        return series


def _window(day: date) -> int:
    """The number of the window that starts at the day's 00 UTC."""
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise InputError(f"The simulated weather runs from {_FIRST_DAY} to {_LAST_DAY}.")
    return ((day - _FIRST_DAY).days + 1) * WINDOWS_A_DAY


def _hours(windows: NDArray[np.int64]) -> NDArray[np.int64]:
    """From 00 UTC on 1 January 1950 to the middle of each window."""
    return windows * WINDOW_HOURS + WINDOW_HOURS // 2 - DAY_HOURS


def _in_our_units(air: Air, field: Field) -> Floats:
    return air.field(field) if field is RAIN else air.field(field) - FREEZING
