"""Temperature's predictors. Everything is a normal score of the station's climate on that date."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stationcast.models.methods.auto.climate import Climate, Normal
from stationcast.models.methods.auto.panel import BELIEVED, Array, Panel, every, filled
from stationcast.models.methods.auto.parameters import Usual
from stationcast.models.methods.auto.priors import Mean, Recent, RecentSize, Shape, Size
from stationcast.models.methods.auto.recent import (
    Memory,
    at_first_lead,
    change_from_day_before,
    change_since_yesterday,
)
from stationcast.models.methods.auto.shrinkage import Factor, Regression
from stationcast.models.methods.auto.terms import Term

ERROR_MEMORIES = {
    Recent.days: Memory(days=1.5, doubt=1),
    Recent.week: Memory(days=8, doubt=3, days_per_case=4),
    Recent.months: Memory(days=40, doubt=10, days_per_case=4),
}
_LATEST = Memory(days=0.6, doubt=0.1)
_SIZES = Memory(days=40, doubt=8, days_per_case=2)
# Terms that must not grow with a record forecast stop at this score.
_TAMED = 3
# A spread counts as at most so many times the usual one.
_WIDEST = 6


def trust(doubt: Array) -> Array:
    """In the climate. Where the record says little, the forecast is the better reference."""
    return 2 / (2 + doubt)


@dataclass(frozen=True)
class Anomalies:
    """The corrected ensemble mean and the observation, about the climate as far as it is known."""

    panel: Panel
    climate: Climate
    normal: Normal
    usual: Usual
    reference: Array
    anomaly: Array
    """The forecast's, in standard deviations."""
    forecast: Array
    observed: Array

    @classmethod
    def of(
        cls, panel: Panel, climate: Climate, normal: Normal, usual: Usual, corrected: Array
    ) -> "Anomalies":
        anomaly = corrected - normal.mean
        anomaly *= trust(normal.doubt)
        reference = corrected - anomaly
        anomaly /= normal.sd
        observed = panel.observed - reference
        observed /= normal.sd
        scores = (
            climate.marginal.scores(each, normal.places, usual.shape_weight)
            for each in (anomaly, observed)
        )
        return cls(panel, climate, normal, usual, reference, anomaly, *scores)

    def thinned(self) -> "Anomalies":
        step = self.panel.step
        cases = (
            every(step, x) for x in (self.reference, self.anomaly, self.forecast, self.observed)
        )
        panel, normal = self.panel.thinned, self.normal.every(step)
        return self if step == 1 else Anomalies(panel, self.climate, normal, self.usual, *cases)

    @cached_property
    def signal(self) -> Array:
        return filled(self.forecast)

    @cached_property
    def tamed(self) -> Array:
        return self.signal.clip(-_TAMED, _TAMED)

    @cached_property
    def spread(self) -> Array:
        """The logarithm of the ensemble's spread relative to the usual, kept finite at none."""
        relative = self.panel.spread * (0.8 / self.usual.spread)
        relative += 0.2
        return filled(np.log(relative.clip(0, 0.2 + 0.8 * _WIDEST, out=relative), out=relative))

    @cached_property
    def stretch(self) -> Array:
        """The standard deviations in one unit of score, near the forecast."""
        full = self.climate.marginal.stretch(self.tamed, self.normal.places)
        return 1 + self.usual.shape_weight * (full - 1)

    def mean(self, freedom: Factor = 1.0) -> Regression:
        seasons = self.panel.valid.waves
        terms: dict[Term, Any] = {
            Mean.level: 1.0,
            Mean.forecast: self.signal,
            Mean.bend: filled(self.anomaly - self.forecast),
            Mean.day_before: change_from_day_before(self.panel, self.forecast),
            Mean.spread: self.spread,
            Mean.spread_forecast: (self.spread, self.tamed),
            Mean.season: seasons,
            Mean.seasonal_slope: [(wave, self.signal) for wave in seasons],
        }
        if self.panel.diurnal_range is not None:
            relative = self.panel.diurnal_range / self.usual.diurnal_range - 1
            terms[Mean.diurnal_range] = filled(relative).clip(-1, 1)
        if self.panel.wetness is not None:
            terms[Mean.wetness] = filled(self.panel.wetness - self.usual.wetness)
        return Regression(Mean.sharing, self.panel.leads, terms, freedom)

    def tracked(self, errors: Array, error_sd: Array) -> Array:
        """(station, run): the believable errors of each station's first lead."""
        limit = BELIEVED * at_first_lead(self.panel, error_sd)
        return _believed(at_first_lead(self.panel, errors), limit)

    def recent(
        self, tracked: Array, unseen: Array | None = None, freedom: Factor = 1.0, step: int = 1
    ) -> tuple[Regression, Array]:
        """For every `step` runs, the terms and how much the memories hold.

        `unseen` is added to every recalled error.
        """
        panel, fullness = self.panel, {}
        terms: dict[Term, Any] = {}
        for term, memory in ERROR_MEMORIES.items():
            terms[term], fullness[term] = memory.of_errors(panel, tracked, step)
            if unseen is not None:
                terms[term] = terms[term] + fullness[term] * every(step, unseen)
        latest, freshness = _LATEST.of_record(
            panel, _believed(self._record_scores(), BELIEVED), step
        )
        terms |= {
            Recent.latest: latest,
            Recent.beside_latest: (freshness, every(step, self.signal)),
            Recent.yesterday: change_since_yesterday(panel, self.forecast, step),
        }
        regression = Regression(Recent.sharing, panel.leads, terms, freedom)
        return regression, freshness + fullness[Recent.week]

    def size(self, freedom: Factor = 1.0) -> Regression:
        terms: dict[Term, Any] = {
            Size.level: 1.0,
            Size.spread: self.spread,
            Size.climate_sd: np.log(self.normal.sd / self.usual.sd),
            Size.stretch: np.log(self.stretch),
            Size.forecast: self.tamed,
            Size.unusual: np.abs(self.tamed) - 0.7,
            Size.season: self.panel.valid.waves,
        }
        return Regression(Size.sharing, self.panel.leads, terms, freedom)

    def recent_size(
        self, gain: Array, errors: Array, log_size: Array, freedom: Factor = 1.0
    ) -> Regression:
        """Of the errors before the recent terms. Those after them would double the look-back."""
        gain, errors, log_size = (at_first_lead(self.panel, x) for x in (gain, errors, log_size))
        sizes = np.minimum(np.abs(errors) * np.exp(-log_size - gain), 4)
        excess, _ = _SIZES.of_errors(self.panel, sizes - 1)
        terms = {RecentSize.sizes: np.log1p(excess)}
        return Regression(RecentSize.sharing, self.panel.leads, terms, freedom)

    def shapes(self, freedom: Factor = 1.0) -> tuple[Regression, Regression]:
        leads, seasons = self.panel.leads, self.panel.valid.waves
        skew: dict[Term, Any] = {Shape.skew: 1.0, Shape.skew_season: seasons}
        return (
            Regression(Shape.sharing, leads, skew, freedom),
            Regression(
                Shape.sharing, leads, {Shape.tail: np.ones(len(self.panel.starts))}, freedom
            ),
        )

    def _record_scores(self) -> Array:
        panel, normal = self.panel, self.climate.at(self.panel.times)
        anomalies = (panel.record - normal.mean) / normal.sd
        scores = self.climate.marginal.scores(anomalies, normal.places)
        return np.where(self.climate.knows(panel.times), scores, np.nan)


def _believed(values: Array, limit: Array | float) -> Array:
    """Beyond twice the limit, a value is taken for a fault of the observation."""
    return np.where(np.abs(values) < 2 * limit, np.clip(values, -limit, limit), np.nan)
