"""Rain: its score is max(0, Z), Z logistic, about the location and scale of the climate's.

The likelihood is that of Messner et al. (2014), maximised under the priors by Fisher scoring.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stationcast.models.distributions import Distribution
from stationcast.models.distributions.rain_amounts import amounts_from, root
from stationcast.models.methods.auto.anomalies import trust
from stationcast.models.methods.auto.climate import Climate, Normal
from stationcast.models.methods.auto.counts import storm_factor
from stationcast.models.methods.auto.family import Family, Forecast
from stationcast.models.methods.auto.marginal import Mapped, faded
from stationcast.models.methods.auto.panel import YEAR, Array, Panel, every, filled, total, typical
from stationcast.models.methods.auto.parameters import RainModel, RainScales, Support
from stationcast.models.methods.auto.priors import (
    RAIN_CLIMATE,
    RainAmount,
    RainLocation,
    RainScale,
    Skill,
    Widening,
)
from stationcast.models.methods.auto.rain_scoring import Scoring
from stationcast.models.methods.auto.recent import Memory, at_first_lead, change_since_yesterday
from stationcast.models.methods.auto.shrinkage import Factor, Regression, Target
from stationcast.models.methods.auto.skill import explained, freedom
from stationcast.models.methods.auto.terms import Term
from stationcast.models.methods.censored import Logistic
from stationcast.models.numerics import Flags, Floats

_MONTHS = Memory(days=60, doubt=15, days_per_case=2)
# Of Fisher scoring, before the last, which sees every run.
_FIRST_STEPS = 2
# Beyond this anomaly, about one forecast in twenty, terms fitted to showers no longer hold.
_STORM = 1.5


class Rain(Family[RainModel]):
    climate_prior = RAIN_CLIMATE
    parameters = RainModel

    def transform(self, values: Array) -> Array:
        return root(values)

    def days_per_case(self, leads: Array) -> Array:
        return 1.3 + leads / 480

    def fit(self, panel: Panel, climate: Climate, used: Flags, weight: Array) -> RainModel:
        normal = climate.at(panel.valid)
        scales, step = _scales(panel, normal, used), panel.step
        few = _Amounts(panel.thinned, climate, normal.every(step), scales)
        share = _share_forecast(few, every(step, used), every(step, weight))
        free = freedom(share, few.normal.doubt, every(step, used))
        shape_weight = (1 - free**2).astype(np.float32)[None, :, None]
        cases = _Amounts(panel, climate, normal, replace(scales, shape_weight=shape_weight))
        of_location, of_scale = cases.location(free), cases.log_scale(free)
        whole = Scoring(
            of_location, of_scale, filled(cases.observed), *cases.usual_logistic, weight
        )
        some = whole.every(step)
        mean, size = of_location.prior_mean(), of_scale.prior_mean()
        for _ in range(_FIRST_STEPS):
            mean = some.of_location.fit(some.location_target(mean, size))
            size = some.of_scale.fit(some.scale_target(mean, size))
        mean = of_location.blend(whole.location_target(mean, size))
        size = some.of_scale.fit(some.scale_target(mean, size))

        logistics = some.logistic(mean, size), (some.usual_location, np.exp(some.usual_log_scale))
        known = (every(step, x) for x in (panel.observed, normal.sd, normal.places, used))
        storms = storm_factor(climate.marginal, panel.record, tuple(known), logistics, shape_weight)
        return RainModel(cases.scales, mean, size, *storms)

    def forecast(
        self,
        panel: Panel,
        climate: Climate,
        model: RainModel,
        support: Support,
        is_off_season: Flags,
    ) -> Forecast:
        cases = _Amounts(panel, climate, climate.at(panel.valid), model.scales)
        location, log_scale = cases.usual_logistic
        location = location + cases.location()(model.location)
        scale = np.exp(log_scale + cases.log_scale()(model.log_scale))
        scale *= np.where(is_off_season, Widening.rain_off_season, 1.0)
        unknown = (1 - trust(cases.normal.doubt)) / (1 + support.cases / Widening.cases_to_narrow)
        unknown = unknown * support.widens_without_record
        scale *= 1 + Widening.rain_without_record(panel.leads)[:, None] * unknown
        return Forecast(
            [
                cases.normal.sd,
                location,
                scale,
                model.scales.shape_weight,
                model.heavy_root,
                model.storm_factor,
            ],
            cases.normal.places,
        )

    def distribution(self, columns: Floats, knots: Array) -> Distribution:
        sd, location, scale, shape_weight, heavy, factor = columns
        knots = faded(knots, 0.0, shape_weight)
        excess = np.maximum(knots - (heavy / sd)[:, None], 0)
        knots = (knots + (factor[:, None] - 1) * excess).astype(np.float32)
        return amounts_from(Mapped(Logistic(location, scale), np.zeros(len(sd)), sd, knots, 0.0))


def _scales(panel: Panel, normal: Normal, used: Flags) -> RainScales:
    years = (panel.starts / YEAR).astype(np.float32)[None, None]
    dry_share = typical(panel.dry_share, used, prior=RainAmount.usual_dry_share)
    sd = typical(normal.sd, used, floor=RAIN_CLIMATE.smallest_sd, prior=RAIN_CLIMATE.usual_sd)
    return RainScales(
        first_year=years[..., :1],
        last_year=years[..., -1:],
        amount_factor=_amount_factor(panel, normal, used),
        usual_spread=typical(
            panel.spread, used, prior=RainAmount.usual_spread(panel.leads)[:, None]
        ),
        usual_dry_share=dry_share,
        usual_sd=sd,
    )


def _amount_factor(panel: Panel, normal: Normal, used: Flags) -> Array:
    """What fell over what was forecast. At long leads the climate is the surer of the two."""
    believed = np.minimum(panel.observed, normal.mean + 4 * normal.sd + RAIN_CLIMATE.slack)
    unforeseen = (1 - RainAmount.foreseen(panel.leads)[:, None]) * trust(
        typical(normal.doubt, used)
    )
    fell, usual, foreseen = (total(x, used) for x in (believed, normal.mean.clip(0), panel.mean))
    fell = fell + unforeseen * (usual - fell)
    prior, borrowed = RainAmount.factor, RainAmount.borrowed
    own = (fell + borrowed * prior) / (foreseen + borrowed)
    if len(fell) > 1:
        others = (fell.sum(axis=0) - fell + borrowed * prior) / (
            foreseen.sum(axis=0) - foreseen + borrowed
        )
        own = (fell + borrowed * others) / (foreseen + borrowed)
    return own.astype(np.float32)


@dataclass(frozen=True)
class _Amounts:
    """The predictors, as scores: roots over the climate's standard deviation, with its shape."""

    panel: Panel
    climate: Climate
    normal: Normal
    scales: RainScales

    @cached_property
    def observed(self) -> Array:
        return self._scores(self.panel.observed)

    @cached_property
    def amount(self) -> Array:
        return self._scores(self.panel.mean * self.scales.amount_factor)

    @cached_property
    def usual_logistic(self) -> tuple[Array, Array]:
        return self.climate.logistic_at(self.normal.places)

    @cached_property
    def stand_in(self) -> Array:
        """Where the record says little of the season, the forecast stands in for the climate."""
        return filled(self.amount - self._recorded) * (1 - trust(self.normal.doubt))

    @cached_property
    def usual(self) -> Array:
        return self._recorded + self.stand_in

    @cached_property
    def _recorded(self) -> Array:
        return np.maximum(self.normal.mean, 0.02) / self.normal.sd

    @cached_property
    def anomaly(self) -> Array:
        return filled(self.amount - self.usual)

    @cached_property
    def bent(self) -> Array:
        return np.log1p(self.anomaly / (1.3 * self.usual))

    @cached_property
    def storm(self) -> Array:
        return np.log1p(np.maximum(self.anomaly - _STORM, 0))

    @cached_property
    def spread(self) -> Array:
        excess = filled(self.panel.spread - self.scales.usual_spread)
        return np.tanh(excess * self.scales.amount_factor / self.normal.sd)

    def location(self, freedom: Factor = 1.0) -> Regression:
        panel, scales, amount = self.panel, self.scales, filled(self.amount)
        errors = at_first_lead(panel, self.observed) - at_first_lead(panel, self.amount)
        # Forecasts and gauges drift over the years. The drift is followed, but never extrapolated.
        first, last = scales.first_year[:, :1], scales.last_year[:, :1]
        years = np.clip((panel.starts / YEAR).astype(np.float32), first, last) - (first + last) / 2
        terms: dict[Term, Any] = {
            RainLocation.level: 1.0,
            RainLocation.usual: self.usual_logistic[0],
            RainLocation.climate: self.usual,
            RainLocation.stand_in: self.stand_in,
            RainLocation.forecast: self.anomaly,
            RainLocation.storm: self.storm,
            RainLocation.log_forecast: self.bent,
            RainLocation.dry_members: filled(panel.dry_share - scales.usual_dry_share),
            RainLocation.spread: self.spread,
            RainLocation.spread_forecast: (self.spread, self.anomaly.clip(-3, 3)),
            RainLocation.recent: _MONTHS.of_errors(panel, errors.clip(-3, 3))[0],
            RainLocation.drift: years / 10,
            RainLocation.yesterday: change_since_yesterday(panel, self.amount),
            RainLocation.season: panel.valid.waves,
            RainLocation.seasonal_slope: [(wave, amount) for wave in panel.valid.waves],
        }
        return Regression(RainLocation.sharing, panel.leads, terms, freedom)

    def log_scale(self, freedom: Factor = 1.0) -> Regression:
        terms: dict[Term, Any] = {
            RainScale.level: 1.0,
            RainScale.usual: self.usual_logistic[1],
            RainScale.spread: self.spread,
            RainScale.heavy: (np.log1p(filled(self.amount / 3) ** 2), 0.5),
            RainScale.storm: self.storm,
            RainScale.log_forecast: self.bent,
            RainScale.climate_sd: np.log(self.normal.sd / self.scales.usual_sd),
            RainScale.season: self.panel.valid.waves,
        }
        return Regression(RainScale.sharing, self.panel.leads, terms, freedom)

    def _scores(self, roots: Array) -> Array:
        return self.climate.marginal.scores(
            roots / self.normal.sd, self.normal.places, self.scales.shape_weight
        )


def _share_forecast(cases: _Amounts, used: Flags, weight: Array) -> Floats:
    """Each lead's share of the scores' variance that the ensemble mean explains."""
    plain = Regression(
        RainLocation.sharing, cases.panel.leads, {RainLocation.forecast: cases.anomaly}
    )
    slope = plain.fit(Target(cases.observed - cases.usual, weight, limit=10))[RainLocation.forecast]
    variance = slope**2 * typical(cases.anomaly**2, used)
    return explained(variance, weight, Skill.of_rain(cases.panel.leads))
