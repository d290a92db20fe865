"""The Bayesian Processor of Ensemble (Chu, Chang, Chen, Lo and Chou).

The observation w and the ensemble mean x are standardised by the station's day-of-year mean and
standard deviation. G is the distribution of w in the whole record and K that of x in training.
With V = Q^-1(G(w)) and Z = Q^-1(K(x)), the likelihood is Z | V ~ N(a V + b, sigma^2), and

    P(W <= w) = Q((V - A Z - B) / T),
    A = a / (a^2 + sigma^2),  B = -a b / (a^2 + sigma^2),  T^2 = sigma^2 / (a^2 + sigma^2).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from stationcast.models.cases import Cases, Training
from stationcast.models.contract import Calibrator, Fitted, Parameters, PerStation
from stationcast.models.distributions import Distribution
from stationcast.models.methods.bpe.marginals import Marginal, Weibull, YeoJohnson, sample_quantiles
from stationcast.models.methods.bpe.prior import Cycle, fit_priors
from stationcast.models.methods.least_squares import Line, resized, training_spread
from stationcast.models.methods.transformed_sets import Seats, fit_in_parts, set_means
from stationcast.models.numerics import Floats

# Few enough cases to stay in the processor's cache.
_CASES_AT_ONCE = 50_000


@dataclass(frozen=True)
class Posterior(Distribution):
    """The prior's normal score V is N(centre, spread^2)."""

    node_step = 4  # its quantile function is smooth, so few nodes integrate it

    climate_mean: Floats
    climate_sd: Floats
    prior: Marginal
    centre: Floats
    spread: Floats

    def cdf(self, x: Floats) -> Floats:
        v = self.prior.score((x - self.climate_mean) / self.climate_sd)
        return ndtr((v - self.centre) / self.spread)

    def quantile(self, levels: Floats) -> Floats:
        v = self.centre + self.spread * ndtri(levels).T
        return (self.climate_mean + self.climate_sd * self.prior.value(v)).T


class Bpe(Calibrator):
    interpolation = "bilinear"
    uses_record = True
    family: type[Marginal] = Weibull

    def fit(self, training: Training) -> Fitted:
        ensemble_mean = training.cases.mean
        parts = training.offsets[:-1] // _CASES_AT_ONCE
        fitted = fit_in_parts(training, parts, lambda part: self._fit(part, ensemble_mean))
        return {**fitted, **training_spread(training)}

    def _fit(self, training: Training, ensemble_mean: Floats) -> Fitted:
        rows, cases, seats = training.rows, training.cases, Seats.of(training)
        cycle, prior = fit_priors(training, seats, self.family)

        mean, sd = Cycle(cycle.coefficients.take(seats.of_row, axis=0)).on(cases.day_of_year[rows])
        w, x = (cases.observed[rows] - mean) / sd, (ensemble_mean[rows] - mean) / sd
        quantiles = np.array([sample_quantiles(s) for s in np.split(x, training.offsets[1:-1])])
        marginal = self.family.fit(quantiles).parameters

        v = self.family(prior.parameters.take(seats.of_row, axis=0)).score(w)
        z = self.family(np.repeat(marginal, training.sizes, axis=0)).score(x)
        return {
            **_likelihood(training, v, z),
            "forecast_marginal": marginal,
            "prior": PerStation(prior.parameters[seats.of_target]),
            "annual_cycle": PerStation(cycle.coefficients[seats.of_target]),
        }

    def predict(self, parameters: Parameters, cases: Cases) -> Posterior:
        mean, sd = Cycle(parameters["annual_cycle"]).on(cases.day_of_year)
        marginal = self.family(parameters["forecast_marginal"])
        z = marginal.score((cases.mean - mean) / sd)
        a, b, sigma = parameters["a"], parameters["b"], parameters["sigma"]
        total = a**2 + sigma**2
        slope, intercept, variance = a / total, -a * b / total, sigma**2 / total  # A, B, T^2

        # T^2 holds the sampling noise of the training ensemble's mean, which depends on its size.
        degrees_per_score = sd * (marginal.value(np.ones(1)) - marginal.value(-np.ones(1))) / 2
        spread = np.sqrt(resized(variance, (slope / degrees_per_score) ** 2, parameters, cases))
        return Posterior(mean, sd, self.family(parameters["prior"]), slope * z + intercept, spread)


class BpeYeoJohnson(Bpe):
    """For means, which have no reason to follow an extreme-value distribution."""

    family = YeoJohnson


def _likelihood(training: Training, v: Floats, z: Floats) -> dict[str, Floats]:
    """Each set's maximum-likelihood a, b and sigma in Z | V ~ N(a V + b, sigma^2)."""
    n = training.sizes.astype(np.float64)
    line = Line.from_sums(n, *(n * set_means(training, x) for x in (v, z, v * v, v * z, z * z)))
    sigma = np.sqrt(line.error_variance * (n - 2) / n)
    return {"a": line.slope, "b": line.intercept, "sigma": sigma}
