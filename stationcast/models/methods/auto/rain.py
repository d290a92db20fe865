"""Rain: its square root is max(0, Z), Z logistic, in standard deviations of the root's climate.

The likelihood is that of Messner et al. (2014), maximised under the priors by Fisher scoring.
"""

import numpy as np

from stationcast.models.distributions import Distribution
from stationcast.models.distributions.rain_amounts import amounts_from, root
from stationcast.models.methods.auto.climate import Climate, ClimatePrior
from stationcast.models.methods.auto.panel import YEAR, Array, Model, Panel, filled, total, typical
from stationcast.models.methods.auto.recent import Memory, at_first_lead, change_since_yesterday
from stationcast.models.methods.auto.shrinkage import Regression, Term, seasonal
from stationcast.models.methods.censored import Logistic
from stationcast.models.numerics import Flags, Floats

CLIMATE = ClimatePrior(
    level=1, amplitude=0.6, trend=(0, 0.05), days_per_case=2, smallest_sd=0.3, slack=4
)

_MONTHS = Memory(days=60, doubt=15)
_STEPS = 3
# Scoring steps would be far too long for the cases that seem certain to be dry.
_LEAST_INFORMATION = 0.02

transform = root


def days_per_case(leads: Array) -> Array:
    """So many daily runs hold one independent error."""
    return 1.3 + leads / 480


def fit(panel: Panel, climate: Climate, weight: Array) -> Model:
    """`weight` is each case's worth in independent cases, zero for those not to train on."""
    used, normal = weight > 0, climate.at(panel.valid)
    believed = np.minimum(panel.observed, normal[0] + 4 * normal[1] + CLIMATE.slack)
    fell, foreseen = (total(np.where(used, x, 0)) for x in (believed, panel.mean))
    network = (fell.sum(axis=0) + 10) / (foreseen.sum(axis=0) + 10)
    years = (panel.starts / YEAR).astype(np.float32)[None, None]
    model = {
        "first year": years[..., :1],
        "last year": years[..., -1:],
        "amount factor": (fell + 10 * network) / (foreseen + 10),
        "usual spread": typical(panel.spread, used & ~np.isnan(panel.spread)),
        "usual dry share": typical(panel.dry_share, used),
        "usual sd": typical(normal[1], used, floor=CLIMATE.smallest_sd),
    }
    of_location, of_scale = _regressions(panel, normal, model)
    model |= of_location.prior() | of_scale.prior()
    observed = filled(panel.observed / normal[1])
    is_wet = observed > 0
    location, log_scale = of_location(model), of_scale(model)
    for step in range(_STEPS):
        scale = np.exp(log_scale)
        below, dry = _logistic((observed - location) / scale), _logistic(-location / scale)
        information = np.maximum((1 - dry * dry * dry) / 3, _LEAST_INFORMATION)
        target = location + scale * (below - 1 + is_wet * below) / information
        solve = of_location.blend if step == _STEPS - 1 else of_location.fit
        model |= solve(target, weight * information / scale**2)
        location = of_location(model)

        z, edge = (observed - location) / scale, np.clip(-location / scale, -8, 8)
        below, dry = _logistic(z), _logistic(edge)
        slope = np.minimum(z * (below - 1) + is_wet * (z * below - 1), 8)
        # Exact without censoring, and close enough with it: only the step's length depends on it.
        information = np.maximum((1 - dry) * (1.43 + (edge * dry) ** 2), _LEAST_INFORMATION)
        model |= of_scale.fit(log_scale + slope / information, weight * information)
        log_scale = of_scale(model)
    return model


def forecast(panel: Panel, climate: Climate, model: Model, is_off_season: Flags) -> list[Array]:
    """The arguments of `distribution`, each (station, lead, run)."""
    normal = climate.at(panel.valid)
    of_location, of_scale = _regressions(panel, normal, model)
    scale = np.exp(of_scale(model)) * np.where(is_off_season, 1.1, 1.0)
    return [normal[1] * of_location(model), normal[1] * scale]


def distribution(columns: Floats) -> Distribution:
    return amounts_from(Logistic(*columns))


def _logistic(z: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * z)


def _regressions(
    panel: Panel, normal: tuple[Array, ...], model: Model
) -> tuple[Regression, Regression]:
    mean, sd, doubt = normal
    amount = panel.mean * model["amount factor"] / sd
    usual = np.maximum(mean, 0.02) / sd
    # Where the record says little of the season, the forecast itself is the better reference.
    usual = usual + filled(amount - usual) * (1 - 1 / (1 + 0.5 * doubt))
    anomaly = filled(amount - usual)
    bent = filled(np.log((amount + 0.3 * usual) / (1.3 * usual)))
    spread = np.tanh(filled(panel.spread - model["usual spread"]) * model["amount factor"] / sd)
    errors = np.clip(at_first_lead(panel, panel.observed / sd - amount), -3, 3)
    # Forecasts and gauges drift over the years. The drift is followed, but never extrapolated.
    first, last = model["first year"], model["last year"]
    years = np.clip((panel.starts / YEAR).astype(np.float32), first, last) - (first + last) / 2
    location = {
        "level": Term(1.0, 0.7, -1.0, own_sd=0.2),
        "climate": Term(usual, 0.5, 1.3, own_sd=0.1),
        "forecast": Term(anomaly, 0.3, panel.fading(700)),
        "log forecast": Term(bent, 0.3),
        "dry members": Term(filled(panel.dry_share - model["usual dry share"]), 0.3),
        "spread": Term(spread, 0.2),
        "spread x forecast": Term(spread * anomaly.clip(-3, 3), 0.25),
        "recent errors": Term(_MONTHS.of_errors(panel, errors)[0], 0.15, 0.5 * panel.fading(400)),
        "drift": Term(years / 10, 0.15),
        "yesterday's run": Term(change_since_yesterday(panel, amount), 0.1, 0.1),
        **seasonal(panel.seasons, 0.15, 0.07),
        **seasonal(panel.seasons, 0.05, 0.03, times=filled(amount), label="forecast x "),
    }
    log_scale = {
        "level": Term(1.0, 0.4, -0.2 - 0.6 * panel.fading(100), own_sd=0.15),
        "spread": Term(spread, 0.3, 0.2),
        "heavy forecast": Term(0.5 * np.log1p(filled(amount / 3) ** 2), 0.2, 0.6),
        "log forecast": Term(bent, 0.15),
        "climate sd": Term(np.log(sd / model["usual sd"]), 0.2, own_sd=0.05),
        **seasonal(panel.seasons, 0.03),
    }
    return (
        Regression("mean", location, panel.leads, 0.15),
        Regression("log size", log_scale, panel.leads, 0.25),
    )
