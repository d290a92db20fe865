"""A last check of the tails: as many extreme days must be expected as the record holds.

Seasonal smoothing, readings rounded to a tenth and terms fitted to ordinary days each move the
count of a station's most extreme days by a tenth or so, while no average score notices.
"""

import numpy as np
from scipy.special import expit, ndtr

from stationcast.models.methods.auto.marginal import MONTHS, Marginal, knot_scores
from stationcast.models.methods.auto.panel import PENTADS, Array, every, total
from stationcast.models.methods.auto.priors import Counts
from stationcast.models.numerics import Integers, ratio

# In standard deviations, for the slope of a count.
_NUDGE = 0.2
_ENOUGH_DAYS = 1500


def exceeded_by(record: Array, share: float) -> Array:
    """(station, 1): the value that this share of each station's days reach. NaN without any."""
    values = -np.sort(-np.pad(record, ((0, 0), (0, 1)), constant_values=np.nan))
    rank = (share * np.count_nonzero(~np.isnan(values), axis=1)).astype(int)
    return np.take_along_axis(values, rank[:, None], axis=1)


def temperature_shifts(
    marginal: Marginal, record: Array, mean: Array, sd: Array, places: Integers
) -> Array:
    """(station, month, knot): what to add to the knots, so that each end's count is the record's.

    Only the months that bring those days are moved.
    """
    scores, shifts = knot_scores(marginal.first_score), np.zeros((len(record), 1, 1))
    # The climate changes so slowly that a few days of each week tell how many it expects.
    step = max(1, record.shape[1] // _ENOUGH_DAYS)
    is_observed, mean, sd, places = (every(step, x) for x in (~np.isnan(record), mean, sd, places))
    share = is_observed * ratio(total(~np.isnan(record)), total(is_observed))
    for sign in (-1, 1):
        threshold = sign * exceeded_by(sign * record, Counts.temperature_share)
        count = total(sign * record >= sign * threshold)
        anomalies = (threshold - mean) / sd
        chances, nudged = (
            ndtr(-sign * marginal.scores(anomalies - sign * nudge, places)) * share
            for nudge in (0, _NUDGE)
        )
        expected, nearer = total(chances), total(nudged)
        by_month = chances @ (places[:, None] % PENTADS * MONTHS // PENTADS == np.arange(MONTHS))
        peak = Counts.share_of_peak * by_month.max(axis=1, keepdims=True)
        in_season = np.minimum(ratio(by_month, peak), 1)
        steepness = np.log(ratio(nearer, expected, 2).clip(1.1)) / _NUDGE
        shift = np.log(ratio(count, expected, 1).clip(0.5, 2)) / steepness
        reach = np.interp(sign * scores, Counts.reach, (0, 1))
        shift = in_season * shift * _weight(count, Counts.temperature_events)
        shifts = shifts + sign * reach * shift[..., None]
    return shifts


def storm_factor(
    marginal: Marginal,
    record: Array,
    cases: tuple[Array, ...],
    logistics: tuple[tuple[Array, Array], tuple[Array, Array]],
    shape_weight: Array,
) -> tuple[Array, Array]:
    """The root at which heavy rain begins, and the factor on a forecast's excess over it.

    Args:
        cases: Their observed roots, climate's standard deviation, places, and which are used.
        logistics: The location and scale of the forecasts' scores, and of the climate's.
    """
    (observed, sd, places, used), (forecast, climate) = cases, logistics
    heavy, extreme = (np.nan_to_num(exceeded_by(record, x))[..., None] for x in Counts.rain_shares)

    def chance(of: tuple[Array, Array], weight: Array | float, nudge: float = 0) -> Array:
        return expit((of[0] - marginal.scores(extreme / sd + nudge, places, weight)) / of[1])

    forecasts, usual = chance(forecast, shape_weight), total(chance(climate, 1), used)
    expected, happened = total(forecasts, used), total(observed >= extreme, used)
    further = total(chance(forecast, shape_weight, _NUDGE), used)
    # Skilful forecasts follow the training days' own storms. Others must add up to the climate.
    skill = ratio(total(forecasts**2, used), expected)
    misfit = np.log((usual + skill * (happened - usual) + 0.5) / (expected + 0.5))
    misfit = _pooled(misfit, usual / np.maximum(skill * (1 - skill), Counts.least_noise))
    steepness = np.log(ratio(expected, further, 2).clip(1.05)) / _NUDGE
    shift = misfit / steepness * ratio(total(sd * forecasts, used), expected)
    factor = np.exp(
        ratio(shift, extreme - heavy) * _weight(usual, Counts.rain_events) * (heavy > 0)
    )
    return heavy, factor.clip(*Counts.storm_factors)


def _pooled(misfit: Array, precision: Array) -> Array:
    """Each station's and lead's, shrunk to the network's. Leads a week apart share storms."""
    leads = np.arange(misfit.shape[1])
    kernel = np.exp(-0.5 * ((leads[:, None] - leads) / Counts.leads_around) ** 2)
    kernel /= np.sqrt(kernel.sum(axis=1, keepdims=True))
    sums, precision = kernel @ (misfit * precision), kernel @ precision
    own = Counts.own_misfit**-2
    worth = 1 / (1 + precision / own)
    network = (worth * sums).sum(axis=0) / ((worth * precision).sum(axis=0) + Counts.misfit**-2)
    return (sums + own * network) / (precision + own)


def _weight(events: Array, half: float) -> Array:
    return events**2 / (events**2 + half**2)
