"""How temperature varies over a network, learnt by telling each station from the others."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.optimize import minimize

from stationcast.models.numerics import Floats
from stationcast.models.spatial.kriging import NEIGHBOURS, Covariance, Neighbourhoods, nearest
from stationcast.models.spatial.places import STANDARD_LAPSE, Places

# The prior mean and standard deviation of each slope, in the order of `Places.features`.
_SLOPE_PRIORS = {
    "height, °C per km": (-STANDARD_LAPSE, 1.5),
    "valley, °C": (0.0, 0.5),
    "inland, °C": (0.0, 1.5),
    "raw forecast, °C per °C": (1.0, 0.4),
}
# The scale of `Covariance` in square degrees, and how many stations that belief is worth.
_USUAL_VARIANCE, _VARIANCE_WORTH = 1.0, 4.0
# Of the logarithm of each of `Covariance`'s numbers about its default.
_SHAPE_SD = 1.0
# Student's t, since a few stations are badly sited or have a wrong height.
_DEGREES_OF_FREEDOM = 4.0
_FEWEST_FOR_A_SHAPE = 15
_MOST_STATIONS_TOLD = 300
_SEARCH_STEPS = 6


@dataclass(frozen=True)
class Field:
    """level = slopes · features + raw_share · raw level + a Gaussian process.

    Attributes:
        variance: The scale of `covariance`, in square degrees.
        slope_doubt: The covariance of `slopes`.
        raw_share: How much of the raw forecast's difference between neighbours is real.
    """

    covariance: Covariance
    variance: float
    slopes: Floats
    slope_doubt: Floats
    raw_share: float


def prior_field() -> Field:
    mean, sd = np.array(list(_SLOPE_PRIORS.values())).T
    return Field(Covariance(), _USUAL_VARIANCE, mean[:-1], np.diag(sd[:-1] ** 2), mean[-1])


def fit_field(stations: Places, observed: Floats, raw: Floats) -> Field:
    """The field whose leave-one-out errors are the most probable, under the priors.

    Args:
        stations: With no gaps.
        observed: (station, season): mean observations, about any level common to a season.
        raw: Likewise the raw forecasts, reduced to sea level. Zero where there are none.
    """
    if len(stations) < 2:
        return prior_field()
    told = np.unique(np.linspace(0, len(stations) - 1, _MOST_STATIONS_TOLD).round().astype(int))
    places = stations.take(told)
    around = Neighbourhoods.of(places, stations, nearest(places, stations, NEIGHBOURS, told))
    features = np.broadcast_to(stations.features[:, None], (*observed.shape, 3))
    columns = np.concatenate([features, raw[..., None], observed[..., None]], axis=-1)
    own, theirs = columns[told], columns[around.neighbours]
    start = np.log(astuple(Covariance()))

    def attempt(logarithms: Floats) -> tuple[float, Field]:
        covariance = Covariance(*np.exp(logarithms))
        weights, variance = around.solve(covariance)
        misses = own - np.einsum("pn,pnsc->psc", weights, theirs)
        loss, field = _regression(misses / np.sqrt(variance)[:, None, None], covariance)
        unlikeliness = (((logarithms - start) / _SHAPE_SD) ** 2).sum() / (2 * len(told))
        return loss + np.log(variance).mean() / 2 + unlikeliness, field

    if len(stations) < _FEWEST_FOR_A_SHAPE:
        return attempt(start)[1]
    best = minimize(
        lambda logarithms: attempt(logarithms)[0],
        start,
        method="L-BFGS-B",
        bounds=[(each - 4 * _SHAPE_SD, each + 4 * _SHAPE_SD) for each in start],
        options={"maxiter": _SEARCH_STEPS, "eps": 1e-4},
    )
    return attempt(best.x)[1]


def _regression(misses: Floats, covariance: Covariance) -> tuple[float, Field]:
    """The mean negative log density and the field, from what kriging misses of each column.

    `misses` is (station, season, predictors and then the observation), in kriging deviations.
    A station's seasons together count as one case.
    """
    stations, seasons, _ = misses.shape
    predictors, target = misses[..., :-1].reshape(stations * seasons, -1), misses[..., -1].ravel()
    mean, sd = np.array(list(_SLOPE_PRIORS.values())).T
    freedom, worth = _DEGREES_OF_FREEDOM, _VARIANCE_WORTH
    scale, weight = _USUAL_VARIANCE, np.ones(len(target))
    for _ in range(4):
        weighted = predictors.T * weight / (seasons * scale)
        doubt = np.linalg.inv(weighted @ predictors + np.diag(sd**-2.0))
        slopes = doubt @ (weighted @ target + mean / sd**2)
        squares = (target - predictors @ slopes) ** 2
        scale = (stations * np.mean(weight * squares) + worth * _USUAL_VARIANCE) / (
            stations + worth
        )
        weight = (freedom + 1) / (freedom + squares / scale)
    loss = np.log(scale) / 2 + (freedom + 1) / 2 * np.log1p(squares / (freedom * scale)).mean()
    # That of the normal distribution with the same mean absolute error.
    usual = np.pi / 2 * np.sqrt(squares).mean() ** 2
    variance = (stations * usual + worth * _USUAL_VARIANCE) / (stations + worth)
    return loss, Field(covariance, variance, slopes[:-1], doubt[:-1, :-1], slopes[-1].clip(0, 1))
