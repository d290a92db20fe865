"""Whether a difference is more than luck.

Cases that verify on one date share its weather, whatever their station and lead, so they are
summed first. What remains is one series of dates, whose neighbours are correlated too.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special

from stationcast.days import DAY_HOURS
from stationcast.events import SEASONS
from stationcast.verification.cases import REFERENCES
from stationcast.verification.continuous import skill
from stationcast.verification.groups import (
    ALL_LEADS,
    Grouping,
    lead_labels,
    ratio,
    season_of,
    with_all_leads,
)
from stationcast.verification.sums import Part, Sums

FEWEST_DATES = 10
FEWEST_BLOCKS = 4
RESAMPLES = 1000
SUBSAMPLES, SUBSAMPLE_SIZE = 100, 1000
_SAMPLED_CASES = 400_000


@dataclass(frozen=True)
class DailyMean:
    """A mean over cases, with a standard error that respects their correlation."""

    mean: NDArray
    standard_error: NDArray
    degrees_of_freedom: int

    @classmethod
    def of(cls, sums: NDArray, counts: NDArray, memory: float) -> "DailyMean":
        """From sums and counts along a last axis of dates, correlated over `memory` of them.

        The long-run variance is the mean square of the series' projections on its slowest
        `0.4 T^(2/3)` cosines, and the ratio follows Student's t with that many degrees of freedom
        (Lazarus, Lewis, Stock and Watson 2018). No cosine with a period under twice the memory is
        used. Unlike a sum of autocovariances, this is never negative and suits short series.
        """
        dates = len(counts)
        mean = ratio(sums.sum(axis=-1), counts.sum())
        cosines = int(min(0.4 * dates ** (2 / 3), dates / max(memory, 1)))
        if dates < FEWEST_DATES or cosines < 1:
            return cls(mean, np.full_like(mean, np.nan), 1)
        angles = np.outer(np.arange(dates) + 0.5, np.arange(1, cosines + 1)) * np.pi / dates
        projections = (sums - mean[..., None] * counts) @ np.cos(angles)
        error = np.sqrt(2 * np.mean(projections**2, axis=-1)) / counts.sum()
        return cls(mean, error, cosines)

    def p_above(self, limit: float = 0.0) -> NDArray:
        """The one-sided p-value of the claim that the true mean exceeds `limit`."""
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = (self.mean - limit) / self.standard_error
        return np.asarray(special.stdtr(self.degrees_of_freedom, -statistic))


def diebold_mariano(differences: NDArray, counts: NDArray, memory: float) -> NDArray:
    """The two-sided p-value of equal accuracy (Diebold and Mariano 1995).

    `differences` are sums of score differences by date. It is NaN with too few dates, and for
    forecasts that never differ.
    """
    p = DailyMean.of(differences, counts, memory).p_above()
    return np.asarray(2 * np.minimum(p, 1 - p))


def memory_in_dates(dates: NDArray, lead_hours: float) -> float:
    """How many of these dates a forecast overlaps with: errors can be correlated that far."""
    spacing = np.median(np.diff(dates) / np.timedelta64(1, "D")) if len(dates) > 1 else 1
    return max(1.0, float(math.ceil(lead_hours / DAY_HOURS) / spacing))


@dataclass(frozen=True)
class BlockBootstrap:
    """Means resampled from circular blocks of dates (Politis and Romano 1992), on a last axis."""

    means: NDArray
    blocks: int

    @classmethod
    def of(cls, sums: NDArray, counts: NDArray, memory: float) -> "BlockBootstrap":
        """A block is twice `T^(1/3)` dates or twice the memory. NaN if under four blocks fit."""
        dates = len(counts)
        blocks = int(dates / (2 * max(dates ** (1 / 3), memory)))
        if blocks < FEWEST_BLOCKS:
            return cls(np.full((*sums.shape[:-1], RESAMPLES), np.nan), FEWEST_BLOCKS)
        length = round(dates / blocks)
        starts = np.random.default_rng(0).integers(dates, size=(RESAMPLES, blocks))

        def resampled(series: NDArray) -> NDArray:
            wrapped = np.concatenate([series, series[..., : length - 1]], axis=-1)
            totals = np.lib.stride_tricks.sliding_window_view(wrapped, length, axis=-1).sum(axis=-1)
            return np.asarray(totals[..., starts].sum(axis=-1))

        return cls(ratio(resampled(sums), resampled(counts)), blocks)

    def interval(self, statistic: NDArray) -> NDArray:
        """The 95% interval of a statistic of `means`, as (low, high) along the last axis.

        The percentiles are expanded as a t interval on the blocks would be (Hesterberg 2015),
        because the plain ones are too narrow when blocks are few.
        """
        reach = special.stdtrit(self.blocks - 1, 0.975) * math.sqrt(self.blocks / (self.blocks - 1))
        return np.moveaxis(np.quantile(statistic, special.ndtr([-reach, reach]), axis=-1), 0, -1)


def pit_p_value(pit: NDArray) -> NDArray:
    """The mean Kolmogorov-Smirnov p-value of uniformity over subsamples of 1,000 (Diaz et al.).

    On all of many correlated cases the test would reject any forecast. The subsamples share no
    case, and the p-value is Stephens's (1970) approximation. Cases are along the last axis.
    """
    total = pit.shape[-1]
    size = min(total, SUBSAMPLE_SIZE)
    shape = min(total // size, SUBSAMPLES), size
    samples = np.sort(pit[..., np.random.default_rng(0).choice(total, shape, replace=False)])
    distance = np.abs(samples - (np.arange(size) + 0.5) / size).max(axis=-1) + 0.5 / size
    p = special.kolmogorov(distance * (size**0.5 + 0.12 + 0.11 / size**0.5))
    return np.asarray(p.mean(axis=-1))


class PitSample:
    """The PIT of a bounded number of cases, the same ones however the cases come."""

    def __init__(self) -> None:
        self._parts: list[tuple[NDArray, ...]] = []
        self._is_drawn = False

    def add(self, cases: xr.Dataset) -> None:
        ids = pd.util.hash_array(cases["station"].values.astype(object), categorize=False)
        starts = cases["init_time"].values.astype("datetime64[s]").astype(np.uint64)
        hours = cases["lead_hours"].values.astype(np.uint64)
        lots = pd.util.hash_array(ids[cases["station_index"].values] + starts * 10_007 + hours)
        seasons = Grouping.of(cases, "season").index.astype(np.int8)
        self._parts.append((lots, cases["lead"].values, seasons, cases["pit"].values))
        if sum(len(part[0]) for part in self._parts) > 2 * _SAMPLED_CASES:
            self._draw()

    def of(self, lead: int, season: slice) -> NDArray:
        """Along (method, case)."""
        if len(self._parts) > 1 or not self._is_drawn:
            self._draw()
        _, leads, seasons, pit = self._parts[0]
        chosen = np.isin(seasons, range(len(SEASONS))[season]) & (
            (leads == lead) | (lead == ALL_LEADS)
        )
        return np.asarray(pit.compress(chosen, axis=-1))

    def _draw(self) -> None:
        columns = [np.concatenate(column, axis=-1) for column in zip(*self._parts, strict=True)]
        kept = np.argsort(columns[0])[:_SAMPLED_CASES]
        self._parts, self._is_drawn = [tuple(c.take(kept, axis=-1) for c in columns)], True


def add_dates(part: Part) -> None:
    """The sums by lead and valid date, which the tests and the alarms work on."""
    by, tail = ("lead", "valid_date"), part.cases["twcrps"].values
    part.count("cases by date", by)
    part.add("hours", part.cases["lead_hours"].values, (), ("lead",))
    for name in ("crps", "covered"):
        part.add(f"{name} by date", part.cases[name].values, ("method",), by)
    part.add("twcrps by date", np.where(np.isnan(tail).any(axis=0), 0, tail), ("method",), by)


def mean_lead_hours(sums: Sums) -> NDArray:
    return ratio(sums["hours"], sums["cases by date"].sum(axis=1))


def significance(sums: Sums, pits: PitSample, season: slice) -> xr.Dataset:
    """Tests between all methods and 95% intervals by lead, in one season or all."""
    methods, dates = list(sums.labels("method")), sums.labels("valid_date")
    in_season = np.isin(season_of(dates), range(len(SEASONS))[season])
    all_counts = with_all_leads(sums["cases by date"], axis=0) * in_season
    all_sums, hours = with_all_leads(sums["crps by date"], axis=1), mean_lead_hours(sums)
    leads = lead_labels(sums.labels("lead"))
    pairs = np.full((len(leads), len(methods), len(methods)), np.nan)
    intervals = np.full((len(leads), 1 + len(REFERENCES), len(methods), 2), np.nan)
    flat = np.full((len(leads), len(methods)), np.nan)
    for place in np.flatnonzero(all_counts.any(axis=1)):
        present = all_counts[place] > 0
        crps, counts = all_sums[:, place, present], all_counts[place, present]
        memory = memory_in_dates(dates[present], hours[place - 1] if place else hours.max())
        pairs[place] = diebold_mariano(crps[:, None] - crps, counts, memory)
        drawn = BlockBootstrap.of(crps, counts, memory)
        skills = [skill(drawn.means, methods, name) for name in REFERENCES]
        intervals[place] = drawn.interval(np.array([drawn.means, *skills]))
        if (pit := pits.of(leads[place], season)).size:
            flat[place] = pit_p_value(pit)
    tests = xr.Dataset(
        {
            "pair_p_value": (("lead", "method", "other"), pairs),
            "crps_interval": (("lead", "method", "bound"), intervals[:, 0]),
            "skill_interval": (("lead", "reference", "method", "bound"), intervals[:, 1:]),
            "pit_p_value": (("lead", "method"), flat),
        },
        coords={
            "other": sums.labels("method"),
            "reference": list(REFERENCES),
            "bound": ["low", "high"],
        },
    )
    against = tests["pair_p_value"].reindex(other=list(REFERENCES)).rename(other="reference")
    return tests.assign(p_value=against).transpose("reference", "method", "other", "lead", "bound")
