"""Calibration on labelled arrays. Nothing here reads or writes a file."""

from stationcast.models.climate.climatology import event_thresholds
from stationcast.models.climate.weekly import weekly_forecasts, weekly_observations
from stationcast.models.contract import Basis
from stationcast.models.inputs import Deficit, observed_at
from stationcast.models.methods.registry import BASELINES, METHODS, method_named, suits
from stationcast.models.prediction.forecast import Prediction
from stationcast.models.prediction.predict import predict
from stationcast.models.prediction.tmin_below_tmax import order_extremes
from stationcast.models.training.fit import (
    MODEL_VERSION,
    fit,
    model_version,
    parameter_chunks,
)
from stationcast.models.training.scheme import Scheme

__all__ = [
    "BASELINES",
    "METHODS",
    "MODEL_VERSION",
    "Basis",
    "Deficit",
    "Prediction",
    "Scheme",
    "event_thresholds",
    "fit",
    "method_named",
    "model_version",
    "observed_at",
    "order_extremes",
    "parameter_chunks",
    "predict",
    "suits",
    "weekly_forecasts",
    "weekly_observations",
]
