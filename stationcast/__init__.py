"""Calibrated temperature and rain probabilities at weather stations.

The names in `__all__` are the public Python interface. They are imported on first use, so that
the command line starts without loading the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stationcast.errors import InputError

if TYPE_CHECKING:
    from stationcast.api import open_workspace
    from stationcast.models import (
        METHODS,
        Basis,
        Deficit,
        Prediction,
        Scheme,
        event_thresholds,
        fit,
        observed_at,
        order_extremes,
        predict,
        weekly_forecasts,
        weekly_observations,
    )

__all__ = [
    "METHODS",
    "Basis",
    "Deficit",
    "InputError",
    "Prediction",
    "Scheme",
    "event_thresholds",
    "fit",
    "observed_at",
    "open_workspace",
    "order_extremes",
    "predict",
    "weekly_forecasts",
    "weekly_observations",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'stationcast' has no attribute {name!r}")
    module = "api" if name == "open_workspace" else "models"
    return getattr(import_module(f"stationcast.{module}"), name)


def __dir__() -> list[str]:
    return __all__
