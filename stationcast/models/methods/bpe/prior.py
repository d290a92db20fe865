"""The prior of the Bayesian processor: a station's climate, from its whole observed record."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stationcast.models.cases import Record, Training
from stationcast.models.methods.bpe.marginals import NORMAL_QUANTILES, Marginal, sample_quantiles
from stationcast.models.methods.transformed_sets import Seats, set_means
from stationcast.models.numerics import Flags, Floats, Integers
from stationcast.models.training.windows import YEAR_DAYS

_ANGLE = 2 * np.pi * np.arange(YEAR_DAYS) / YEAR_DAYS
# (day of year, term): a constant and two annual harmonics.
_TERMS = np.column_stack(
    [np.ones(YEAR_DAYS), *(wave(k * _ANGLE) for k in (1, 2) for wave in (np.sin, np.cos))]
)
_CYCLE_SIZE = 2 * _TERMS.shape[1]

_FEWEST_FOR_A_MEAN = 10
_FEWEST_FOR_A_SHAPE = 50
_FEWEST_EACH_MONTH = 3
_SMALLEST_SD = 0.1


@dataclass(frozen=True)
class Cycle:
    """Day-of-year means and standard deviations: a row of harmonics of both for each station."""

    coefficients: Floats

    @classmethod
    def fit(cls, values: Floats, days: Integers) -> "Cycle":
        """Least squares on the values, then on their squared anomalies.

        Harmonics run wild where there is no data, so a record that lacks a month gets constants.
        """
        if np.bincount(days * 12 // YEAR_DAYS, minlength=12).min() < _FEWEST_EACH_MONTH:
            return cls.constant(values.mean(), values.var())
        weighted = _TERMS.T * np.bincount(days, minlength=YEAR_DAYS)

        def harmonics(series: Floats) -> Floats:
            return np.linalg.solve(
                weighted @ _TERMS, _TERMS.T @ np.bincount(days, series, YEAR_DAYS)
            )

        mean = harmonics(values)
        return cls(np.concatenate([mean, harmonics((values - (_TERMS @ mean)[days]) ** 2)]))

    @classmethod
    def constant(cls, mean: float, variance: float) -> "Cycle":
        return cls(np.kron([mean, variance], np.eye(_TERMS.shape[1])[0]))

    def on(self, days: Integers) -> tuple[Floats, Floats]:
        """The mean and standard deviation; `days` broadcasts against the stations."""
        of_mean, of_variance = np.split(self.coefficients, 2, axis=-1)
        mean, variance = (
            np.einsum("...t,...t->...", each, _TERMS[days]) for each in (of_mean, of_variance)
        )
        # A fitted wave can dip to zero; no season is that much calmer than the year.
        floor = np.maximum(of_variance[..., 0] / 10, _SMALLEST_SD**2)
        return mean, np.sqrt(np.maximum(variance, floor))


def fit_priors(training: Training, seats: Seats, family: type[Marginal]) -> tuple[Cycle, Marginal]:
    """For each seat, the annual cycle and G, the distribution of its season's anomalies.

    Both leave out the set's held-out period. A station with hardly any record, which only a pool
    admits, takes the mean and variance of the pool's observations.
    """
    record = training.record
    known: dict[Any, Floats] = record.memo(("bpe priors", family), dict)
    seasons = [season.tobytes() for season in np.packbits(training.season, axis=1)]
    periods = training.period.tolist()
    keys = [
        (station, periods[index], seasons[index])
        for index, station in zip(seats.set.tolist(), seats.station.tolist(), strict=True)
    ]
    new = {key: index for key, index in zip(keys, seats.set, strict=True) if key not in known}
    if new:
        found = [_climate(record, *key[:2], training.season[index]) for key, index in new.items()]
        cycles, quantiles = map(np.array, zip(*found, strict=True))
        known.update(zip(new, np.hstack([cycles, family.fit(quantiles).parameters]), strict=True))
    cycles, marginals = np.split(np.array([known[key] for key in keys]), [_CYCLE_SIZE], axis=1)

    borrowing = np.isnan(cycles[:, 0])
    if borrowing.any():
        observed = training.cases.observed[training.rows]
        mean, square = set_means(training, observed), set_means(training, observed**2)
        moments = zip(mean, square - mean**2, strict=True)
        pools = [Cycle.constant(*each).coefficients for each in moments]
        cycles[borrowing] = np.array(pools)[seats.set[borrowing]]
    return Cycle(cycles), family(marginals)


def _climate(record: Record, station: int, period: int, season: Flags) -> tuple[Floats, Floats]:
    """The cycle's coefficients, and the quantiles of the standardised anomalies in the season."""
    usable = record.outside(period) & ~np.isnan(record.values[station])
    values, days = record.values[station][usable], record.day_of_year[usable]
    if len(values) < _FEWEST_FOR_A_MEAN:
        return np.full(_CYCLE_SIZE, np.nan), NORMAL_QUANTILES
    cycle = record.memo(("bpe cycle", station, period), lambda: Cycle.fit(values, days))
    inside = season[days]
    if inside.sum() < _FEWEST_FOR_A_MEAN:
        return cycle.coefficients, NORMAL_QUANTILES
    mean, sd = cycle.on(days[inside])
    anomalies = (values[inside] - mean) / sd
    if len(anomalies) < _FEWEST_FOR_A_SHAPE:
        return cycle.coefficients, anomalies.mean() + anomalies.std(ddof=1) * NORMAL_QUANTILES
    return cycle.coefficients, sample_quantiles(anomalies)
