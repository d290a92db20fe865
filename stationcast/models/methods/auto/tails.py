"""The knots of a climate's shape, from the whole record: sample quantiles with Pareto tails.

A month's last dozen values or so follow a generalised Pareto distribution (Pickands 1975).
Its scale borrows from the station's other months, and its shape from all months and stations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtr

from stationcast.models.methods.auto.marginal import KNOTS, MONTHS, STEP, knot_scores
from stationcast.models.methods.auto.panel import DAY, YEAR, Array
from stationcast.models.methods.auto.priors import Tails
from stationcast.models.numerics import Floats, Integers, ratio

MONTH_MIDDLES = (2 * np.arange(MONTHS) + 1) * YEAR // (2 * MONTHS)
NORMAL_FIRST_SCORE = -STEP * (KNOTS // 2)


@dataclass(frozen=True)
class _Samples:
    """(station, month, rank): the values round each month, largest first and missing ones last."""

    values: Array

    @classmethod
    def of(cls, anomalies: Array, times: Integers) -> "_Samples":
        middles = MONTH_MIDDLES[:, None]
        is_near = (times - middles + Tails.days_around * DAY) % YEAR <= 2 * Tails.days_around * DAY
        values = np.full((len(anomalies), MONTHS, is_near.sum(axis=1).max() + 1), np.nan, "f4")
        for month, near in enumerate(is_near):
            values[:, month, : near.sum()] = anomalies[:, near]
        return cls(-np.sort(-values))

    def mirrored(self) -> "_Samples":
        return _Samples(-np.sort(self.values))

    @cached_property
    def sizes(self) -> Integers:
        return np.count_nonzero(~np.isnan(self.values), axis=2)[..., None]

    def exceeded_by(
        self, shares: Floats, largest_tail: Floats | float = Tails.largest_share
    ) -> Floats:
        """(station, month, k): the value that each share of the days exceeds."""
        tail_share = np.maximum(Tails.excesses / np.maximum(self.sizes, 1), Tails.least_share)
        tail_share = np.minimum(tail_share, largest_tail)
        threshold = self._quantile(tail_share)
        scale, shape = self._pareto(threshold, tail_share)
        tail = threshold + scale / shape * ((tail_share / shares) ** shape - 1)
        return np.where(shares < tail_share, tail, self._quantile(shares))

    def _quantile(self, shares: Floats) -> Floats:
        last = np.maximum(self.sizes - 1, 0)
        rank = np.clip(shares * self.sizes - 0.5, 0, last)
        below = rank.astype(int)
        a, b = (np.take_along_axis(self.values, i, 2) for i in (below, np.minimum(below + 1, last)))
        return np.nan_to_num(a + (rank - below) * (b - a))

    def _pareto(self, threshold: Floats, tail_share: Floats) -> tuple[Floats, Floats]:
        """By moments: the mean excess is scale / (1 - shape), and 1 / CV^2 is 1 - 2 shape."""
        ranks = np.arange(int((tail_share * self.sizes).max()) + 1)
        is_beyond = ranks + 0.5 < tail_share * self.sizes
        excess = np.where(is_beyond, self.values[..., : len(ranks)] - threshold, 0)
        count = is_beyond.sum(axis=2, keepdims=True)
        for _ in range(2):
            mean = _borrowing(excess.sum(axis=2, keepdims=True), count, Tails.usual_excess)
            mean = np.maximum(mean, Tails.usual_excess / 10)
            excess = np.minimum(excess, Tails.largest_excess * mean)
        squares = (is_beyond * (excess / mean - 1) ** 2).sum(axis=2, keepdims=True)
        usual = 1 / (1 - 2 * Tails.usual_shape)
        variation = _borrowing(squares, count, usual, Tails.excesses_for_shape)
        shape = np.clip((1 - 1 / variation) / 2, *Tails.shapes)
        # At zero the formula of the quantile is 0 / 0.
        shape = np.where(np.abs(shape) < 1e-3, 1e-3, shape)
        return mean * (1 - shape), shape


def _borrowing(
    sums: Array, counts: Integers, prior: float, borrowed: float = Tails.excesses_for_scale
) -> Floats:
    """Each month's mean, shrunk to the station's, that to the network's, and that to the prior."""
    mean: Floats = np.array(prior)
    for axes in ((0, 1), (1,), ()):
        total, count = (each.sum(axis=axes, keepdims=True) for each in (sums, counts))
        mean = (total + borrowed * mean) / (count + borrowed)
    return mean


def _believed(found: Floats, plain: Floats, days: Floats | Integers) -> Floats:
    """Between the month's own knots, the station's over the year, and the plain ones."""
    departure, all_days = found - plain, days.sum(axis=1, keepdims=True)
    yearly = ratio((days * departure).sum(axis=1, keepdims=True), all_days)
    yearly = yearly * _weight(all_days / Tails.months_per_case) * days / (days + Tails.days_around)
    return plain + yearly + _weight(days) * (departure - yearly)


def _weight(days: Floats | Integers) -> Floats:
    return 1 - 1 / (1 + (days / Tails.days_for_shape) ** 3)


def rising(knots: Floats, fixed: int) -> Floats:
    """With slopes within bounds, and past the last knots no steeper a fall than the plain one's."""
    rises = np.diff(knots).clip(Tails.slopes[0] * STEP, Tails.slopes[1] * STEP)
    for end in (0, -1) if fixed else (-1,):
        rises[..., end] = np.maximum(rises[..., end], STEP)
    knots_from_first = np.concatenate([0 * rises[..., :1], rises.cumsum(axis=-1)], axis=-1)
    return knots_from_first + (knots - knots_from_first)[..., fixed, None]


def temperature_knots(anomalies: Array, times: Integers) -> Floats:
    """(station, month, knot), from the (station, time) anomalies of one time of day."""
    samples = _Samples.of(np.where(np.abs(anomalies) < Tails.faulty, anomalies, np.nan), times)
    plain = knot_scores(NORMAL_FIRST_SCORE)
    shares = ndtr(-plain[KNOTS // 2 :])
    warm, cold = (each.exceeded_by(shares) for each in (samples, samples.mirrored()))
    found = np.concatenate([-cold[..., :0:-1], warm], axis=-1)
    return rising(_believed(found, plain, samples.sizes), KNOTS // 2)


def rain_knots(roots: Array, times: Integers, sd: Array) -> tuple[Floats, Floats, Floats]:
    """The knots, and the (station, month) location and scale of the climate's logistic.

    That logistic has the month's share of wet days and its mean root. `sd` is each month's.
    A storm is as heavy on the edge of the dry season, so months share amounts and not anomalies.
    """
    unit = sd.mean(axis=1, keepdims=True)
    samples, sd = _Samples.of(roots / unit, times), (sd / unit)[..., None]
    days, wet = samples.sizes, (samples.values > 0).sum(axis=2, keepdims=True)
    total = np.nansum(np.minimum(samples.values, Tails.largest_root), axis=2, keepdims=True)
    wet_share = _borrowing(wet, days, Tails.usual_wet_share, Tails.days_for_wet_share)
    wet_share = wet_share.clip(Tails.least_wet_share, 1 - Tails.least_wet_share)
    wet_root = _borrowing(total, wet, Tails.usual_wet_root, Tails.days_for_wet_root)
    scale = wet_share * wet_root / -np.log1p(-wet_share) / sd
    location, plain = scale * logit(wet_share), knot_scores(0)
    shares = np.maximum(expit((location - plain) / scale), 1e-12)
    found = samples.exceeded_by(shares, np.minimum(Tails.largest_share, wet_share / 4)) / sd
    found[..., 0] = 0
    # A month with few wet days shows little of their shape, however many days it has.
    knots = _believed(found, plain, np.minimum(days, wet * Tails.days_per_wet_day))
    return rising(knots, 0), location[..., 0], scale[..., 0]
