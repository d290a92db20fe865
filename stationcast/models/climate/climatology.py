"""Climatology and percentile thresholds, read off the record that every set of parameters holds.

A day's climate is all that was observed within 15 days of it in the years that its fold may see.
Being a sample, it needs no assumed shape and keeps rain's mass at zero. To follow the trend,
each temperature is moved along the station's warming from its own date to the date forecast.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.errors import InputError
from stationcast.events import SEASONS, Event
from stationcast.models.climate.samples import Samples
from stationcast.models.climate.trend import decades_of_warming, warming_rates
from stationcast.models.contract import TEMPERATURES, Basis
from stationcast.models.distributions import Distribution, Patchwork
from stationcast.models.inputs import (
    case_template,
    checked_forecasts,
    seconds,
    station_positions,
    time_of_day,
    valid_times,
)
from stationcast.models.numerics import Flags, Floats, Integers, Times
from stationcast.models.spatial.thresholds import with_neighbours_thresholds
from stationcast.models.training.folds import NO_FOLD, Folds, Placement
from stationcast.models.training.placing import place_cases
from stationcast.models.training.pooling import similar_stations
from stationcast.models.training.windows import MONTH_MARGIN, MONTH_STARTS, YEAR_DAYS, days_around

# Days on each side, the fewest values that will do, and whether similar stations join in.
_ATTEMPTS = ((MONTH_MARGIN, 20, False), (30, 20, False), (45, 10, False), (30, 20, True))
_FEWEST_BEYOND_PERCENTILE = 2
_VALUES_KEPT_IN_MEMORY = 20_000_000


@dataclass(frozen=True)
class Dates:
    """For each case: its station in the record, held-out period, day of year and valid time."""

    station: Integers
    period: Integers
    day: Integers
    clock: Integers
    time: Times

    @classmethod
    def of(
        cls, station: Integers, placed: Placement, valid: Times, run: Integers, lead: Integers
    ) -> "Dates":
        at = (run, lead)
        return cls(station, placed.period[at], placed.day_of_year[at], placed.clock[at], valid[at])

    def take(self, cases: Integers) -> "Dates":
        return Dates(*(column[cases] for column in vars(self).values()))

    def alike(self, *, by_day: bool) -> Iterator[Integers]:
        """The cases that draw on the same times of the record."""
        keys = self.clock * YEAR_DAYS + (self.day if by_day else 0)
        order = np.argsort(keys, kind="stable")
        if len(order):
            yield from np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


@dataclass(frozen=True)
class _Sample:
    """Enough to gather some cases' samples again, which takes far less memory than keeping them."""

    cases: Integers
    rows: Integers
    stations: Integers
    """(row, k), padded with -1."""
    periods: Integers
    times: Integers

    @property
    def size(self) -> int:
        return self.stations.size * len(self.times)


class ObservedClimate:
    def __init__(self, parameters: xr.Dataset, folds: Folds) -> None:
        self._parameters, self._periods = parameters, folds.periods
        self._values = parameters["record"].to_numpy()
        self._times = seconds(parameters["time"])
        self._days, self._clock = folds.days_of_year(self._times), time_of_day(self._times)
        self._similar: dict[int, Integers] = {}

    def forecast(self, dates: Dates, *, trend: bool) -> tuple[Distribution, NDArray[np.int8]]:
        """Each case's climatology and its basis. Rain has no trend: it is lost in the noise."""
        basis = np.full(len(dates.day), Basis.NO_FORECAST, dtype=np.int8)
        samples = []
        for cases in dates.alike(by_day=True):
            day = dates.day[cases[:1]]
            for margin, fewest, borrows in _ATTEMPTS:
                season = days_around(day, day, margin)[0]
                sample = self._sample(dates, cases, season, borrows)
                enough = self._sizes(sample) >= fewest
                if enough.any():
                    whole = enough.all()
                    samples.append(
                        sample if whole else self._sample(dates, cases[enough], season, borrows)
                    )
                    basis[cases[enough]] = Basis.UNOBSERVED if borrows else Basis.CLIMATOLOGY
                if not len(cases := cases[~enough]):
                    break
        follows = trend and self._parameters.attrs["variable"] in TEMPERATURES
        rates = self._warming(dates) if follows else np.zeros(len(basis))
        patches = _Patches(self, samples, rates, rates * decades_of_warming(dates.time))
        if not samples or sum(sample.size for sample in samples) > _VALUES_KEPT_IN_MEMORY:
            return Patchwork(len(basis), patches), basis
        rows, parts = zip(*patches, strict=True)
        return Patchwork(len(basis), [(np.concatenate(rows), Samples.joined(parts))]), basis

    def percentile(self, dates: Dates, percentile: float, season: str | None) -> Floats:
        """Of the station's own record; NaN unless two values can be expected beyond it."""
        level, found = percentile / 100, np.full(len(dates.day), np.nan)
        months = np.searchsorted(MONTH_STARTS, np.arange(YEAR_DAYS), side="right")
        for cases in dates.alike(by_day=season is None):
            day = dates.day[cases[:1]]
            days = (
                np.isin(months, SEASONS[season])
                if season
                else days_around(day, day, MONTH_MARGIN)[0]
            )
            sample = self._sample(dates, cases, days, borrows=False)
            if len(sample.times):
                climate = Samples.of(self._gather(sample), sample.rows, np.zeros(len(cases)))
                enough = climate.size * min(level, 1 - level) >= _FEWEST_BEYOND_PERCENTILE
                found[cases] = np.where(enough, climate.quantile(np.array([[level]]))[:, 0], np.nan)
        return found

    def moved(self, sample: _Sample, rates: Floats, warming: Floats) -> Samples:
        """The sample less each value's warming at its case's rate, plus the case's own."""
        table = self._gather(sample)
        if rates.any():
            of_row = np.empty((len(table), 1))
            of_row[sample.rows, 0] = rates
            decades = decades_of_warming(self._times[sample.times])
            table -= of_row * np.tile(decades, sample.stations.shape[1])
        return Samples.of(table, sample.rows, warming)

    def _warming(self, dates: Dates) -> Floats:
        keys, rows = np.unique(
            dates.station * len(self._periods) + dates.period, return_inverse=True
        )
        stations, periods = np.divmod(keys, len(self._periods))
        groups = np.unique(self._clock * YEAR_DAYS + self._days, return_inverse=True)[1]
        held_out = self._periods[periods]
        return warming_rates(self._values, self._times, groups, stations, held_out)[rows]

    def _sample(self, dates: Dates, cases: Integers, season: Flags, borrows: bool) -> _Sample:
        times = np.flatnonzero(season[self._days] & (self._clock == dates.clock[cases[0]]))
        keys = dates.station[cases] * len(self._periods) + dates.period[cases]
        distinct, rows = np.unique(keys, return_inverse=True)
        stations, periods = np.divmod(distinct, len(self._periods))
        lenders = self._lenders(stations) if borrows else stations[:, None]
        return _Sample(cases, rows, lenders, periods, times)

    def _lenders(self, stations: Integers) -> Integers:
        for station in set(stations.tolist()) - self._similar.keys():
            self._similar[station] = similar_stations(self._parameters, station)
        lenders = np.full((len(stations), max(len(self._similar[s]) for s in stations)), -1)
        for row, station in zip(lenders, stations, strict=True):
            row[: len(self._similar[station])] = self._similar[station]
        return lenders

    def _sizes(self, sample: _Sample) -> Integers:
        return np.count_nonzero(~np.isnan(self._gather(sample)), axis=1)[sample.rows]

    def _gather(self, sample: _Sample) -> Floats:
        times, held_out = self._times[sample.times], self._periods[sample.periods]
        hidden = (times >= held_out[:, :1]) & (times < held_out[:, 1:])
        stations, rows = np.unique(sample.stations, return_inverse=True)
        values = self._values[stations[:, None], sample.times][rows]
        values[hidden[:, None] | (sample.stations < 0)[..., None]] = np.nan
        return values.reshape(len(values), values.shape[1] * values.shape[2])


@dataclass(frozen=True)
class _Patches:
    climate: ObservedClimate
    samples: list[_Sample]
    rates: Floats
    warming: Floats

    def __iter__(self) -> Iterator[tuple[Integers, Samples]]:
        for sample in self.samples:
            cases = sample.cases
            yield cases, self.climate.moved(sample, self.rates[cases], self.warming[cases])


def event_thresholds(
    parameters: xr.Dataset, event: Event | str, forecasts: xr.DataArray
) -> xr.DataArray:
    """The value that an event means for each (station, init_time, lead_hours).

    A percentile comes from the years that the case's fold may see. Where the record is too short
    it comes from the neighbours, or is NaN. The parameters of any method will do.
    """
    forecasts = checked_forecasts(forecasts)
    return with_neighbours_thresholds(station_thresholds, parameters, event, forecasts)


def station_thresholds(
    parameters: xr.Dataset, event: Event | str, forecasts: xr.DataArray
) -> xr.DataArray:
    """`event_thresholds` from each station's own record."""
    event = Event.parse(event) if isinstance(event, str) else event
    if event.variable != parameters.attrs["variable"]:
        raise InputError(
            f"'{event.name}' needs parameters for {event.variable}, not for "
            f"{parameters.attrs['variable']}."
        )
    template = case_template(checked_forecasts(forecasts))
    thresholds = np.full(template.shape, np.nan if event.value is None else event.value)
    if event.percentile is not None:
        folds = Folds.from_dataset(parameters)
        placed = place_cases(parameters, folds, template)
        positions = station_positions(parameters.indexes["station"], template.indexes["station"])
        station, run, lead = np.nonzero(np.broadcast_to(placed.fold != NO_FOLD, template.shape))
        dates = Dates.of(positions[station], placed, valid_times(template), run, lead)
        climate = ObservedClimate(parameters, folds)
        thresholds[station, run, lead] = climate.percentile(dates, event.percentile, event.season)
    return template.copy(data=thresholds)
