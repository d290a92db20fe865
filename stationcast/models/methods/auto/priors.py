"""The table of `auto`'s priors: a class for each equation of docs/science/auto.md.

A row is Term(stored name, unit, reason, sd, mean, own_sd). "sd" as a unit is a standard deviation
of the station's climate on that date, "1" a pure number and "log" a change in a logarithm.
"""

from dataclasses import dataclass

import numpy as np

from stationcast.models.methods.auto.panel import Array
from stationcast.models.methods.auto.terms import Sharing, Term, fading


@dataclass(frozen=True)
class ClimatePrior:
    """What is known of a variable's climate before any observation, in its own unit.

    Attributes:
        days_per_case: So many days hold one independent anomaly.
        slack: How far beyond four standard deviations a value is still believed.
        usual_sd: Of the anomalies, until a record shows it.
        is_censored: Whether many days are exactly zero.
    """

    level: Term
    season: Term
    trend: Term
    log_sd: Term
    days_per_case: float
    smallest_sd: float
    slack: float
    usual_sd: float
    is_censored: bool

    sd_season = Term("", "log", "Winter's spread is up to twice summer's", sd=(0.2, 0.08, 0.04))
    # One cold spell at every station is not a season.
    sharing = Sharing(correlation=0.5)


# fmt: off
TEMPERATURE_CLIMATE = ClimatePrior(
    level=Term("level", "°C", "Anywhere from the poles to the tropics", sd=30, mean=12, own_sd=12),
    season=Term("", "°C", "A mid-latitude year is nearly one wave", sd=(6, 6 / 4, 6 / 12)),
    trend=Term("trend", "°C/decade", "The recent warming of land", sd=0.2, mean=0.25),
    log_sd=Term("level", "log °C", "Days vary by about 3 °C", sd=1, mean=np.log(3), own_sd=0.3),
    days_per_case=6, smallest_sd=0.2, slack=0, usual_sd=3, is_censored=False,
)
RAIN_CLIMATE = ClimatePrior(
    level=Term("level", "√mm", "From desert to rain forest", sd=3, mean=1, own_sd=1.2),
    season=Term("", "√mm", "A wet and a dry season", sd=(0.6, 0.6 / 4, 0.6 / 12)),
    trend=Term("trend", "√mm/decade", "Small, and of either sign", sd=0.05),
    log_sd=Term("level", "log √mm", "A temperate place", sd=1, mean=np.log(1.3), own_sd=0.3),
    days_per_case=3, smallest_sd=0.3, slack=4, usual_sd=1.3, is_censored=True,
)


class Tails:
    """The shape of the climate. Lengths are in its standard deviations."""

    days_around = 30  # The middle of a month, on each side
    days_for_shape = 550  # With so many in its window, a month's own shape counts half
    months_per_case = 3  # The windows overlap, and months differ: the year is worth four of them
    excesses = 10  # So many of a month's values lie in each Pareto tail...
    least_share, largest_share = 0.005, 0.1  # ...if that is within these shares of them
    usual_excess = 0.4  # A normal's mean excess there is 0.37
    usual_shape = -0.1  # A normal's tail there looks like this
    shapes = (-0.25, 0.15)  # Samples of some dozen excesses stray further than climates do
    excesses_for_scale = 10  # Borrowed from the year, the network and the prior
    excesses_for_shape = 100  # A shape takes far more data than a scale
    largest_excess = 5  # Times the mean one: beyond that, a value counts no further
    faulty = 15  # No real anomaly of temperature is as large, not even a foehn's
    largest_root = 9  # Towards the mean of rain, a storm counts no further
    slopes = (0.25, 8.0)  # Of anomaly against score, so that the map can always be inverted
    days_per_wet_day = 10  # A wet day shows as much of rain's shape as so many days
    usual_wet_share = 0.4
    days_for_wet_share = 40
    least_wet_share = 0.002  # Even a desert's day may be wet
    usual_wet_root = 1.5
    days_for_wet_root = 30


class Counts:
    """The check of the number of extreme days."""

    temperature_share = 0.006  # Of all days, at each end: about two a year
    share_of_peak = 0.5  # A month with this share of the peak month's is corrected in full
    reach = (0.5, 2.0)  # The scores between which the correction sets in
    temperature_events, rain_events = 25, 2  # With so many, the correction counts half
    rain_shares = (0.04, 0.005)  # Of all days: where the correction sets in, and is checked
    misfit = 0.3  # In the logarithm of the count, of a network's regressions...
    own_misfit = 0.35  # ...and of a station's about that
    least_noise = 0.03  # Of a Poisson count's variance, even when every forecast is the climate
    leads_around = 2
    storm_factors = (0.6, 1.6)


class Skill:
    """The share of the climate's variance that the ensemble explains."""

    of_temperature = staticmethod(fading(0.85, 300))
    of_rain = staticmethod(fading(0.7, 160))
    prior_cases = 4  # These guesses are worth so many independent cases
    most = 0.9
    for_full_freedom = 0.6  # From this share on, priors are as wide as the table says
    unexplained_for_shape = 0.3  # With less left, temperature's scores lose the climate's shape
    for_error_shape = 3  # The power of the freedom for skew and tail weight, which tails feel most
    least_freedom = 0.03


class Bias:
    sharing = Sharing(lead_width=0.4, between_leads=0.6)
    level = Term("level", "°C", "Widened by the size of the bias itself", sd=1.0)
    season = Term("", "°C", "Inversions, snow and soil follow the year", sd=(0.7, 0.3))
    station_sd = 2.0  # °C between stations, in place of `own_sd`
    lone_station_sd = 0.5  # °C: with one station, `level` is already its own
    usual_error = 2.0  # °C, until cases show it
    climate_shift = 1.0  # °C by which some weeks' forecasts may rightly differ from the record


class Mean:
    sharing = Sharing(lead_width=0.12)
    level = Term("level", "sd", "The bias has taken nearly all of it", sd=0.1)
    forecast = Term("forecast", "1", "Skill fades with lead",
                    sd=0.18, mean=fading(1.0, 720), own_sd=0.12, is_slope=True)
    bend = Term("anomaly less score", "1", "A model may be linear in degrees", sd=0.25, mean=0.3)
    day_before = Term("day before", "1", "An extreme may fall at the start of its day", sd=0.12)
    diurnal_range = Term("diurnal range", "sd", "Clear, calm nights are colder in a valley than in "
                         "the model", sd=0.25)
    wetness = Term("rain", "sd", "Cloudy nights are not", sd=0.2)
    spread = Term("spread", "sd", "Spread marks regimes that have their own bias", sd=0.15)
    spread_forecast = Term("spread x forecast", "1", "An unsure ensemble counts less", sd=0.15)
    season = Term("", "sd", "What the damped forecast leaves of the season", sd=(0.05, 0.05))
    seasonal_slope = Term("forecast x ", "1", "Skill follows the year", sd=(0.06, 0.03))


class Recent:
    sharing = Sharing(lead_width=0.25)
    days = Term("days", "1", "An air mass keeps its error", sd=0.2, mean=fading(0.2, 72))
    week = Term("week", "1", "So does a weather regime", sd=0.2, mean=fading(0.2, 150))
    months = Term("months", "1", "And soil, snow or a sensor", sd=0.2, mean=fading(0.4, 400),
                without_skill=None)
    latest = Term("latest observation", "1", "Persistence that the model misses", sd=0.15,
                  without_skill=None)
    beside_latest = Term("forecast beside it", "1", "It takes weight from the forecast", sd=0.1)
    yesterday = Term("yesterday's run", "1", "A lagged ensemble is larger", sd=0.15, mean=0.15)


class Size:
    sharing = Sharing(lead_width=0.2)
    level = Term("level", "log sd", "Its mean is what `Skill` leaves", sd=0.4, own_sd=0.2)
    stretch = Term("stretch", "1", "A degree is less where the climate is wide", sd=0.25, mean=-0.5)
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
                sd=0.2, mean=1.15, own_sd=0.05, without_skill=1.0)


class Change:
    """The detector of a change of model."""

    lasting_days = 12  # The memory that is tested
    lately_days = 2  # The memory that must still bear it out
    lately_margin = 0.8  # Times its own size by chance
    even_odds_at = 2.7  # Times its size by chance, a lasting error is as likely a change as not
    steepness = 6  # The power of that ratio in the odds
    correlation = 0.06  # The least between two errors in the memory...
    correlation_of_weather = 0.2  # ...plus this times the share of the weather left in them
    full_skill = 0.5  # Below this explained share the odds fall with its square...
    least_skill = 0.1  # ...down to this fraction of it, since a station can change too
    reach_hours = 400  # The correction fades over so much more lead


class Widening:
    """What training cannot show."""

    off_season = 1.0  # °C², of the bias in a season without training cases
    drift = 0.25  # °C², of a bias that no observation shows
    usual_spread = 0.6  # Of the error, in a raw ensemble
    cases_to_narrow = 5  # After so many, half the raw variance is the least
    rain_off_season = 1.1  # On the scale

    @staticmethod
    def rain_without_record(leads: Array) -> Array:
        """The share by which the scale grows when no climate can take over from the ensemble."""
        return 0.7 - fading(0.7, 150)(leads)

    @staticmethod
    def of_few_dates(dates: Array) -> Array:
        """The share by which new errors' variance exceeds that in training."""
        return 3 / (dates + 2) * (dates + 1) / (dates + 3)


class RainAmount:
    """What the ensemble's roots are measured against, until cases show it."""

    factor = 0.86  # Models drizzle
    borrowed = 100  # √mm of forecast rain that this guess is worth
    foreseen = staticmethod(fading(1.0, 150))  # Of a wet or dry spell, the share that is forecast
    usual_dry_share = 0.4

    @staticmethod
    def usual_spread(leads: Array) -> Array:
        """In √mm."""
        return 1.2 - fading(1.0, 120)(leads)


class RainLocation:
    sharing = Sharing(lead_width=0.15)
    level = Term("level", "sd", "Most days are dry", sd=0.25, mean=-0.9, own_sd=0.2)
    usual = Term("usual location", "1", "With skill, the month's own matters less", sd=0.1, mean=-1)
    climate = Term("climate", "1", "Wet places rain more often", sd=0.25, mean=1.6, own_sd=0.1)
    forecast = Term("forecast", "1", "Skill fades with lead", sd=0.25, mean=fading(1.25, 1400),
                    is_slope=True)
    stand_in = Term("stand-in", "1", "A forecast as the climate is no wetter", sd=0.1, mean=-0.35)
    storm = Term("storm", "sd", "Storms are not large showers", sd=0.3)
    log_forecast = Term("log forecast", "sd", "The first drops tell most", sd=0.2, mean=0.55)
    dry_members = Term("dry members", "sd", "The mean hides how many are dry", sd=0.3)
    spread = Term("spread", "sd", "Spread marks showers", sd=0.2)
    spread_forecast = Term("spread x forecast", "1", "An unsure ensemble counts less", sd=0.25)
    recent = Term("recent errors", "1", "A wet bias lasts", sd=0.15, mean=fading(0.5, 400))
    drift = Term("drift", "sd/decade", "Models and gauges change", sd=0.15)
    yesterday = Term("yesterday's run", "1", "A lagged ensemble is larger", sd=0.1, mean=0.2)
    season = Term("", "sd", "Showers and fronts have their own bias", sd=(0.1, 0.05))
    seasonal_slope = Term("forecast x ", "1", "Skill follows the year", sd=(0.05, 0.03))


class RainScale:
    sharing = Sharing(lead_width=0.25)
    level = Term("level", "log", "Skill narrows it", sd=0.25, mean=-0.6, own_sd=0.15)
    usual = Term("usual scale", "1", "With skill, the month's own matters less", sd=0.1, mean=-1)
    spread = Term("spread", "log", "Spread tells part of the error", sd=0.3, mean=0.45)
    heavy = Term("heavy forecast", "1", "Errors grow with the amount", sd=0.2, mean=0.5)
    storm = Term("storm", "log", "Storms are not large showers", sd=0.2)
    log_forecast = Term("log forecast", "1", "Dry forecasts may be surer", sd=0.15)
    climate_sd = Term("climate sd", "1", "The unit already follows the year", sd=0.2, own_sd=0.05)
    season = Term("", "log", "What is left of the year", sd=(0.03,))
# fmt: on
