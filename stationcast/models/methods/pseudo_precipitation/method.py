"""Rain by a temperature calibrator, in one step, on pseudo-precipitation (Yuan et al. 2019).

Members and observations are transformed, the calibrator does its usual work, and whatever it
puts at or below zero is a dry day.
"""

from dataclasses import replace

import numpy as np

from stationcast.errors import InputError
from stationcast.models.cases import Cases, Record, Training
from stationcast.models.contract import RAIN, Calibrator, Fitted, Parameters, PerStation
from stationcast.models.distributions import Distribution
from stationcast.models.distributions.rain_amounts import amounts_from, has_enough_rain
from stationcast.models.methods.bpe.method import Bpe
from stationcast.models.methods.emos import Emos
from stationcast.models.methods.mbm.method import Mbm
from stationcast.models.methods.pseudo_precipitation.transform import (
    Transform,
    fit_table,
    in_season,
    scattered_scores,
)
from stationcast.models.methods.transformed_sets import Seats, fit_in_parts
from stationcast.models.numerics import Floats, ratio

_FEWEST_ANALYSES = 10
_NEGLIGIBLE_VARIANCE = 1e-6


class PseudoPrecipitation(Calibrator):
    variables = RAIN
    needs_deficit = True
    uses_record = True
    inner: Calibrator
    censors_dry_days = False
    """Whether a dry observation says only "at or below zero", whatever its deficit."""

    def cases_needed(self, members: int, distinct_members: bool) -> int:
        return self.inner.cases_needed(members, distinct_members)

    def fit(self, training: Training) -> Fitted:
        # The transform is learnt without the held-out period, so each period has its own.
        return fit_in_parts(training, training.period, self._fit_period)

    def _fit_period(self, training: Training) -> Fitted:
        seats = Seats.of(training)
        tables = _tables(training, seats)
        training = training.unrolled()
        cases = training.cases
        offset, factor = _deficit_correction(training)
        transform = in_season(tables, seats.of_row, cases.day_of_year)
        members = _member_roots(transform, cases, *np.repeat([offset, factor], training.sizes, 1))
        observed = transform.root(
            cases.observed, _present(cases.observed_deficit), scattered_scores(cases.day_of_year)
        )

        usable = np.logical_and.reduceat(~np.isnan(tables[seats.of_row, 0]), training.offsets[:-1])
        if self.censors_dry_days:
            usable &= has_enough_rain(training)
        # Sets that have no transform are fitted to stand-in zeros, and then marked as failed.
        members[np.isnan(members) & ~np.isnan(cases.members)] = 0
        transformed = replace(
            training,
            cases=replace(cases, members=members, observed=np.nan_to_num(observed)),
            record=_record_roots(training) if self.inner.uses_record else training.record,
            censored_at=0.0 if self.censors_dry_days else None,
        )
        fitted = self.inner.fit(transformed)
        usable &= ~np.isnan(np.asarray(next(iter(fitted.values()))))
        return {
            "deficit_factor": np.where(usable, factor, np.nan),
            "deficit_offset": offset,
            "transform": PerStation(tables[seats.of_target]),
            **fitted,
        }

    def predict(self, parameters: Parameters, cases: Cases) -> Distribution:
        transform = in_season(parameters["transform"], np.arange(len(cases)), cases.day_of_year)
        correction = parameters["deficit_offset"], parameters["deficit_factor"]
        roots = replace(cases, members=_member_roots(transform, cases, *correction))
        return amounts_from(self.inner.predict(parameters, roots))


class PpEmos(PseudoPrecipitation):
    inner = Emos()


class PpEmosCensored(PpEmos):
    censors_dry_days = True


class PpBpe(PseudoPrecipitation):
    inner = Bpe()


class PpMbm(PseudoPrecipitation):
    inner = Mbm()


def _present(deficit: Floats | None) -> Floats:
    if deficit is None:
        raise InputError("The pp- methods need the saturation_deficit. Without it, use censored.")
    return deficit


def _member_roots(transform: Transform, cases: Cases, offset: Floats, factor: Floats) -> Floats:
    deficit = offset + factor * _present(cases.deficit).T
    return np.ascontiguousarray(transform.root(cases.members.T, deficit).T)


def _deficit_correction(training: Training) -> tuple[Floats, Floats]:
    """Each set's line that gives the forecast deficit the mean and variance of the analysed one."""
    analysed, members = _present(training.cases.observed_deficit), _present(training.cases.deficit)
    paired = ~np.isnan(members) & ~np.isnan(analysed)[:, None]
    forecast, count = np.where(paired, members, 0), paired.sum(axis=1)
    analysed = np.nan_to_num(analysed)
    days, total, *sums = training.sums(
        count > 0,
        count.astype(np.float64),
        forecast.sum(axis=1),
        (forecast**2).sum(axis=1),
        count * analysed,
        count * analysed**2,
    ).T
    forecast_mean, forecast_square, analysed_mean, analysed_square = ratio(np.array(sums), total)
    wanted, found = analysed_square - analysed_mean**2, forecast_square - forecast_mean**2
    enough = days >= _FEWEST_ANALYSES
    both_vary = np.minimum(wanted, found) > _NEGLIGIBLE_VARIANCE
    factor = np.sqrt(np.where(enough & both_vary, ratio(wanted, found), 1))
    return np.where(enough, analysed_mean - factor * forecast_mean, 0), factor


def _tables(training: Training, seats: Seats) -> Floats:
    """Each seat's flattened transform: its station's own, or failing that its pool's."""
    record, period = training.record, int(training.period[0])
    tables = np.array([_station_table(record, station, period) for station in seats.station])
    lacking = np.isnan(tables[:, 0])
    for index in np.unique(seats.set[lacking]):
        pool = training.cases.take(training.rows[slice(*training.offsets[index : index + 2])])
        table = fit_table(pool.observed, _present(pool.observed_deficit), pool.day_of_year)
        tables[lacking & (seats.set == index)] = table.ravel()
    return tables


def _station_table(record: Record, station: int, period: int) -> Floats:
    def compute() -> Floats:
        usable = record.outside(period)
        amounts, deficit = record.values[station, usable], _present(record.deficit)[station, usable]
        return fit_table(amounts, deficit, record.day_of_year[usable]).ravel()

    return record.memo(("pseudo-precipitation", station, period), compute)


def _record_roots(training: Training) -> Record:
    """The records of the sets' stations on the calibrator's scale, with memos of their own."""
    record, period = training.record, int(training.period[0])
    values = np.full(record.values.shape, np.nan)
    days, deficit = record.day_of_year, _present(record.deficit)
    unknown = scattered_scores(days)
    for station in np.union1d(training.cases.station, training.targets.station):
        table = _station_table(record, int(station), period)
        # Without a transform only its wet days would remain, so it counts as having no record.
        if not np.isnan(table[0]):
            transform = in_season(table, np.zeros_like(days), days)
            values[station] = transform.root(record.values[station], deficit[station], unknown)
    return replace(record, values=values, _memos=record.memo(("root memos", period), dict))
