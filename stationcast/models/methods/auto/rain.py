"""Rain: its square root is max(0, Z), Z logistic, in standard deviations of the root's climate.

The likelihood is that of Messner et al. (2014), maximised under the priors by Fisher scoring.
"""

import numpy as np

from stationcast.models.distributions import Distribution
from stationcast.models.distributions.rain_amounts import amounts_from, root
from stationcast.models.methods.auto.climate import Climate
from stationcast.models.methods.auto.family import Family
from stationcast.models.methods.auto.panel import YEAR, Array, Panel, filled, total, typical
from stationcast.models.methods.auto.parameters import RainModel, RainScales
from stationcast.models.methods.auto.priors import RAIN_CLIMATE, RainLocation, RainScale
from stationcast.models.methods.auto.recent import Memory, at_first_lead, change_since_yesterday
from stationcast.models.methods.auto.shrinkage import Regression
from stationcast.models.methods.censored import Logistic
from stationcast.models.numerics import Flags, Floats

_MONTHS = Memory(days=60, doubt=15)
_STEPS = 3
# Scoring steps would be far too long for the cases that seem certain to be dry.
_LEAST_INFORMATION = 0.02


class Rain(Family[RainModel]):
    climate_prior = RAIN_CLIMATE
    parameters = RainModel

    def transform(self, values: Array) -> Array:
        return root(values)

    def days_per_case(self, leads: Array) -> Array:
        return 1.3 + leads / 480

    def fit(self, panel: Panel, climate: Climate, weight: Array) -> RainModel:
        normal = climate.at(panel.valid)
        return _fit(panel, normal, _scales(panel, normal, weight > 0), weight)

    def forecast(
        self, panel: Panel, climate: Climate, model: RainModel, is_off_season: Flags
    ) -> list[Array]:
        normal = climate.at(panel.valid)
        of_location, of_scale = _regressions(panel, normal, model.scales)
        scale = np.exp(of_scale(model.log_scale)) * np.where(is_off_season, 1.1, 1.0)
        return [normal[1] * of_location(model.location), normal[1] * scale]

    def distribution(self, columns: Floats) -> Distribution:
        return amounts_from(Logistic(*columns))


def _scales(panel: Panel, normal: tuple[Array, ...], used: Flags) -> RainScales:
    believed = np.minimum(panel.observed, normal[0] + 4 * normal[1] + RAIN_CLIMATE.slack)
    fell, foreseen = (total(np.where(used, x, 0)) for x in (believed, panel.mean))
    network = (fell.sum(axis=0) + 10) / (foreseen.sum(axis=0) + 10)
    years = (panel.starts / YEAR).astype(np.float32)[None, None]
    return RainScales(
        first_year=years[..., :1],
        last_year=years[..., -1:],
        amount_factor=(fell + 10 * network) / (foreseen + 10),
        usual_spread=typical(panel.spread, used & ~np.isnan(panel.spread)),
        usual_dry_share=typical(panel.dry_share, used),
        usual_sd=typical(normal[1], used, floor=RAIN_CLIMATE.smallest_sd),
    )


def _fit(panel: Panel, normal: tuple[Array, ...], scales: RainScales, weight: Array) -> RainModel:
    of_location, of_scale = _regressions(panel, normal, scales)
    observed = filled(panel.observed / normal[1])
    is_wet = observed > 0
    location, log_scale = of_location(of_location.prior()), of_scale(of_scale.prior())
    for step in range(_STEPS):
        scale = np.exp(log_scale)
        below, dry = _logistic((observed - location) / scale), _logistic(-location / scale)
        information = np.maximum((1 - dry * dry * dry) / 3, _LEAST_INFORMATION)
        target = location + scale * (below - 1 + is_wet * below) / information
        solve = of_location.blend if step == _STEPS - 1 else of_location.fit
        of_mean = solve(target, weight * information / scale**2)
        location = of_location(of_mean)

        z, edge = (observed - location) / scale, np.clip(-location / scale, -8, 8)
        below, dry = _logistic(z), _logistic(edge)
        slope = np.minimum(z * (below - 1) + is_wet * (z * below - 1), 8)
        # Exact without censoring, and close enough with it: only the step's length depends on it.
        information = np.maximum((1 - dry) * (1.43 + (edge * dry) ** 2), _LEAST_INFORMATION)
        of_size = of_scale.fit(log_scale + slope / information, weight * information)
        log_scale = of_scale(of_size)
    return RainModel(scales, of_mean, of_size)


def _logistic(z: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * z)


def _regressions(
    panel: Panel, normal: tuple[Array, ...], scales: RainScales
) -> tuple[Regression, Regression]:
    mean, sd, doubt = normal
    amount = panel.mean * scales.amount_factor / sd
    usual = np.maximum(mean, 0.02) / sd
    # Where the record says little of the season, the forecast itself is the better reference.
    usual = usual + filled(amount - usual) * (1 - 1 / (1 + 0.5 * doubt))
    anomaly = filled(amount - usual)
    bent = filled(np.log((amount + 0.3 * usual) / (1.3 * usual)))
    spread = np.tanh(filled(panel.spread - scales.usual_spread) * scales.amount_factor / sd)
    errors = np.clip(at_first_lead(panel, panel.observed / sd - amount), -3, 3)
    # Forecasts and gauges drift over the years. The drift is followed, but never extrapolated.
    first, last = scales.first_year, scales.last_year
    years = np.clip((panel.starts / YEAR).astype(np.float32), first, last) - (first + last) / 2
    of_location = Regression(
        RainLocation.sharing,
        panel.leads,
        {
            RainLocation.level: 1.0,
            RainLocation.climate: usual,
            RainLocation.forecast: anomaly,
            RainLocation.log_forecast: bent,
            RainLocation.dry_members: filled(panel.dry_share - scales.usual_dry_share),
            RainLocation.spread: spread,
            RainLocation.spread_forecast: spread * anomaly.clip(-3, 3),
            RainLocation.recent: _MONTHS.of_errors(panel, errors)[0],
            RainLocation.drift: years / 10,
            RainLocation.yesterday: change_since_yesterday(panel, amount),
            RainLocation.season: panel.seasons,
            RainLocation.seasonal_slope: [wave * filled(amount) for wave in panel.seasons],
        },
    )
    return of_location, Regression(
        RainScale.sharing,
        panel.leads,
        {
            RainScale.level: 1.0,
            RainScale.spread: spread,
            RainScale.heavy: 0.5 * np.log1p(filled(amount / 3) ** 2),
            RainScale.log_forecast: bent,
            RainScale.climate_sd: np.log(sd / scales.usual_sd),
            RainScale.season: panel.seasons,
        },
    )
