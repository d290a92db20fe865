"""Calibration on labelled arrays. Nothing here reads or writes a file."""

from stationcast.models.climatology import event_thresholds
from stationcast.models.contract import Basis
from stationcast.models.fitting import (
    MODEL_VERSION,
    fit,
    parameter_chunks,
)
from stationcast.models.inputs import Deficit, observed_at
from stationcast.models.ordering import order_extremes
from stationcast.models.predicting import predict
from stationcast.models.prediction import Prediction
from stationcast.models.registry import BASELINES, METHODS, method_named, suits
from stationcast.models.scheme import Scheme
from stationcast.models.weekly import weekly_forecasts, weekly_observations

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
    "observed_at",
    "order_extremes",
    "parameter_chunks",
    "predict",
    "suits",
    "weekly_forecasts",
    "weekly_observations",
]
