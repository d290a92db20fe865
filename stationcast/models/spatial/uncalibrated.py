"""The forecast of a place that no station can speak for: the ensemble, corrected and widened."""

import numpy as np
import xarray as xr
from scipy.special import expit

from stationcast.models.inputs import station_values
from stationcast.models.numerics import Floats
from stationcast.models.spatial.curves import ROOT_MILLIMETRES, SCORES
from stationcast.models.spatial.network import mean_along
from stationcast.models.spatial.places import STANDARD_LAPSE
from stationcast.variables import variable_named

# Standard deviations in °C: of the errors that the members do not show, of the lapse rate per
# kilometre, and of the effect of a height that cannot be compared with the model's.
_UNSEEN_ERROR = 2.0
_LAPSE_ERROR = 2.5
_UNKNOWN_HEIGHT_ERROR = 1.2
# Rain's square root is logistic, and dry below zero. Ensembles drizzle too often.
_DRIZZLE = 0.5
_RAIN_SCALE = 0.3
_RAIN_SCALE_PER_SPREAD = 0.55
_RAIN_SCALE_PER_AMOUNT = 0.15


def rise_above_model(forecasts: xr.DataArray) -> Floats:
    """Each place's kilometres above the model's terrain, NaN where either height is unknown."""
    own, model = (station_values(forecasts, name) for name in ("elevation", "model_elevation"))
    return (own - model) / 1000


def uncalibrated_table(forecasts: xr.DataArray) -> Floats:
    """(place, case, knot), as `curves.tabulated` gives them."""
    is_temperature = variable_named(forecasts.name).is_temperature
    members = forecasts.to_numpy().reshape(len(forecasts), -1, forecasts.sizes["member"])
    values = members if is_temperature else np.sqrt(members.clip(0))
    mean = mean_along(values, -1)[..., None]
    variance = mean_along((values - mean) ** 2, -1)[..., None]
    if not is_temperature:
        scale = _RAIN_SCALE + _RAIN_SCALE_PER_SPREAD * variance**0.5 + _RAIN_SCALE_PER_AMOUNT * mean
        return expit((ROOT_MILLIMETRES - mean + _DRIZZLE) / scale)
    rise = rise_above_model(forecasts)[:, None, None]
    height_error = np.where(np.isnan(rise), _UNKNOWN_HEIGHT_ERROR, _LAPSE_ERROR * rise)
    sd = np.sqrt(variance + _UNSEEN_ERROR**2 + height_error**2)
    return mean - STANDARD_LAPSE * np.nan_to_num(rise) + sd * SCORES
