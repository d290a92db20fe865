"""Which stations each place draws on for each case, and what it adds to their values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stationcast.days import DAY_HOURS
from stationcast.models.inputs import valid_times
from stationcast.models.numerics import Flags, Floats, Integers, ratio
from stationcast.models.spatial.kriging import NEIGHBOURS, Weights, kriging_weights, nearest
from stationcast.models.spatial.network import Network, Survey, mean_along
from stationcast.models.spatial.places import STANDARD_LAPSE, Places
from stationcast.models.training.folds import NO_FOLD
from stationcast.models.training.placing import place_cases

FAR_KILOMETRES = 100.0
FAR_HEIGHT_KILOMETRES = 0.5
"""This far from its nearest station, or above or below them all, a place is beyond the network."""
REACH_KILOMETRES = 500.0
"""Beyond this a station says nothing of a place's temperature. Rain reaches `FAR_KILOMETRES`."""

# Over this distance the raw forecast's differences turn from its terrain's into the weather's.
_WEATHER_KILOMETRES = 150.0
# A place's own days say as much as the prior when they are this many.
_DAYS_FOR_HALF = 4.0
# The rest of a site's offset changes with the season and the weather.
_LASTING_PART = 0.9
_LATEST_DAYS = 365


@dataclass(frozen=True)
class When:
    """The held-out period and the month of each case, run by run and lead by lead."""

    period: Integers
    """-1 where no fold is blind to the case."""
    month: Integers

    @classmethod
    def of(cls, network: Network, forecasts: xr.DataArray) -> "When":
        placed = place_cases(network.parameters, network.folds, forecasts)
        months = valid_times(forecasts).astype("datetime64[M]").astype(np.int64) % 12
        return cls(np.where(placed.fold == NO_FOLD, -1, placed.period).ravel(), months.ravel())

    def by_period(self) -> Iterator[tuple[int, Integers]]:
        for period in np.unique(self.period[self.period >= 0]):
            yield int(period), np.flatnonzero(self.period == period)

    def fullness(self, network: Network, rows: Integers) -> Floats:
        """(station, case)"""
        found = np.ones((len(rows), len(self.period)))
        for period, cases in self.by_period():
            found[:, cases] = network.survey(period).fullness[rows][:, self.month[cases]]
        return found


@dataclass(frozen=True)
class Loan:
    """A place's value is `weights.kriged(the lenders') + shift`, with an error of `variance`."""

    weights: Weights
    shift: Floats
    variance: Floats
    raw_share: Floats
    """Of the raw forecast's departure from the lenders', which is added too."""
    model_rise: Floats
    """Kilometres of the model's terrain above that at the lenders."""
    reaches: Flags

    @property
    def is_beyond(self) -> Flags:
        weights = self.weights
        return (weights.distance > FAR_KILOMETRES) | (weights.overshoot > FAR_HEIGHT_KILOMETRES)

    def raw_term(self, own: Floats, lenders: Floats) -> Floats:
        """(place, case), from the raw means at the places and at the lenders."""
        departure = own - self.weights.kriged(lenders) + STANDARD_LAPSE * self.model_rise[:, None]
        return self.raw_share[:, None] * departure


class Borrowers:
    """Places that draw on a network. `rows` are their own in it, or -1."""

    def __init__(self, network: Network, places: Places, rows: Integers) -> None:
        self.network, self.rows = network, rows
        self.places = network.completed(places)
        self._loans: dict[tuple[int, bytes], Loan] = {}

    def candidates(self, when: When) -> Integers:
        """The network's rows that may be drawn on, with spares for those that miss a run."""
        found = [np.empty(0, np.int64)]
        for period, cases in when.by_period():
            lends = self.network.survey(period).lends[:, np.unique(when.month[cases])]
            for pattern in np.unique(lends, axis=1).T:
                if len(rows := np.flatnonzero(pattern)):
                    stations = self.network.places.take(rows)
                    found.append(rows[nearest(self.places, stations, 2 * NEIGHBOURS)].ravel())
        return np.unique(np.concatenate(found))

    def loans(
        self, stations: Integers, has_value: Flags, when: When
    ) -> Iterator[tuple[Integers, Integers, Loan]]:
        """Cases with the same lenders, those lenders' positions in `stations`, and the loan."""
        for period, cases in when.by_period():
            survey = self.network.survey(period)
            lends = has_value[:, cases] & survey.lends[stations][:, when.month[cases]]
            if not lends.any():
                continue
            _, firsts, group = np.unique(
                np.packbits(lends, axis=0), axis=1, return_index=True, return_inverse=True
            )
            for index, first in enumerate(firsts):
                if len(lenders := np.flatnonzero(lends[:, first])):
                    key = (period, stations[lenders].tobytes())
                    if key not in self._loans:
                        self._loans[key] = self._loan(survey, stations[lenders])
                    yield cases[group.ravel() == index], lenders, self._loans[key]

    def _loan(self, survey: Survey, lenders: Integers) -> Loan:
        field, places, stations = survey.field, self.places, self.network.places.take(lenders)
        own = np.where(np.isin(self.rows, lenders), np.searchsorted(lenders, self.rows), -1)
        is_alone = (own >= 0) & (len(lenders) == 1)
        neighbours = nearest(places, stations, NEIGHBOURS, np.where(is_alone, -1, own))
        weights = kriging_weights(places, stations, neighbours, field.covariance)
        excess = places.features - weights.kriged(stations.features)
        shift = excess @ field.slopes
        variance = field.variance * weights.variance + (excess @ field.slope_doubt * excess).sum(1)
        # A place of unknown height may be as high or as low as any of its neighbours.
        relief = weights.mixed(stations.height**2) - weights.mixed(stations.height) ** 2
        variance += ~places.has_height * relief * field.slopes[0] ** 2
        is_temperature = self.network.variable.is_temperature
        has_record = (self.rows >= 0) & self.network.has_record[self.rows]
        for place in np.flatnonzero(has_record & is_temperature):
            theirs = lenders[weights.neighbours[place]]
            offset, trust = _own_offset(survey, self.rows[place], theirs, weights.weights[place])
            shift[place] += trust * offset
            variance[place] *= 1 - trust
        nearness = np.exp(-((weights.distance / _WEATHER_KILOMETRES) ** 2))
        return Loan(
            weights,
            shift,
            variance,
            raw_share=(1 - (1 - field.raw_share) * nearness) * self.network.follows_forecasts,
            model_rise=places.model_height - weights.kriged(stations.model_height),
            reaches=~is_alone
            & (weights.distance <= (REACH_KILOMETRES if is_temperature else FAR_KILOMETRES)),
        )


def _own_offset(survey: Survey, row: int, theirs: Integers, weights: Floats) -> tuple[float, float]:
    """How much warmer a station has been than its neighbours told, and the trust in that."""
    days = np.flatnonzero(np.isfinite(survey.residuals[row]))[-_LATEST_DAYS:]
    around = survey.residuals[np.ix_(theirs, days)].astype(np.float64)
    is_there = np.isfinite(around)
    if not is_there.any():
        return 0.0, 0.0
    # A neighbour that missed a day stands as far from the others as it does in the whole record.
    level = survey.residual_levels[theirs, None]
    shares = is_there * np.maximum(weights, 1e-3)[:, None]
    anomaly = ratio((shares * np.nan_to_num(around - level)).sum(0), shares.sum(0), np.nan)
    misses = survey.residuals[row, days] - weights @ np.where(is_there, around, level + anomaly)
    misses = misses[np.isfinite(misses)]
    # Winsorised, since one faulty reading must not move the place.
    offset = mean_along(misses.clip(*np.percentile(misses, [20, 80], method="nearest")), 0)
    return float(offset), _LASTING_PART * len(misses) / (len(misses) + _DAYS_FOR_HALF)


def at_nearest_lead(network: Network, values: np.ndarray, leads: Integers) -> np.ndarray:
    """(station, run, lead, ...) with gaps filled from the same day, where days end apart."""
    if network.variable.reduction == "mean":
        return values
    filled, apart = values.copy(), np.abs(leads[:, None] - leads)
    pairs = np.argwhere((apart > 0) & (apart <= DAY_HOURS // 2))
    for lead, other in sorted(pairs.tolist(), key=lambda pair: apart[*pair]):
        gaps = np.isnan(filled[:, :, lead])
        filled[:, :, lead] = np.where(gaps, values[:, :, other], filled[:, :, lead])
    return filled
