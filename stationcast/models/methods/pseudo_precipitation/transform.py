"""Pseudo-precipitation (Yuan et al. 2019): the amount when it rains, f(J) < 0 when it does not.

J is the saturation deficit. The square root of the amount is taken to be a normal variable that
is censored at zero, and f maps the dry days' J onto its hidden negative part, percentile to
percentile. Calibrators work on that root scale, where rain is nearly normal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from stationcast.models.distributions.rain_amounts import root
from stationcast.models.methods.bpe.marginals import Weibull, sample_quantiles
from stationcast.models.numerics import INVERSE_ROOT_TWO_PI, Flags, Floats, Integers
from stationcast.models.training.windows import Windows

_MONTHS = Windows.of("month", halves=False)
_SEASONS = _MONTHS.training_days()
_FEWEST_DAYS = 10
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_TABLE_SHAPE = (12, 5)


@dataclass(frozen=True)
class Transform:
    """The last axis holds the censored normal's mean and sd, then the Weibull of -J when dry."""

    parameters: Floats

    def root(self, amounts: Floats, deficit: Floats, unknown: Floats | float = 0.0) -> Floats:
        """The signed square root of pseudo-precipitation.

        Args:
            unknown: The normal score, among dry days, to assume where the deficit is missing.
        """
        roots = root(amounts)
        dry = roots == 0
        parameters = np.broadcast_to(self.parameters, (*dry.shape, _TABLE_SHAPE[1]))[dry]
        mean, sd = parameters[:, 0], parameters[:, 1]
        score = -Weibull(parameters[:, 2:]).score(-deficit[dry])
        score = np.where(np.isnan(deficit[dry]), np.broadcast_to(unknown, dry.shape)[dry], score)
        # P(PP <= f(J)) = P(dry) P(deficit <= J | dry), in logarithms to keep the tails apart.
        roots[dry] = np.minimum(mean + sd * ndtri_exp(log_ndtr(-mean / sd) + log_ndtr(score)), 0)
        return roots


def in_season(tables: Floats, which: Integers, days: Integers) -> Transform:
    """For each case, the transform of its month from one of several `fit_table` results."""
    return Transform(tables.reshape(-1, *_TABLE_SHAPE)[which, _MONTHS.holding(days)])


def scattered_scores(days: Integers) -> Floats:
    """Normal scores that cover their range evenly in any few weeks, and know nothing of weather.

    They stand in for a missing analysis: leaving those dry days out would make the rest too wet.
    """
    return ndtri((days + 1) * _GOLDEN_RATIO % 1)


def fit_table(amounts: Floats, deficit: Floats, days: Integers) -> Floats:
    """A station's transform for each month, from its observed amounts and analysed deficits.

    What a season has too few days for comes from the whole year. NaN if that has too few as well.
    """
    known, wet = ~np.isnan(amounts), amounts > 0
    dry_with_deficit = known & ~wet & ~np.isnan(deficit)
    if dry_with_deficit.sum() < _FEWEST_DAYS:
        return np.full(_TABLE_SHAPE, np.nan)
    normals, quantiles = [], []
    for season in _SEASONS[:, days]:
        # Half a day of each kind keeps a season without rain, or without a break, finite.
        counted = wet[_within(season, known)]
        wet_share = (counted.sum() + 0.5) / (len(counted) + 1)
        mean_root = root(amounts[_within(season, wet)]).mean() if wet.any() else 1.0
        normals.append(_censored_normal(wet_share, mean_root))
        quantiles.append(sample_quantiles(-deficit[_within(season, dry_with_deficit)]))
    return np.hstack([normals, Weibull.fit(np.array(quantiles)).parameters])


def _within(season: Flags, days: Flags) -> Flags:
    both = season & days
    return both if both.sum() >= _FEWEST_DAYS else days


def _censored_normal(wet_share: float, mean_root: float) -> tuple[float, float]:
    """The mean and sd of the normal that is positive this often, and then has this mean."""
    z = ndtri(wet_share)
    sd = mean_root / (z + INVERSE_ROOT_TWO_PI * np.exp(-z * z / 2) / wet_share)
    return z * sd, sd
