"""A station's annual cycle of mean and spread, its warming, and how well the record shows them."""

from dataclasses import dataclass

import numpy as np

from stationcast.models.methods.auto.panel import (
    DAY,
    PENTADS,
    YEAR,
    Array,
    pentad,
    robust_sd,
    typical,
    waves,
)
from stationcast.models.methods.auto.parameters import ClimateModel
from stationcast.models.methods.auto.priors import ClimatePrior
from stationcast.models.methods.auto.shrinkage import Regression, fit_log_size
from stationcast.models.numerics import Integers


@dataclass(frozen=True)
class Climate:
    """Parameters are (station, time of day, 1). `doubt` is (station, time of day, pentad)."""

    prior: ClimatePrior
    clocks: Integers
    model: ClimateModel
    doubt: Array
    """The variance of the fitted mean, in units of the anomalies' variance."""

    @classmethod
    def fit(
        cls, prior: ClimatePrior, clocks: Integers, record: Array, times: Integers
    ) -> "Climate":
        used = ~np.isnan(record)[:, None] & (times % DAY == clocks[:, None])
        values = np.broadcast_to(record[:, None], used.shape)
        origin = np.full((1, 1, 1), times.mean() / YEAR if len(times) else 0, np.float32)
        of_mean, of_sd = _regressions(prior, clocks, times, origin)
        mean = typical(values, used, borrowed=0.01)
        for _ in range(2):
            sd = robust_sd(values - mean, used, prior.smallest_sd)
            precision, limit = used / (prior.days_per_case * sd**2), 4 * sd + prior.slack
            cycle = of_mean.fit(np.clip(values, mean - limit, mean + limit), precision)
            mean = of_mean(cycle)
        sizes = np.maximum(1.25 * np.abs(values - mean), prior.smallest_sd / 10)
        log_sd = fit_log_size(of_sd, sizes, np.log(sd), used / np.float32(3))
        model = ClimateModel(cycle, log_sd, origin)

        # A station's own record alone, and without the trend, which is the last term.
        gram = of_mean.cross_products(values, precision)[0, ..., :-2, :-2]
        sds = of_mean.priors()[1][:-1]
        middles = (2 * np.arange(PENTADS) + 1) * YEAR // (2 * PENTADS)
        year = np.column_stack([np.ones(PENTADS), *waves(middles, 3)])
        variance = (year @ np.linalg.inv(gram + np.diag(sds**-2.0)) * year).sum(axis=-1)
        return cls(prior, clocks, model, (variance / sd**2).astype(np.float32))

    def knows(self, times: Integers) -> Array:
        return np.isin(times % DAY, self.clocks)

    def at(self, times: Integers) -> tuple[Array, Array, Array]:
        """Mean, standard deviation and doubt, each (station, *times.shape), where it `knows`."""
        distinct, place = np.unique(times, return_inverse=True)
        clock = np.searchsorted(self.clocks, distinct % DAY).clip(max=len(self.clocks) - 1)
        origin = self.model.trend_origin
        of_mean, of_sd = _regressions(self.prior, self.clocks, distinct, origin)
        each = np.arange(len(distinct))
        mean = of_mean(self.model.mean)[:, clock, each]
        sd = np.maximum(np.exp(of_sd(self.model.log_sd)[:, clock, each]), self.prior.smallest_sd)
        doubt = self.doubt[:, clock, pentad(distinct)]
        place = place.reshape(times.shape)
        return mean.take(place, axis=1), sd.take(place, axis=1), doubt.take(place, axis=1)


def _regressions(
    prior: ClimatePrior, clocks: Integers, times: Integers, origin: Array
) -> tuple[Regression, Regression]:
    year = waves(times, 3)
    decades = ((times / YEAR).astype(np.float32) - origin) / 10
    return (
        Regression(
            prior.sharing, clocks, {prior.level: 1.0, prior.season: year, prior.trend: decades}
        ),
        Regression(prior.sharing, clocks, {prior.log_sd: 1.0, prior.sd_season: year}),
    )
