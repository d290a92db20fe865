"""The error of the ensemble mean, in degrees."""

from dataclasses import dataclass, replace

import numpy as np

from stationcast.models.methods.auto.climate import Normal
from stationcast.models.methods.auto.panel import (
    BELIEVED,
    SMALLEST_ERROR,
    Array,
    Panel,
    every,
    filled,
    robust_sd,
    total,
    typical,
)
from stationcast.models.methods.auto.priors import TEMPERATURE_CLIMATE, Bias
from stationcast.models.methods.auto.shrinkage import Regression, Target
from stationcast.models.methods.auto.terms import Coefficients
from stationcast.models.numerics import Flags

# With this many cases a station's bias is taken as known.
_ENOUGH_CASES = 10
# With this many, a case's share in its own fit is a thousandth.
_NO_LEVERAGE = 2000
# Leads verify on the same days, so their sum overstates what is known.
_WORTH_OF_LEADS = 0.5


@dataclass(frozen=True)
class FittedBias:
    coefficients: Coefficients
    variance: Array
    error_sd: Array
    corrected: Array
    """The ensemble mean plus a bias fitted without the case itself, as a new case's will be."""
    own_share: Array | None
    """What the case itself would have added, unless that is negligible."""


def bias_regression(panel: Panel) -> Regression:
    return Regression(Bias.sharing, panel.leads, {Bias.level: 1.0, Bias.season: panel.valid.waves})


def fit_bias(panel: Panel, normal: Normal, used: Flags, weight: Array) -> FittedBias:
    if has_leverage(total(used)):
        return _fit_bias(panel, normal, used, weight, leaves_out=True)
    # The next regression sees every run, and takes up what little this leaves.
    step = panel.step
    found = _fit_bias(
        panel.thinned,
        normal.every(step),
        every(step, used),
        step * every(step, weight),
        leaves_out=False,
    )
    return replace(found, corrected=panel.mean + bias_regression(panel)(found.coefficients))


def _fit_bias(
    panel: Panel, normal: Normal, used: Flags, weight: Array, *, leaves_out: bool
) -> FittedBias:
    errors, counts = panel.observed - panel.mean, total(used)
    level, sd = _level_and_sd(errors, used)
    errors = np.clip(errors, level - BELIEVED * sd, level + BELIEVED * sd, out=errors)
    precision = own_precision = weight / sd**2
    if (is_new := counts.max(axis=1, keepdims=True) < _ENOUGH_CASES).any():
        hint = _precision_of_climate(panel, normal, panel.has_run & ~used & is_new)
        errors, precision = np.where(used, errors, normal.mean - panel.mean), precision + hint

    plain = bias_regression(panel)
    priors = {Bias.level: _level_prior(errors, precision)}
    regression = Regression(plain.sharing, plain.leads, plain.predictors, priors=priors)
    coefficients = regression.blend(Target(errors, precision))
    bias, variance = regression(coefficients), _variance(coefficients[Bias.level], counts)
    if not leaves_out:
        return FittedBias(coefficients, variance, sd, np.add(bias, panel.mean, out=bias), None)
    others = total(own_precision) + _precision_from_elsewhere(panel) - own_precision
    own_share = filled(own_precision / others * (errors - bias))
    return FittedBias(coefficients, variance, sd, panel.mean + bias - own_share, own_share)


def has_leverage(counts: Array) -> bool:
    """Whether any station has so few cases that one of them moves its own fit."""
    most = counts.max(axis=1)
    return bool(((most > 0) & (most < _NO_LEVERAGE)).any())


def _level_and_sd(errors: Array, used: Flags) -> tuple[Array, Array]:
    """Without the excess of gross errors."""
    level = typical(errors, used, borrowed=0.1)
    departures = errors - level
    sd = robust_sd(departures, used, SMALLEST_ERROR, Bias.usual_error)
    level = level + typical(departures, used, borrowed=0.1, limit=BELIEVED * sd)
    return level, robust_sd(errors - level, used, SMALLEST_ERROR, Bias.usual_error)


def _precision_from_elsewhere(panel: Panel) -> float:
    """Of a lead's bias, from the prior and the other leads."""
    return Bias.station_sd**-2 + (len(panel.leads) > 1) * Bias.sharing.between_leads**-2 / 2


def _precision_of_climate(panel: Panel, normal: Normal, unverified: Flags) -> Array:
    """Runs that met no observation still show a bias, when set against the climate."""
    unverified = unverified & (normal.doubt < 1)
    runs = np.maximum(total(unverified), 1)
    of_weather = normal.sd**2 * (TEMPERATURE_CLIMATE.days_per_case / runs + normal.doubt)
    # Every lead tells the same story, and they would add up to too much.
    leads = np.sqrt(len(panel.leads))
    return (unverified / (runs * leads * (of_weather + Bias.climate_shift**2))).astype(np.float32)


def _level_prior(errors: Array, precision: Array) -> tuple[float, Array, Array]:
    """Heavy tails: a network or a station that is plainly far off is not drawn back."""
    sums, weights = total(errors * precision, precision > 0), total(precision)
    own = (sums.sum(axis=1) / (weights.sum(axis=1) + 0.1))[:, 0].astype(float)
    is_known = weights.sum(axis=(1, 2)) > 0.1
    network = float(np.median(own[is_known])) if is_known.any() else 0.0
    station_sd = Bias.station_sd if is_known.sum() > 1 else Bias.lone_station_sd
    own_sd = np.maximum(station_sd, np.abs(own - network) * is_known)
    by_chance = 1 / (weights.sum(axis=1).max() * _WORTH_OF_LEADS + 0.01)
    return 0.0, np.sqrt(np.square(Bias.level.sd) + max(network**2 - by_chance, 0)), own_sd[:, None]


def _variance(levels: Array, counts: Array) -> Array:
    """A station with next to no cases may be as far from the network as the others are."""
    is_known = counts >= _ENOUGH_CASES
    known = is_known.sum(axis=0)
    network = (is_known * levels).sum(axis=0) / np.maximum(known, 1)
    squares = (is_known * (levels - network) ** 2).sum(axis=0)
    between = (squares + 2 * Bias.station_sd**2) / (known + 2)
    # A lead without cases has those of the other leads, which are worth up to two of its own.
    most = counts.max(axis=1, keepdims=True)
    return (between / (1 + np.maximum(counts, 2 * most / (most + 4))) ** 2).astype(np.float32)
