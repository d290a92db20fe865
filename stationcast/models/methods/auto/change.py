"""A mean error so far beyond chance that the model or the station must have changed.

A uniform archive cannot teach what to do then: there the recent errors get small weights.
"""

import numpy as np

from stationcast.models.methods.auto.panel import Array, Panel, typical
from stationcast.models.methods.auto.parameters import TemperatureModel
from stationcast.models.methods.auto.priors import Change, Mean
from stationcast.models.methods.auto.recent import Memory, at_first_lead
from stationcast.models.numerics import Flags

_LASTING = Memory(days=Change.lasting_days, doubt=1.5)
_LATELY = Memory(days=Change.lately_days, doubt=0.01)


def fit_chance(panel: Panel, errors: Array, error_sd: Array, used: Flags) -> tuple[Array, Array]:
    """The usual size of the lasting error, and the mean correlation of two errors within it.

    The first depends on how far apart the runs are, and the second does not. `used` is thinned.
    """
    lasting, fullness = _LASTING.of_errors(panel, errors, panel.step)
    lone = _LASTING.concentration(panel, errors, fullness, panel.step)
    used = at_first_lead(panel, used)[:, None]
    squares = typical(lasting**2, used)
    shared, apart = (typical(fullness**2 * each, used) for each in (1 - lone, lone))
    relative = squares / at_first_lead(panel, error_sd)[:, None] ** 2
    return np.sqrt(squares), ((relative - apart) / np.maximum(shared, 0.05)).clip(0, 1)


def change_of_model(panel: Panel, model: TemperatureModel, errors: Array) -> tuple[Array, Array]:
    """The probability of a change, and the error that it brings at each lead.

    `errors` are (station, run), of each station's first lead.
    """
    error_sd = at_first_lead(panel, model.signal.error_sd)[:, None]
    unexplained = np.minimum(error_sd**2, 1)
    least = Change.correlation + Change.correlation_of_weather * unexplained
    correlation = np.maximum(model.recent.error_correlation, least)

    def by_chance(memory: Memory, fullness: Array) -> Array:
        """The standard deviation of a mean of errors, with the weights that they really have."""
        lone = memory.concentration(panel, errors, fullness)
        return error_sd * np.sqrt(correlation + (1 - correlation) * lone)

    lasting, fullness = _LASTING.of_errors(panel, errors)
    usual = np.maximum(fullness * by_chance(_LASTING, fullness), model.recent.usual_lasting_error)
    odds = (lasting / (Change.even_odds_at * np.maximum(usual, 1e-3))) ** Change.steepness
    # Where the ensemble explains nothing, a lasting error is the weather.
    odds *= ((1 - unexplained) / Change.full_skill).clip(Change.least_skill, 1) ** 2

    # The correction ends when the latest errors no longer bear it out.
    lately, fullness = _LATELY.of_errors(panel, errors)
    lately = np.sign(lasting) * lately + Change.lately_margin * by_chance(_LATELY, fullness)
    borne_out = np.sign(lasting) * np.clip(lately, 0, np.abs(lasting))
    slope = model.signal.mean[Mean.forecast]
    ahead = np.abs(panel.leads - panel.leads[panel.first_lead, None])[..., None]
    reach = (slope / at_first_lead(panel, slope)[:, None].clip(0.1)).clip(0, 1)
    return odds / (1 + odds), reach * np.exp(-ahead / Change.reach_hours) * borne_out
