"""What the stations' records say about places, in the years that a fold may see."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from stationcast.days import DAY_HOURS
from stationcast.models.inputs import has_members, seconds, valid_times
from stationcast.models.numerics import Flags, Floats, Integers, ratio
from stationcast.models.spatial.field import Field, fit_field, prior_field
from stationcast.models.spatial.places import STANDARD_LAPSE, SURROUNDINGS, Places, gaps_filled
from stationcast.models.training.folds import Folds
from stationcast.variables import variable_named

VERIFIED = "verified_forecast"

FULL_RECORD = 45
"""With so many cases of the season, half of its days, a station has its own model alone."""

# In a young network a record is full at this share of the longest one.
_SHARE_OF_LONGEST = 0.8
_WORTH_OUT_OF_SEASON = 0.1
_FEWEST_IN_A_SEASON = 5
# More days would change no station's mean.
_MOST_DAYS = 4000
_FIELDS_REMEMBERED = 64
_fields: dict[bytes, Field] = {}


def verified_forecasts(forecasts: xr.DataArray, observations: xr.DataArray) -> xr.Dataset:
    """What `fit` keeps for the spatial model: each station's raw mean on its first forecast day."""
    valid, leads = valid_times(forecasts), forecasts["lead_hours"].to_numpy()
    times = np.intersect1d(valid, seconds(observations["time"]))
    means = np.full((len(forecasts), len(times)), np.nan, np.float32)
    first_lead = np.full(len(forecasts), np.inf)
    for column, lead in enumerate(leads):
        if not len(rows := np.flatnonzero(lead < first_lead + DAY_HOURS)):
            break
        runs = np.flatnonzero(np.isin(valid[:, column], times))
        members = forecasts.variable[:, :, column].to_numpy()[rows][:, runs]
        found = rows[has_members(members).any(axis=1)]
        first_lead[found] = np.minimum(first_lead[found], lead)
        at = np.ix_(rows, np.searchsorted(times, valid[runs, column]))
        means[at] = np.where(np.isnan(means[at]), mean_along(members, -1), means[at])
    kept = np.isfinite(means).any(axis=0)
    attrs = {"long_name": "raw ensemble mean on the first forecast day"}
    return xr.Dataset(
        {VERIFIED: (("station", "verified_time"), means[:, kept], attrs)},
        coords={
            "verified_time": times[kept].astype("datetime64[ns]"),
            **{name: forecasts[name].variable for name in SURROUNDINGS if name in forecasts.coords},
        },
    )


def mean_along(values: np.ndarray, axis: int) -> Floats:
    """Of the finite values, and NaN without a warning where there are none."""
    present = np.isfinite(values)
    totals = np.where(present, values, 0).sum(axis=axis, dtype=np.float64)
    return ratio(totals, present.sum(axis=axis), np.nan)


class Network:
    """The stations of some parameters.

    With `follows_forecasts` it describes the raw forecast's errors, and otherwise the climate.
    """

    def __init__(self, parameters: xr.Dataset, *, follows_forecasts: bool) -> None:
        self.parameters, self.follows_forecasts = parameters, follows_forecasts
        self.variable = variable_named(parameters.attrs["variable"])
        self.folds = Folds.from_dataset(parameters)
        self.as_given = Places.of(parameters)
        self.times = seconds(parameters["time"])
        self.record = parameters["record"].to_numpy()
        self._surveys: dict[int, Survey] = {}

    @cached_property
    def places(self) -> Places:
        return self.completed(self.as_given)

    def completed(self, places: Places) -> Places:
        """Any places, with what is unknown of them guessed from the stations."""
        places = places.completed(self.as_given)
        if np.isnan(self.as_given.terrain[:, 0]).all():
            return places.with_valleys_from(self.as_given.take(self.has_record))
        return places

    def survey(self, period: int) -> "Survey":
        if period not in self._surveys:
            start, end = self.folds.periods[period]
            seen = (self.times < start) | (self.times >= end)
            self._surveys[period] = Survey(self, np.flatnonzero(seen))
        return self._surveys[period]

    @cached_property
    def verified(self) -> tuple[Integers, Floats]:
        """The record's columns that have a raw forecast, and those forecasts."""
        if not self.follows_forecasts or VERIFIED not in self.parameters:
            return np.empty(0, np.int64), np.empty((len(self.record), 0))
        times = seconds(self.parameters["verified_time"])
        known = np.isin(times, self.times)
        raw = self.parameters[VERIFIED].to_numpy()[:, known]
        return np.searchsorted(self.times, times[known]), raw

    @cached_property
    def raw_levels(self) -> Floats:
        """Each station's usual raw forecast at sea level, about the network's."""
        return self.levels_of(_about_the_day(self.raw_by_day(*self.verified)[0]))

    def levels_of(self, departures: Floats) -> Floats:
        """Each station's mean, or its neighbours' where it has no values."""
        position, levels = self.places.position, mean_along(departures, 1)
        return np.nan_to_num(gaps_filled(levels, position, levels, position))

    def raw_by_day(self, columns: Integers, raw: Floats) -> tuple[Floats, Integers]:
        return self.by_day(raw + STANDARD_LAPSE * self.places.model_height[:, None], columns)

    @cached_property
    def has_record(self) -> Flags:
        return np.asarray(np.isfinite(self.record).any(axis=1))

    @cached_property
    def months(self) -> Integers:
        return self.times.astype("datetime64[M]").astype(np.int64) % 12

    @cached_property
    def days(self) -> Integers:
        """The same for columns that hold the same weather, at stations whose days end apart."""
        if self.variable.reduction == "mean":
            return np.arange(len(self.times))
        return (self.times + self.folds.date_shift).astype("datetime64[D]").astype(np.int64)

    def by_day(self, values: np.ndarray, columns: Integers) -> tuple[np.ndarray, Integers]:
        """Values at the record's `columns` with each day's merged, and each day's first column."""
        firsts = np.unique(self.days[columns], return_index=True)[1]
        if len(firsts) == len(columns):
            return values, columns
        return np.fmax.reduceat(values, firsts, axis=1), columns[firsts]


@dataclass(frozen=True)
class Survey:
    """A network as one held-out period may know it: by the record's `columns`."""

    network: Network
    columns: Integers

    @cached_property
    def fullness(self) -> Floats:
        """(station, month): from 0 without a record of that season to 1 with a full one."""
        network = self.network
        is_case, columns = self._cases
        if latest := network.follows_forecasts and network.folds.scheme.rolling_dates:
            recent = np.flatnonzero(is_case.any(axis=0))[-latest:]
            is_case, columns = is_case[:, recent], columns[recent]
        months = network.months[columns]
        counts = np.column_stack([is_case[:, months == month].sum(axis=1) for month in range(12)])
        season = counts + np.roll(counts, 1, axis=1) + np.roll(counts, -1, axis=1)
        worth = season + _WORTH_OUT_OF_SEASON * (counts.sum(axis=1, keepdims=True) - season)
        full = np.minimum(FULL_RECORD, _SHARE_OF_LONGEST * worth.max(axis=0))
        return ratio(worth, full).clip(max=1)

    @cached_property
    def lends(self) -> Flags:
        """(station, month)"""
        return (self.fullness >= 0.5) & self.network.places.is_placed[:, None]

    @cached_property
    def field(self) -> Field:
        lenders = self.lends.any(axis=1)
        if not self.network.variable.is_temperature or lenders.sum() < 2:
            return prior_field()
        stations = self.network.places.take(lenders)
        observed, raw, months = self._comparable(lenders)
        levels = _seasonal_levels(observed, months), _seasonal_levels(raw, months)
        # Each event's threshold asks for the same field.
        given = (stations.position, stations.features, stations.has_height, *levels)
        key = hashlib.sha256(b"".join(part.tobytes() for part in given)).digest()
        if (field := _fields.get(key)) is None:
            if len(_fields) >= _FIELDS_REMEMBERED:
                _fields.clear()
            field = _fields[key] = fit_field(stations, *levels)
        return field

    @cached_property
    def residuals(self) -> Floats:
        """(station, day): the observations less the field's trend."""
        network, field = self.network, self.field
        observed, days = network.by_day(network.record[:, self.columns], self.columns)
        left = observed - (network.places.features @ field.slopes)[:, None].astype(np.float32)
        if network.follows_forecasts:
            raw, raw_days = self._raw
            about = _about_the_day(raw)
            levels = network.levels_of(about)[:, None]
            departures = np.zeros_like(left)
            at = np.searchsorted(network.days[days], network.days[raw_days])
            departures[:, at] = np.nan_to_num(about - levels)
            left -= field.raw_share * (levels + departures)
        return left

    @cached_property
    def residual_levels(self) -> Floats:
        return np.nan_to_num(mean_along(_about_the_day(self.residuals), 1))

    @cached_property
    def _verified(self) -> tuple[Floats, Integers]:
        columns, raw = self.network.verified
        seen = np.isin(columns, self.columns)
        return raw[:, seen], columns[seen]

    @cached_property
    def _raw(self) -> tuple[Floats, Integers]:
        raw, columns = self._verified
        return self.network.raw_by_day(columns, raw)

    @cached_property
    def _has_pairs(self) -> bool:
        raw, columns = self._verified
        return bool(np.isfinite(raw + self.network.record[:, columns]).any())

    @property
    def _cases(self) -> tuple[Flags, Integers]:
        """Observations that met a forecast, or all of them where none did."""
        raw, columns = self._verified if self._has_pairs else (0, self.columns)
        return np.isfinite(self.network.record[:, columns] + raw), columns

    def _comparable(self, stations: Flags) -> tuple[Floats, Floats, Integers]:
        """Observations and raw forecasts of the same days, and those days' months."""
        network = self.network
        columns = self._verified[1] if self._has_pairs else self.columns
        observed, days = network.by_day(network.record[stations][:, columns], columns)
        raw = self._raw[0][stations] if self._has_pairs else np.zeros_like(observed)
        some = slice(None, None, 1 + len(days) // _MOST_DAYS)
        observed, raw = observed[:, some], raw[:, some]
        return observed + 0 * raw, raw + 0 * observed, network.months[days[some]]


def _about_the_day(values: Floats) -> Floats:
    """(station, day) less each day's anomaly, so that stations with unlike gaps compare."""
    anomaly = mean_along(values - mean_along(values, 1)[:, None], 0)
    departures = values - anomaly
    return departures - np.nan_to_num(mean_along(departures.ravel(), 0))


def _seasonal_levels(values: Floats, months: Integers) -> Floats:
    """(station, season). A station without a season has its own mean there."""
    departures, seasons = _about_the_day(values), (months + 1) % 12 // 3
    overall = np.nan_to_num(mean_along(departures, 1))
    levels = []
    for season in np.unique(seasons):
        own = departures[:, seasons == season]
        is_enough = np.isfinite(own).sum(axis=1) >= _FEWEST_IN_A_SEASON
        if is_enough.any():
            levels.append(np.where(is_enough, mean_along(own, 1), overall))
    return np.column_stack(levels or [overall])
