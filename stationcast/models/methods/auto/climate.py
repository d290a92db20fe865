"""A station's annual cycle of mean and spread, its warming, and how well the record shows them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stationcast.models.methods.auto.counts import temperature_shifts
from stationcast.models.methods.auto.marginal import KNOTS, MONTHS, Marginal, by_pentad, knot_scores
from stationcast.models.methods.auto.panel import (
    DAY,
    PENTADS,
    YEAR,
    Array,
    Times,
    every,
    robust_sd,
    typical,
    waves,
)
from stationcast.models.methods.auto.parameters import ClimateModel
from stationcast.models.methods.auto.priors import ClimatePrior
from stationcast.models.methods.auto.shrinkage import Regression, Target, fit_log_size
from stationcast.models.methods.auto.tails import (
    MONTH_MIDDLES,
    NORMAL_FIRST_SCORE,
    rain_knots,
    rising,
    temperature_knots,
)
from stationcast.models.methods.auto.terms import Coefficients, Term
from stationcast.models.numerics import Flags, Integers


@dataclass(frozen=True)
class Normal:
    """The climate at some times. Each is (station, *times), and `places` has no stations."""

    mean: Array
    sd: Array
    doubt: Array
    places: Integers
    """In the tables over times of day and pentads."""

    def every(self, step: int) -> "Normal":
        return Normal(*(every(step, x) for x in (self.mean, self.sd, self.doubt, self.places)))


@dataclass(frozen=True)
class Climate:
    """The model's arrays are (station, time of day, 1).

    Attributes:
        doubt: (station, time of day, pentad). The variance of the fitted mean, in units of the
            anomalies' variance.
        knots: (station, time of day, month, knot). See `Marginal`.
        logistic: (station, time of day, month, 2). For rain, the location and the logarithm of
            the scale of the climate's scores.
    """

    prior: ClimatePrior
    clocks: Integers
    model: ClimateModel
    doubt: Array
    knots: Array
    logistic: Array

    @classmethod
    def plain(
        cls, prior: ClimatePrior, clocks: Integers, model: ClimateModel, doubt: Array
    ) -> "Climate":
        """With scores that equal the anomalies."""
        zeros = np.zeros((*doubt.shape[:2], MONTHS, 1), np.float32)
        knots = zeros + knot_scores(_first_score(prior)).astype(np.float32)
        return cls(prior, clocks, model, doubt, knots, zeros.repeat(2, axis=3))

    @classmethod
    def fit(cls, prior: ClimatePrior, clocks: Integers, record: Array, times: Times) -> "Climate":
        climate = cls.plain(prior, clocks, *_fit_cycle(prior, clocks, record, times))
        for index, clock in enumerate(clocks):
            then = times.stamps % DAY == clock
            if prior.is_censored:
                middles = Times(MONTH_MIDDLES // DAY * DAY + clock)
                knots, location, scale = rain_knots(
                    record[:, then], times.stamps[then], climate.at(middles).sd
                )
                climate.logistic[:, index] = np.stack([location, np.log(scale)], axis=-1)
            else:
                normal = climate.at(Times(times.stamps[then]))
                knots = temperature_knots(
                    (record[:, then] - normal.mean) / normal.sd, times.stamps[then]
                )
            climate.knots[:, index] = knots
            if not prior.is_censored:
                marginal = Marginal(climate.knots, NORMAL_FIRST_SCORE)
                shifts = temperature_shifts(
                    marginal, record[:, then], normal.mean, normal.sd, normal.places
                )
                climate.knots[:, index] = rising(knots + shifts, KNOTS // 2)
        return climate

    @cached_property
    def marginal(self) -> Marginal:
        return Marginal(self.knots, _first_score(self.prior))

    def knows(self, times: Times) -> Flags:
        return np.isin(times.stamps % DAY, self.clocks)

    def at(self, times: Times) -> Normal:
        """Meaningful where it `knows`."""
        distinct, place = times.distinct
        clock = np.searchsorted(self.clocks, distinct.stamps % DAY).clip(max=len(self.clocks) - 1)
        of_mean, of_sd = _regressions(self.prior, self.clocks, distinct, self.model.trend_origin)
        each, places = np.arange(len(clock)), clock * PENTADS + distinct.pentads
        mean = of_mean(self.model.mean)[:, clock, each]
        sd = np.maximum(np.exp(of_sd(self.model.log_sd)[:, clock, each]), self.prior.smallest_sd)
        doubt = self.doubt[:, clock, distinct.pentads]
        mean, sd, doubt = (np.ascontiguousarray(x).take(place, axis=1) for x in (mean, sd, doubt))
        return Normal(mean, sd, doubt, places[place])

    def logistic_at(self, places: Integers) -> tuple[Array, Array]:
        table = by_pentad(self.logistic).reshape(len(self.logistic), -1, 2)
        return table[..., 0].take(places, axis=1), table[..., 1].take(places, axis=1)


def _first_score(prior: ClimatePrior) -> float:
    return 0.0 if prior.is_censored else NORMAL_FIRST_SCORE


def _fit_cycle(
    prior: ClimatePrior, clocks: Integers, record: Array, times: Times
) -> tuple[ClimateModel, Array]:
    """The harmonics and the trend, and the doubt."""
    stamps = times.stamps
    used = ~np.isnan(record)[:, None] & (stamps % DAY == clocks[:, None])
    values = np.broadcast_to(record[:, None], used.shape)
    origin = np.full((1, 1, 1), stamps.mean() / YEAR if len(stamps) else 0, np.float32)
    of_mean, of_sd = _regressions(prior, clocks, times, origin)
    mean, weight = typical(values, used, borrowed=0.01), used.astype(np.float32)
    for _ in range(2):
        sd = robust_sd(values - mean, used, prior.smallest_sd, prior.usual_sd)
        limit = 4 * sd + prior.slack
        believed = np.clip(values, mean - limit, mean + limit)
        target = Target(believed, weight, prior.days_per_case * sd**2)
        cycle = of_mean.fit(target)
        mean = of_mean(cycle)
    sizes = np.maximum(1.25 * np.abs(values - mean), prior.smallest_sd / 10)
    start = Coefficients({prior.log_sd.name: np.log(sd)})
    log_sd = fit_log_size(of_sd, sizes, start, weight, worth=1 / 3)

    # A station's own record alone, and without the trend, which is the last term.
    gram = of_mean.cross_products(target)[0, ..., :-2, :-2]
    middles = (2 * np.arange(PENTADS) + 1) * YEAR // (2 * PENTADS)
    year = np.column_stack([np.ones(PENTADS), *waves(middles, 3)])
    covariance = np.linalg.inv(gram + np.diag(of_mean.prior.sd[0, :-1] ** -2.0))
    variance = (year @ covariance * year).sum(axis=-1)
    return ClimateModel(cycle, log_sd, origin), (variance / sd**2).astype(np.float32)


def _regressions(
    prior: ClimatePrior, clocks: Integers, times: Times, origin: Array
) -> tuple[Regression, Regression]:
    decades = ((times.stamps / YEAR).astype(np.float32) - origin) / 10
    mean: dict[Term, Any] = {prior.level: 1.0, prior.season: times.waves, prior.trend: decades}
    return (
        Regression(prior.sharing, clocks, mean),
        Regression(prior.sharing, clocks, {prior.log_sd: 1.0, prior.sd_season: times.waves}),
    )
