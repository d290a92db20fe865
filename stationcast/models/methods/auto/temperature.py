"""Temperature: bias, then the anomaly, then recent errors, then the size and shape of what is left.

Past the bias everything is in standard deviations of the station's climate on that date.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stationcast.models.distributions import Distribution
from stationcast.models.methods.auto.climate import Climate
from stationcast.models.methods.auto.family import Family
from stationcast.models.methods.auto.panel import (
    Array,
    Panel,
    filled,
    robust_sd,
    total,
    typical,
)
from stationcast.models.methods.auto.parameters import (
    RecentModel,
    ScatterModel,
    SignalModel,
    TemperatureModel,
)
from stationcast.models.methods.auto.priors import (
    TEMPERATURE_CLIMATE,
    Bias,
    Mean,
    Recent,
    RecentSize,
    Shape,
    Size,
)
from stationcast.models.methods.auto.recent import Memory, at_first_lead, change_since_yesterday
from stationcast.models.methods.auto.shrinkage import Regression, fit_log_size
from stationcast.models.methods.auto.sinh_arcsinh import SinhArcsinh, skew_score, tail_score
from stationcast.models.methods.auto.terms import Coefficients
from stationcast.models.numerics import Flags, Floats

_LATEST = Memory(days=0.6, doubt=0.1)
_ERROR_MEMORIES = {
    Recent.days: Memory(days=1.5, doubt=1),
    Recent.week: Memory(days=8, doubt=3),
    Recent.months: Memory(days=40, doubt=10),
}
_LASTING = Memory(days=12, doubt=1.5)
# At this many times its usual size, a lasting error is as likely a change as chance.
_CHANGE_AT = 3
_SIZES = Memory(days=40, doubt=8)

_STATION_BIAS_SD = Bias.level.own_sd or 0.0
# In square degrees: of the bias in a season without training cases, and of a drift that no
# observation shows.
_SEASON_VARIANCE = 1.0
_DRIFT_VARIANCE = 0.25
_SMALLEST_ERROR = 0.05
# Errors count in full up to this many standard deviations. Recent ones beyond twice that are
# taken for faults of the observation.
_BELIEVED = 3.5


@dataclass(frozen=True)
class _Anomalies:
    """The corrected ensemble mean and the observation, about a reference that needs no forecast."""

    panel: Panel
    climate: Climate
    reference: Array
    sd: Array
    forecast: Array
    observed: Array
    spread: Array
    """The logarithm of the ensemble's spread relative to the usual, kept finite at none."""

    @classmethod
    def of(
        cls,
        panel: Panel,
        climate: Climate,
        usual_spread: Array,
        corrected: Array,
        normal: tuple[Array, ...],
    ) -> "_Anomalies":
        mean, sd, doubt = normal
        # Where the record says little of the season, the forecast itself is the better reference.
        trust = 1 / (1 + 0.5 * doubt)
        forecast = trust * (corrected - mean) / sd
        reference = corrected - sd * forecast
        spread = np.log(0.2 + 0.8 * filled(panel.spread / usual_spread, 1).clip(max=6))
        observed = (panel.observed - reference) / sd
        return cls(panel, climate, reference, sd, forecast, observed, spread)

    @cached_property
    def signal(self) -> Array:
        return filled(self.forecast)

    @cached_property
    def tamed(self) -> Array:
        """For the terms that must not grow with a record forecast."""
        return self.signal.clip(-3, 3)

    def mean(self) -> Regression:
        return Regression(
            Mean.sharing,
            self.panel.leads,
            {
                Mean.level: 1.0,
                Mean.forecast: self.signal,
                Mean.spread: self.spread,
                Mean.spread_forecast: self.spread * self.tamed,
                Mean.season: self.panel.seasons,
                Mean.seasonal_slope: [wave * self.signal for wave in self.panel.seasons],
            },
        )

    def recent(
        self, model: SignalModel, errors: Array, unseen: Array | float
    ) -> tuple[Regression, Array]:
        """The terms, and how much the memories hold. `unseen` is added to every recalled error."""
        panel, errors = self.panel, self._tracked(model, errors)
        terms, fullness = {}, {}
        for term, memory in _ERROR_MEMORIES.items():
            recalled, fullness[term] = memory.of_errors(panel, errors)
            terms[term] = recalled + fullness[term] * unseen
        mean, climate_sd, _ = self.climate.at(panel.times)
        anomalies = np.where(
            self.climate.knows(panel.times), (panel.record - mean) / climate_sd, np.nan
        )
        latest, freshness = _LATEST.of_record(panel, _believed(anomalies, _BELIEVED))
        terms |= {
            Recent.latest: latest,
            Recent.beside_latest: freshness * self.signal,
            Recent.yesterday: change_since_yesterday(panel, self.forecast),
        }
        return Regression(Recent.sharing, panel.leads, terms), freshness + fullness[Recent.week]

    def lasting_error(self, model: SignalModel, errors: Array) -> Array:
        return _LASTING.of_errors(self.panel, self._tracked(model, errors))[0]

    def change(self, model: TemperatureModel, errors: Array, recent: Regression) -> Array:
        """What to add when the mean error is so far beyond its usual size that the model changed.

        A uniform archive cannot teach this: there the recent errors get small weights.
        """
        panel, lasting = self.panel, self.lasting_error(model.signal, errors)
        odds = np.square(np.square(lasting / (_CHANGE_AT * model.recent.usual_lasting_error)))
        slope = model.signal.mean[Mean.forecast]
        ahead = panel.leads - panel.leads[panel.first_lead, None]
        reach = (slope / at_first_lead(panel, slope)[:, None].clip(0.1)).clip(0, 1)
        reach = reach * np.exp(-np.abs(ahead) / 400)[..., None]
        fitted = replace(recent, predictors={t: recent.predictors[t] for t in _ERROR_MEMORIES})
        return odds / (1 + odds) * (reach * lasting - fitted(model.recent.terms))

    def _tracked(self, model: SignalModel, errors: Array) -> Array:
        sd = at_first_lead(self.panel, model.error_sd)
        return _believed(at_first_lead(self.panel, errors), _BELIEVED * sd)

    def size(self, model: SignalModel) -> Regression:
        return Regression(
            Size.sharing,
            self.panel.leads,
            {
                Size.level: 1.0,
                Size.spread: self.spread,
                Size.climate_sd: np.log(self.sd / model.usual_sd),
                Size.forecast: self.tamed,
                Size.unusual: np.abs(self.tamed) - 0.7,
                Size.season: self.panel.seasons,
            },
        )

    def recent_size(self, gain: Array, errors: Array, size: Array) -> Regression:
        """Of the errors before the recent terms. Those after them would double the look-back."""
        scaled = errors / (size * np.exp(gain))
        sizes = np.minimum(np.abs(at_first_lead(self.panel, scaled)), 4)
        excess, _ = _SIZES.of_errors(self.panel, sizes - 1)
        return Regression(
            RecentSize.sharing, self.panel.leads, {RecentSize.sizes: np.log1p(excess)}
        )

    def shapes(self) -> tuple[Regression, Regression]:
        leads, seasons = self.panel.leads, self.panel.seasons
        return (
            Regression(Shape.sharing, leads, {Shape.skew: 1.0, Shape.skew_season: seasons}),
            Regression(Shape.sharing, leads, {Shape.tail: 1.0}),
        )


class Temperature(Family[TemperatureModel]):
    climate_prior = TEMPERATURE_CLIMATE
    parameters = TemperatureModel

    def transform(self, values: Array) -> Array:
        return values

    def days_per_case(self, leads: Array) -> Array:
        return 1.7 + leads / 96

    def fit(self, panel: Panel, climate: Climate, weight: Array) -> TemperatureModel:
        used = weight > 0
        signal, cases, errors, own_share = _fit_signal(panel, climate, weight)
        squares = np.broadcast_to(cases.lasting_error(signal, errors) ** 2, used.shape)
        by_chance = 0.3 * at_first_lead(panel, signal.error_sd)[:, None]
        regression, knowledge = cases.recent(signal, errors, own_share / cases.sd)
        recent = RecentModel(
            usual_lasting_error=np.maximum(np.sqrt(typical(squares, used)), by_chance),
            terms=regression.blend(*_robust(errors, 1.5 * weight)),
            usual_knowledge=typical(np.broadcast_to(knowledge, used.shape), used, floor=0.01),
        )
        left, lost = errors - regression(recent.terms), _knowledge_lost(recent, knowledge)
        return TemperatureModel(
            signal, recent, _fit_scatter(cases, signal, weight, errors, left, lost)
        )

    def forecast(
        self, panel: Panel, climate: Climate, model: TemperatureModel, is_off_season: Flags
    ) -> list[Array]:
        signal, scatter = model.signal, model.scatter
        corrected = panel.mean + _bias(panel)(signal.bias)
        cases = _Anomalies.of(
            panel, climate, signal.usual_spread, corrected, climate.at(panel.valid)
        )
        expected = cases.mean()(signal.mean)
        errors = cases.observed - expected
        recent, knowledge = cases.recent(signal, errors, 0.0)
        size = np.exp(cases.size(signal)(scatter.log_size))
        gain, lost = scatter.gain_from_knowledge, _knowledge_lost(model.recent, knowledge)
        size = size * np.exp(cases.recent_size(gain, errors, size)(scatter.log_size) + gain * lost)
        # Errors in a short training set are smaller than the next ones will be.
        variance = np.pi / 2 * (cases.sd * size) ** 2 * (1 + 3 / (scatter.independent_dates + 2))
        variance += (
            signal.bias_variance + _SEASON_VARIANCE * is_off_season + _DRIFT_VARIANCE * lost**2
        )
        mean = cases.reference + cases.sd * (
            expected + recent(model.recent.terms) + cases.change(model, errors, recent)
        )
        skew, tail = cases.shapes()
        return [mean, np.sqrt(2 / np.pi * variance), skew(scatter.skew), tail(scatter.tail)]

    def distribution(self, columns: Floats) -> Distribution:
        return SinhArcsinh.with_moments(*columns)


def _fit_signal(
    panel: Panel, climate: Climate, weight: Array
) -> tuple[SignalModel, _Anomalies, Array, Array]:
    """The parameters, the cases, their errors, and each one's own share in its bias."""
    used, prior = weight > 0, climate.prior
    bias, bias_variance, corrected, own_share = _fit_bias(panel, weight)
    mean, sd, doubt = climate.at(panel.valid)
    usual_spread = typical(panel.spread, used & ~np.isnan(panel.spread), floor=0.01)
    usual_sd = typical(sd, used, borrowed=1e6, floor=prior.smallest_sd)

    # Each case is set against a bias and a climate without itself, as a new case will be.
    leverage = used * np.minimum(doubt / prior.days_per_case, 0.5)
    mean = mean - leverage / (1 - leverage) * filled(
        np.clip(panel.observed - mean, -4 * sd, 4 * sd)
    )
    cases = _Anomalies.of(panel, climate, usual_spread, corrected - own_share, (mean, sd, doubt))

    regression = cases.mean()
    expected = cases.signal * regression.prior()[Mean.forecast]
    for solve in (regression.fit, regression.blend):
        target, precision = _robust(cases.observed - expected, weight)
        slopes = solve(expected + target, precision)
        expected = regression(slopes)
    errors = cases.observed - expected
    error_sd = robust_sd(errors, used, _SMALLEST_ERROR)
    model = SignalModel(bias, bias_variance, usual_spread, usual_sd, slopes, error_sd)
    return model, cases, errors, own_share


def _bias(panel: Panel) -> Regression:
    return Regression(Bias.sharing, panel.leads, {Bias.level: 1.0, Bias.season: panel.seasons})


def _fit_bias(panel: Panel, weight: Array) -> tuple[Coefficients, Array, Array, Array]:
    """The bias, its variance, the corrected ensemble mean, and each case's own share in it."""
    used, errors, regression = weight > 0, panel.observed - panel.mean, _bias(panel)
    level = typical(errors, used, borrowed=0.1)
    level = level + typical(_robust(errors - level, weight)[0], used, borrowed=0.1)
    departures, precision = _robust(errors - level, weight)
    model = regression.blend(level + departures, precision)
    bias = regression(model)
    odds = precision / (total(precision) - precision + _STATION_BIAS_SD**-2)

    # A station with next to no cases may be as far from the network as the others are.
    counts, levels = total(used), model[Bias.level]
    is_known = counts >= 10
    squares = (is_known * (levels - levels.mean(axis=0)) ** 2).sum(axis=0)
    between = (squares + 2 * _STATION_BIAS_SD**2) / (is_known.sum(axis=0) + 2)
    variance = (between / (1 + counts) ** 2).astype(np.float32)
    return model, variance, panel.mean + bias, odds * filled(level + departures - bias)


def _fit_scatter(
    cases: _Anomalies, signal: SignalModel, weight: Array, before: Array, errors: Array, lost: Array
) -> ScatterModel:
    """`before` are the errors without the recent terms."""
    error_sd = robust_sd(errors, weight > 0, _SMALLEST_ERROR)
    gain = np.log(signal.error_sd / error_sd).clip(0)
    errors = errors * np.exp(-gain * lost)

    regression = cases.size(signal)
    sizes = np.maximum(np.abs(errors), _SMALLEST_ERROR / 10)
    log_size = fit_log_size(regression, sizes, np.log(0.8 * error_sd), 1.3 * weight)
    size = np.exp(regression(log_size))
    regression = cases.recent_size(gain, before, size)
    recent = regression.fit(np.minimum(sizes / size, 5) - 1, weight / 0.6)

    scaled, shapes = errors / (size * np.exp(regression(recent))), []
    for regression, score in zip(cases.shapes(), (skew_score, tail_score), strict=True):
        values, variance = score(scaled)
        shapes.append(regression.fit(values, weight / variance))
    log_size = Coefficients(log_size.columns | recent.columns)
    return ScatterModel(gain, total(weight.max(axis=0))[None], log_size, *shapes)


def _robust(errors: Array, weight: Array) -> tuple[Array, Array]:
    """The errors without the excess of gross ones, and their precision."""
    sd = robust_sd(errors, weight > 0, _SMALLEST_ERROR)
    return np.clip(errors, -_BELIEVED * sd, _BELIEVED * sd), weight / sd**2


def _believed(values: Array, limit: Array | float) -> Array:
    return np.where(np.abs(values) < 2 * limit, np.clip(values, -limit, limit), np.nan)


def _knowledge_lost(model: RecentModel, knowledge: Array) -> Array:
    """From 0, with observations as recent as in training, to 1 long after they have stopped."""
    return (1 - knowledge / model.usual_knowledge).clip(0)
