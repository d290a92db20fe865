"""Temperature: bias, then the anomaly, then recent errors, then the size and shape of what is left.

Past the bias everything is in standard deviations of the station's climate on that date.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stationcast.models.distributions import Distribution
from stationcast.models.methods.auto.climate import Climate, ClimatePrior
from stationcast.models.methods.auto.panel import (
    Array,
    Model,
    Panel,
    filled,
    robust_sd,
    total,
    typical,
)
from stationcast.models.methods.auto.recent import Memory, at_first_lead, change_since_yesterday
from stationcast.models.methods.auto.shrinkage import Regression, Term, fit_log_size, seasonal
from stationcast.models.methods.auto.sinh_arcsinh import SinhArcsinh, skew_score, tail_score
from stationcast.models.numerics import Flags, Floats

CLIMATE = ClimatePrior(
    level=12, amplitude=6, trend=(0.25, 0.2), days_per_case=6, smallest_sd=0.2, slack=0
)

_LATEST = Memory(days=0.6, doubt=0.1)
# With the prior weight of each, and the hours of lead in which that fades.
_ERROR_MEMORIES = {
    "days": (Memory(days=1.5, doubt=1), 0.2, 72),
    "week": (Memory(days=8, doubt=3), 0.2, 150),
    "months": (Memory(days=40, doubt=10), 0.4, 400),
}
_LASTING = Memory(days=12, doubt=1.5)
# At this many times its usual size, a lasting error is as likely a change as chance.
_CHANGE_AT = 3
_SIZES = Memory(days=40, doubt=8)

_STATION_BIAS_SD = 2.0
# In square degrees: of the bias in a season without training cases, and of a drift that no
# observation shows.
_SEASON_VARIANCE = 1.0
_DRIFT_VARIANCE = 0.25
_SMALLEST_ERROR = 0.05
# Errors count in full up to this many standard deviations. Recent ones beyond twice that are
# taken for faults of the observation.
_BELIEVED = 3.5


def days_per_case(leads: Array) -> Array:
    """So many daily runs hold one independent error."""
    return 1.7 + leads / 96


def transform(values: Array) -> Array:
    return values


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
        model: Model,
        corrected: Array,
        normal: tuple[Array, ...],
    ) -> "_Anomalies":
        mean, sd, doubt = normal
        # Where the record says little of the season, the forecast itself is the better reference.
        trust = 1 / (1 + 0.5 * doubt)
        forecast = trust * (corrected - mean) / sd
        reference = corrected - sd * forecast
        spread = np.log(0.2 + 0.8 * filled(panel.spread / model["usual spread"], 1).clip(max=6))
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
        panel = self.panel
        terms = {
            "level": Term(1.0, 0.1),
            "forecast": Term(self.signal, 0.2, 0.95 * panel.fading(700), own_sd=0.12),
            "spread": Term(self.spread, 0.15),
            "spread x forecast": Term(self.spread * self.tamed, 0.15),
            **seasonal(panel.seasons, 0.05, 0.05),
            **seasonal(panel.seasons, 0.06, 0.03, times=self.signal, label="forecast x "),
        }
        return Regression("mean", terms, panel.leads, 0.12)

    def recent(
        self, model: Model, errors: Array, unseen: Array | float
    ) -> tuple[Regression, Array]:
        """The terms, and how much the memories hold. `unseen` is added to every recalled error."""
        panel, errors = self.panel, self._tracked(model, errors)
        terms, fullness = {}, {}
        for name, (memory, prior, hours) in _ERROR_MEMORIES.items():
            recalled, fullness[name] = memory.of_errors(panel, errors)
            terms[name] = Term(recalled + fullness[name] * unseen, 0.2, prior * panel.fading(hours))
        mean, climate_sd, _ = self.climate.at(panel.times)
        anomalies = np.where(
            self.climate.knows(panel.times), (panel.record - mean) / climate_sd, np.nan
        )
        latest, freshness = _LATEST.of_record(panel, _believed(anomalies, _BELIEVED))
        terms |= {
            "latest observation": Term(latest, 0.15),
            "forecast beside it": Term(freshness * self.signal, 0.1),
            "yesterday's run": Term(change_since_yesterday(panel, self.forecast), 0.15, 0.15),
        }
        return Regression("recent", terms, panel.leads, 0.25), freshness + fullness["week"]

    def lasting_error(self, model: Model, errors: Array) -> Array:
        return _LASTING.of_errors(self.panel, self._tracked(model, errors))[0]

    def change(self, model: Model, errors: Array, recent: Regression) -> Array:
        """What to add when the mean error is so far beyond its usual size that the model changed.

        A uniform archive cannot teach this: there the recent errors get small weights.
        """
        panel, lasting = self.panel, self.lasting_error(model, errors)
        odds = np.square(np.square(lasting / (_CHANGE_AT * model["usual lasting error"])))
        slope, ahead = model["mean: forecast"], panel.leads - panel.leads[panel.first_lead, None]
        reach = (slope / at_first_lead(panel, slope)[:, None].clip(0.1)).clip(0, 1)
        reach = reach * np.exp(-np.abs(ahead) / 400)[..., None]
        fitted = replace(recent, terms={name: recent.terms[name] for name in _ERROR_MEMORIES})
        return odds / (1 + odds) * (reach * lasting - fitted(model))

    def _tracked(self, model: Model, errors: Array) -> Array:
        sd = at_first_lead(self.panel, model["error sd"])
        return _believed(at_first_lead(self.panel, errors), _BELIEVED * sd)

    def size(self, model: Model) -> Regression:
        panel = self.panel
        usual = np.log(0.8) + 0.5 * np.log(1 - 0.85 * panel.fading(300))
        terms = {
            "level": Term(1.0, 0.4, usual, own_sd=0.2),
            "spread": Term(self.spread, 0.2, 0.3),
            "climate sd": Term(np.log(self.sd / model["usual sd"]), 0.2, -0.3, own_sd=0.05),
            "forecast": Term(self.tamed, 0.05),
            "size of forecast": Term(np.abs(self.tamed) - 0.7, 0.08),
            **seasonal(panel.seasons, 0.08, 0.04),
        }
        return Regression("log size", terms, panel.leads, 0.2)

    def recent_size(self, model: Model, errors: Array, size: Array) -> Regression:
        """Of the errors before the recent terms. Those after them would double the look-back."""
        scaled = errors / (size * np.exp(model["gain from knowledge"]))
        sizes = np.minimum(np.abs(at_first_lead(self.panel, scaled)), 4)
        excess, _ = _SIZES.of_errors(self.panel, sizes - 1)
        term = Term(np.log1p(excess), 0.1, 0.8 * self.panel.fading(300))
        return Regression("log size", {"recent sizes": term}, self.panel.leads, 0.25)

    def shapes(self) -> tuple[Regression, Regression]:
        skew = {"level": Term(1.0, 0.15), **seasonal(self.panel.seasons, 0.1)}
        tail = {"level": Term(1.0, 0.2, 1.15, own_sd=0.05)}
        leads = self.panel.leads
        return Regression("skew", skew, leads, 0.5), Regression("tail", tail, leads, 0.5)


def fit(panel: Panel, climate: Climate, weight: Array) -> Model:
    """`weight` is each case's worth in independent cases, zero for those not to train on."""
    used = weight > 0
    model, corrected, own_share = _fit_bias(panel, weight)
    mean, sd, doubt = climate.at(panel.valid)
    model["usual spread"] = typical(panel.spread, used & ~np.isnan(panel.spread), floor=0.01)
    model["usual sd"] = typical(sd, used, borrowed=1e6, floor=CLIMATE.smallest_sd)

    # Each case is set against a bias and a climate without itself, as a new case will be.
    leverage = used * np.minimum(doubt / CLIMATE.days_per_case, 0.5)
    mean = mean - leverage / (1 - leverage) * filled(
        np.clip(panel.observed - mean, -4 * sd, 4 * sd)
    )
    cases = _Anomalies.of(panel, climate, model, corrected - own_share, (mean, sd, doubt))

    regression = cases.mean()
    expected = cases.signal * regression.prior()["mean: forecast"]
    for solve in (regression.fit, regression.blend):
        target, precision = _robust(cases.observed - expected, weight)
        model |= solve(expected + target, precision)
        expected = regression(model)
    errors = cases.observed - expected
    model["error sd"] = robust_sd(errors, used, _SMALLEST_ERROR)

    squares = np.broadcast_to(cases.lasting_error(model, errors) ** 2, used.shape)
    by_chance = 0.3 * at_first_lead(panel, model["error sd"])[:, None]
    model["usual lasting error"] = np.maximum(np.sqrt(typical(squares, used)), by_chance)

    regression, knowledge = cases.recent(model, errors, own_share / sd)
    model |= regression.blend(*_robust(errors, 1.5 * weight))
    model["usual knowledge"] = typical(np.broadcast_to(knowledge, used.shape), used, floor=0.01)
    return _fit_scatter(cases, model, weight, errors, errors - regression(model), knowledge)


def forecast(panel: Panel, climate: Climate, model: Model, is_off_season: Flags) -> list[Array]:
    """The arguments of `distribution`, each of which broadcasts to (station, lead, run)."""
    corrected = panel.mean + _bias(panel)(model)
    cases = _Anomalies.of(panel, climate, model, corrected, climate.at(panel.valid))
    expected = cases.mean()(model)
    errors = cases.observed - expected
    recent, knowledge = cases.recent(model, errors, 0.0)
    size, lost = np.exp(cases.size(model)(model)), _knowledge_lost(model, knowledge)
    size = size * np.exp(
        cases.recent_size(model, errors, size)(model) + model["gain from knowledge"] * lost
    )
    # Errors in a short training set are smaller than the next ones will be.
    variance = np.pi / 2 * (cases.sd * size) ** 2 * (1 + 3 / (model["independent dates"] + 2))
    variance += (
        model["bias variance"] + _SEASON_VARIANCE * is_off_season + _DRIFT_VARIANCE * lost**2
    )
    mean = cases.reference + cases.sd * (
        expected + recent(model) + cases.change(model, errors, recent)
    )
    return [mean, np.sqrt(2 / np.pi * variance), *(shape(model) for shape in cases.shapes())]


def distribution(columns: Floats) -> Distribution:
    return SinhArcsinh.with_moments(*columns)


def _bias(panel: Panel) -> Regression:
    terms = {"level": Term(1.0, 10, own_sd=_STATION_BIAS_SD), **seasonal(panel.seasons, 0.8, 0.3)}
    return Regression("bias", terms, panel.leads, 0.4)


def _fit_bias(panel: Panel, weight: Array) -> tuple[Model, Array, Array]:
    """The parameters, the corrected ensemble mean, and each case's own share in its correction."""
    used, errors, regression = weight > 0, panel.observed - panel.mean, _bias(panel)
    level = typical(errors, used, borrowed=0.1)
    level = level + typical(_robust(errors - level, weight)[0], used, borrowed=0.1)
    departures, precision = _robust(errors - level, weight)
    model = regression.blend(level + departures, precision)
    bias = regression(model)
    odds = precision / (total(precision) - precision + _STATION_BIAS_SD**-2)

    # A station with next to no cases may be as far from the network as the others are.
    counts, levels = total(used), model["bias: level"]
    is_known = counts >= 10
    squares = (is_known * (levels - levels.mean(axis=0)) ** 2).sum(axis=0)
    between = (squares + 2 * _STATION_BIAS_SD**2) / (is_known.sum(axis=0) + 2)
    model["bias variance"] = (between / (1 + counts) ** 2).astype(np.float32)
    return model, panel.mean + bias, odds * filled(level + departures - bias)


def _fit_scatter(
    cases: _Anomalies, model: Model, weight: Array, before: Array, errors: Array, knowledge: Array
) -> Model:
    """Add the size and shape of the errors. `before` are the errors without the recent terms."""
    error_sd = robust_sd(errors, weight > 0, _SMALLEST_ERROR)
    gain = np.log(model["error sd"] / error_sd).clip(0)
    model = model | {
        "gain from knowledge": gain,
        "independent dates": total(weight.max(axis=0))[None],
    }
    errors = errors * np.exp(-gain * _knowledge_lost(model, knowledge))

    regression = cases.size(model)
    sizes = np.maximum(np.abs(errors), _SMALLEST_ERROR / 10)
    model |= fit_log_size(regression, sizes, np.log(0.8 * error_sd), 1.3 * weight)
    size = np.exp(regression(model))
    regression = cases.recent_size(model, before, size)
    model |= regression.fit(np.minimum(sizes / size, 5) - 1, weight / 0.6)

    scaled = errors / (size * np.exp(regression(model)))
    for regression, score in zip(cases.shapes(), (skew_score, tail_score), strict=True):
        values, variance = score(scaled)
        model |= regression.fit(values, weight / variance)
    return model


def _robust(errors: Array, weight: Array) -> tuple[Array, Array]:
    """The errors without the excess of gross ones, and their precision."""
    sd = robust_sd(errors, weight > 0, _SMALLEST_ERROR)
    return np.clip(errors, -_BELIEVED * sd, _BELIEVED * sd), weight / sd**2


def _believed(values: Array, limit: Array | float) -> Array:
    return np.where(np.abs(values) < 2 * limit, np.clip(values, -limit, limit), np.nan)


def _knowledge_lost(model: Model, knowledge: Array) -> Array:
    """From 0, with observations as recent as in training, to 1 long after they have stopped."""
    return (1 - knowledge / model["usual knowledge"]).clip(0)
