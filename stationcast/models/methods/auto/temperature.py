"""Temperature: bias, then the score, then recent errors, then the size and shape of the rest."""

from dataclasses import replace

import numpy as np

from stationcast.models.distributions import Distribution
from stationcast.models.methods.auto.anomalies import ERROR_MEMORIES, Anomalies, trust
from stationcast.models.methods.auto.bias import bias_regression, fit_bias, has_leverage
from stationcast.models.methods.auto.change import change_of_model, fit_chance
from stationcast.models.methods.auto.climate import Climate, Normal
from stationcast.models.methods.auto.family import Family, Forecast
from stationcast.models.methods.auto.marginal import Mapped, faded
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
from stationcast.models.methods.auto.parameters import (
    RecentModel,
    ScatterModel,
    SignalModel,
    Support,
    TemperatureModel,
    Usual,
)
from stationcast.models.methods.auto.priors import TEMPERATURE_CLIMATE, Mean, Size, Skill, Widening
from stationcast.models.methods.auto.shrinkage import (
    LARGEST_SIZE,
    SIZE_VARIANCE,
    Regression,
    Target,
    fit_log_size,
    relative,
)
from stationcast.models.methods.auto.sinh_arcsinh import SinhArcsinh, skew_score, tail_score
from stationcast.models.methods.auto.skill import explained, freedom, shape_weight
from stationcast.models.methods.auto.tails import NORMAL_FIRST_SCORE
from stationcast.models.methods.auto.terms import Coefficients
from stationcast.models.numerics import Flags, Floats

_MEAN_SIZE_OF_NORMAL = np.sqrt(2 / np.pi).item()


class Temperature(Family[TemperatureModel]):
    climate_prior = TEMPERATURE_CLIMATE
    parameters = TemperatureModel

    def transform(self, values: Array) -> Array:
        return values

    def days_per_case(self, leads: Array) -> Array:
        return 1.7 + leads / 96

    def fit(self, panel: Panel, climate: Climate, used: Flags, weight: Array) -> TemperatureModel:
        normal = climate.at(panel.valid)
        bias = fit_bias(panel, normal, used, weight)
        usual = _usual(panel, normal, used, bias.error_sd)
        cases = Anomalies.of(
            panel, climate, _without_each(panel, normal, used), usual, bias.corrected
        )
        some = cases.thinned()
        slopes, errors, share = _fit_mean(cases, some, used, weight)
        step, dates, all_errors = panel.step, total(weight.max(axis=0))[None], errors
        # Runs that are further apart repeat each other less.
        used, errors, weight = (
            every(step, used),
            every(step, errors),
            every(step, weight) * step**0.5,
        )
        error_sd = _error_sd(errors, used, share)
        signal = SignalModel(bias.coefficients, bias.variance, usual, slopes, error_sd)

        tracked, free = cases.tracked(all_errors, error_sd), freedom(share, some.normal.doubt, used)
        unseen = None if bias.own_share is None else bias.own_share / normal.sd
        regression, knowledge = cases.recent(tracked, unseen, free, step)
        terms = regression.blend(Target(errors, weight, error_sd**2 / 1.5, BELIEVED * error_sd))
        usual_knowledge = typical(knowledge, used, floor=0.01)
        recent = RecentModel(terms, usual_knowledge, *fit_chance(panel, tracked, error_sd, used))

        left, lost = errors - regression(terms), _lost(recent, knowledge)
        scatter = _fit_scatter(some, used, weight, share, (errors, left), lost, dates)
        return TemperatureModel(signal, recent, scatter)

    def forecast(
        self,
        panel: Panel,
        climate: Climate,
        model: TemperatureModel,
        support: Support,
        is_off_season: Flags,
    ) -> Forecast:
        signal, scatter, normal = model.signal, model.scatter, climate.at(panel.valid)
        corrected = panel.mean + bias_regression(panel)(signal.bias)
        cases = Anomalies.of(panel, climate, normal, signal.usual, corrected)
        expected = cases.mean()(signal.mean)
        errors = cases.observed - expected
        tracked = cases.tracked(errors, signal.error_sd)
        recent, knowledge = cases.recent(tracked)
        memories = replace(recent, predictors={t: recent.predictors[t] for t in ERROR_MEMORIES})
        chance, changed = change_of_model(panel, model, tracked)
        expected += recent(model.recent.terms) + chance * (changed - memories(model.recent.terms))

        gain, lost = scatter.gain_from_knowledge, _lost(model.recent, knowledge)
        log_size = cases.size()(scatter.log_size)
        log_size += cases.recent_size(gain, errors, log_size)(scatter.log_size) + gain * lost
        size = _widened(cases, model, support, np.exp(log_size), lost, is_off_season)
        skew, tail = cases.shapes()
        shapes = skew(scatter.skew), tail(scatter.tail)
        return Forecast(
            [signal.usual.shape_weight, cases.reference, normal.sd, expected, size, *shapes],
            normal.places,
        )

    def distribution(self, columns: Floats, knots: Array) -> Distribution:
        weight, reference, sd, *of_scores = columns
        knots = faded(knots, NORMAL_FIRST_SCORE, weight)
        return Mapped(
            SinhArcsinh.with_moments(*of_scores), reference, sd, knots, NORMAL_FIRST_SCORE
        )


def _usual(panel: Panel, normal: Normal, used: Flags, raw_error: Array) -> Usual:
    sd = typical(normal.sd, used, borrowed=1e6, prior=TEMPERATURE_CLIMATE.usual_sd)
    error = sd * np.sqrt(1 - Skill.of_temperature(panel.leads))[:, None].astype(np.float32)
    spread = typical(panel.spread, used, floor=0.01, prior=Widening.usual_spread * error)
    usual = Usual(spread, sd, shape_weight((raw_error / sd) ** 2, total(used)))
    if panel.diurnal_range is not None:
        usual = replace(usual, diurnal_range=typical(panel.diurnal_range, used, floor=1))
    if panel.wetness is not None:
        usual = replace(usual, wetness=typical(panel.wetness, used))
    return usual


def _without_each(panel: Panel, normal: Normal, used: Flags) -> Normal:
    """Each case is set against a climate without itself, as a new case will be."""
    if not has_leverage(total(used)):
        return normal
    odds = np.minimum(normal.doubt, TEMPERATURE_CLIMATE.days_per_case / 2)
    odds /= TEMPERATURE_CLIMATE.days_per_case - odds
    own = panel.observed - normal.mean
    own /= normal.sd
    odds *= own.clip(-4, 4, out=own)
    odds *= normal.sd
    return replace(normal, mean=np.where(used, normal.mean - odds, normal.mean))


def _error_sd(errors: Array, used: Flags, share: Floats) -> Array:
    return robust_sd(errors, used, SMALLEST_ERROR, np.sqrt(1 - share)[:, None].astype(np.float32))


def _fit_mean(
    cases: Anomalies, some: Anomalies, used: Flags, weight: Array
) -> tuple[Coefficients, Array, Floats]:
    """The coefficients, the errors, and each lead's share of variance that is forecast.

    A plain slope on `some` of the runs tells how much skill there is, and which errors are gross.
    """
    leads, step = cases.panel.leads, cases.panel.step
    prior_share, some_used = Skill.of_temperature(leads), every(step, used)
    plain = Regression(Mean.sharing, leads, {Mean.forecast: some.signal})
    guess = plain.prior_mean()
    errors = some.observed - plain(guess)
    sd = _error_sd(errors, some_used, prior_share)
    slope = plain.fit(Target(errors, every(step, weight), sd**2 / step, BELIEVED * sd, guess))
    sd = _error_sd(some.observed - plain(slope), some_used, prior_share)
    variance = slope[Mean.forecast] ** 2 * typical(some.signal**2, some_used)
    share = explained(variance, weight, prior_share)

    full = cases.mean(freedom(share, some.normal.doubt, some_used))
    errors = cases.signal * -slope[Mean.forecast]
    errors += cases.observed
    slopes = full.blend(Target(errors, weight, sd**2, BELIEVED * sd, slope))
    return slopes, np.subtract(cases.observed, full(slopes), out=errors), share


def _fit_scatter(
    cases: Anomalies,
    used: Flags,
    weight: Array,
    share: Floats,
    both_errors: tuple[Array, Array],
    lost: Array,
    dates: Array,
) -> ScatterModel:
    """`both_errors` are those before the recent terms, and after."""
    before, errors = both_errors
    error_sd = _error_sd(errors, used, share)
    gain = np.log(_error_sd(before, used, share) / error_sd).clip(0)
    errors = relative(errors, gain * lost)
    # What the recent terms explain is skill too.
    share = explained(1 - (1 - share[:, None]) * np.exp(-2 * gain), weight, share)
    free = freedom(share, cases.normal.doubt, used)

    _, sd, own_sd = Size.level.prior(Size.level.columns[0][1], cases.panel.leads, free)
    level = np.log(_MEAN_SIZE_OF_NORMAL * np.sqrt(1 - share))
    regression = replace(cases.size(free), priors={Size.level: (level, sd, own_sd)})
    sizes = np.maximum(np.abs(errors), SMALLEST_ERROR / 10)
    start = Coefficients({Size.level.name: np.log(_MEAN_SIZE_OF_NORMAL * error_sd)})
    of_size = fit_log_size(regression, sizes, start, weight, worth=1.3)
    log_size = regression(of_size)
    regression = cases.recent_size(gain, before, log_size, free)
    errors = relative(errors, log_size)
    of_recent = regression.fit(Target(np.abs(errors) - 1, weight, SIZE_VARIANCE, LARGEST_SIZE - 1))

    errors, shapes = relative(errors, regression(of_recent)), []
    for regression, score in zip(
        cases.shapes(free**Skill.for_error_shape), (skew_score, tail_score), strict=True
    ):
        values, variance = score(errors)
        shapes.append(regression.fit(Target(values, weight, variance)))
    of_size = Coefficients(of_size.columns | of_recent.columns)
    return ScatterModel(gain, dates, of_size, *shapes)


def _widened(
    cases: Anomalies,
    model: TemperatureModel,
    support: Support,
    size: Array,
    lost: Array,
    is_off_season: Flags,
) -> Array:
    """The mean size of the error, with all that training could not show."""
    signal, dates = model.signal, model.scatter.independent_dates
    # Errors in a short training set are smaller than the next ones will be.
    variance = (size / _MEAN_SIZE_OF_NORMAL) ** 2 * (1 + Widening.of_few_dates(dates))
    # An unknown bias reaches the forecast only as far as the ensemble does.
    passed = 1 - trust(cases.normal.doubt) * (1 - signal.mean[Mean.forecast].clip(0, 1))
    per_degree = (passed / (cases.normal.sd * cases.stretch)) ** 2
    unknown = signal.bias_variance + Widening.off_season * is_off_season + Widening.drift * lost**2
    # Until cases show otherwise, the ensemble is no surer than it says.
    raw = filled(cases.panel.spread) ** 2 / (1 + support.cases / Widening.cases_to_narrow)
    variance = np.maximum(variance, raw * per_degree) + unknown * per_degree
    return _MEAN_SIZE_OF_NORMAL * np.sqrt(variance)


def _lost(model: RecentModel, knowledge: Array) -> Array:
    """From 0, with observations as recent as in training, to 1 long after they have stopped."""
    lost = knowledge / -model.usual_knowledge
    lost += 1
    return lost.clip(0, 1, out=lost)
