"""The table of `auto`'s priors: a class for each equation of docs/science/auto.md.

A row is Term(stored name, unit, reason, sd, mean, own_sd). "sd" as a unit is a standard deviation
of the station's climate on that date, "1" a pure number and "log" a change in a logarithm.
"""

from dataclasses import dataclass

import numpy as np

from stationcast.models.methods.auto.terms import Sharing, Term, fading


@dataclass(frozen=True)
class ClimatePrior:
    """What is known of a variable's climate before any observation, in its own unit.

    Attributes:
        days_per_case: So many days hold one independent anomaly.
        slack: How far beyond four standard deviations a value is still believed.
    """

    level: Term
    season: Term
    trend: Term
    log_sd: Term
    days_per_case: float
    smallest_sd: float
    slack: float

    sd_season = Term("", "log", "Winter's spread is up to twice summer's", sd=(0.2, 0.07))
    # One cold spell at every station is not a season.
    sharing = Sharing(correlation=0.5)


# fmt: off
TEMPERATURE_CLIMATE = ClimatePrior(
    level=Term("level", "°C", "Anywhere from the poles to the tropics", sd=30, mean=12, own_sd=12),
    season=Term("", "°C", "A mid-latitude year is nearly one wave", sd=(6, 6 / 4, 6 / 12)),
    trend=Term("trend", "°C/decade", "The recent warming of land", sd=0.2, mean=0.25),
    log_sd=Term("level", "log °C", "Days vary by about 3 °C", sd=1, mean=np.log(3), own_sd=0.3),
    days_per_case=6, smallest_sd=0.2, slack=0,
)
RAIN_CLIMATE = ClimatePrior(
    level=Term("level", "√mm", "From desert to rain forest", sd=3, mean=1, own_sd=1.2),
    season=Term("", "√mm", "A wet and a dry season", sd=(0.6, 0.6 / 4, 0.6 / 12)),
    trend=Term("trend", "√mm/decade", "Small, and of either sign", sd=0.05),
    log_sd=Term("level", "log √mm", "A dry place", sd=1, mean=np.log(0.3), own_sd=0.3),
    days_per_case=2, smallest_sd=0.3, slack=4,
)


class Bias:
    sharing = Sharing(lead_width=0.4)
    level = Term("level", "°C", "The model's terrain may be a kilometre off", sd=10, own_sd=2.0)
    season = Term("", "°C", "Inversions, snow and soil follow the year", sd=(0.8, 0.3))


class Mean:
    sharing = Sharing(lead_width=0.12)
    level = Term("level", "sd", "The bias has taken nearly all of it", sd=0.1)
    forecast = Term("forecast", "1", "Skill fades with lead",
                    sd=0.2, mean=fading(0.95, 700), own_sd=0.12)
    spread = Term("spread", "sd", "Spread marks regimes that have their own bias", sd=0.15)
    spread_forecast = Term("spread x forecast", "1", "An unsure ensemble counts less", sd=0.15)
    season = Term("", "sd", "What the damped forecast leaves of the season", sd=(0.05, 0.05))
    seasonal_slope = Term("forecast x ", "1", "Skill follows the year", sd=(0.06, 0.03))


class Recent:
    sharing = Sharing(lead_width=0.25)
    days = Term("days", "1", "An air mass keeps its error", sd=0.2, mean=fading(0.2, 72))
    week = Term("week", "1", "So does a weather regime", sd=0.2, mean=fading(0.2, 150))
    months = Term("months", "1", "And soil, snow or a sensor", sd=0.2, mean=fading(0.4, 400))
    latest = Term("latest observation", "1", "Persistence that the model misses", sd=0.15)
    beside_latest = Term("forecast beside it", "1", "It takes weight from the forecast", sd=0.1)
    yesterday = Term("yesterday's run", "1", "A lagged ensemble is larger", sd=0.15, mean=0.15)


class Size:
    sharing = Sharing(lead_width=0.2)
    level = Term("level", "log sd", "The error grows to the climate's own", sd=0.4, own_sd=0.2,
                 mean=lambda leads: np.log(0.8) + 0.5 * np.log(1 - fading(0.85, 300)(leads)))
    spread = Term("spread", "1", "Spread tells part of the error", sd=0.2, mean=0.3)
    climate_sd = Term("climate sd", "1", "Errors follow the year less than the climate's sd does",
                      sd=0.2, mean=-0.3, own_sd=0.05)
    forecast = Term("forecast", "log/sd", "Cold and warm days may differ", sd=0.05)
    unusual = Term("size of forecast", "log/sd", "Unusual days may be harder", sd=0.08)
    season = Term("", "log", "What is left of the year", sd=(0.08, 0.04))


class RecentSize:
    sharing = Sharing(lead_width=0.25)
    sizes = Term("recent sizes", "1", "Hard spells last", sd=0.1, mean=fading(0.8, 300))


class Shape:
    sharing = Sharing(lead_width=0.5)
    skew = Term("level", "1", "Either tail may be the longer", sd=0.15)
    skew_season = Term("", "1", "Cold surges have their season", sd=(0.1,))
    tail = Term("level", "1", "Errors have heavier tails than a normal",
                sd=0.2, mean=1.15, own_sd=0.05)


class RainLocation:
    sharing = Sharing(lead_width=0.15)
    level = Term("level", "sd", "Most days are dry", sd=0.7, mean=-1.0, own_sd=0.2)
    climate = Term("climate", "1", "Wet places rain more often", sd=0.5, mean=1.3, own_sd=0.1)
    forecast = Term("forecast", "1", "Skill fades with lead", sd=0.3, mean=fading(1, 700))
    log_forecast = Term("log forecast", "sd", "The first drops tell most", sd=0.3)
    dry_members = Term("dry members", "sd", "The mean hides how many are dry", sd=0.3)
    spread = Term("spread", "sd", "Spread marks showers", sd=0.2)
    spread_forecast = Term("spread x forecast", "1", "An unsure ensemble counts less", sd=0.25)
    recent = Term("recent errors", "1", "A wet bias lasts", sd=0.15, mean=fading(0.5, 400))
    drift = Term("drift", "sd/decade", "Models and gauges change", sd=0.15)
    yesterday = Term("yesterday's run", "1", "A lagged ensemble is larger", sd=0.1, mean=0.1)
    season = Term("", "sd", "Showers and fronts have their own bias", sd=(0.15, 0.07))
    seasonal_slope = Term("forecast x ", "1", "Skill follows the year", sd=(0.05, 0.03))


class RainScale:
    sharing = Sharing(lead_width=0.25)
    level = Term("level", "log sd", "The error grows to the climate's own", sd=0.4, own_sd=0.15,
                 mean=lambda leads: -0.2 - fading(0.6, 100)(leads))
    spread = Term("spread", "log", "Spread tells part of the error", sd=0.3, mean=0.2)
    heavy = Term("heavy forecast", "1", "Errors grow with the amount", sd=0.2, mean=0.6)
    log_forecast = Term("log forecast", "1", "Dry forecasts may be surer", sd=0.15)
    climate_sd = Term("climate sd", "1", "The unit already follows the year", sd=0.2, own_sd=0.05)
    season = Term("", "log", "What is left of the year", sd=(0.03,))
# fmt: on
