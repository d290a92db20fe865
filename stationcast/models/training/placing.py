"""Which fold forecasts a case: the one that never saw it, unless one is named."""

from dataclasses import replace

import numpy as np
import xarray as xr

from stationcast.models.training.folds import Folds, Placement

_ONLY_FOLD = "only_fold"


def through_fold(parameters: xr.Dataset, fold: str) -> xr.Dataset:
    """Parameters that forecast every case with this fold, also those that it was trained on.

    Such forecasts prove no skill. They let a rule for the fold's years be learnt on the others.
    """
    return parameters.assign_attrs({_ONLY_FOLD: fold})


def place_cases(parameters: xr.Dataset, folds: Folds, forecasts: xr.DataArray) -> Placement:
    placed = folds.place(forecasts)
    if _ONLY_FOLD not in parameters.attrs:
        return placed
    fold = np.full_like(placed.fold, folds.names.index(parameters.attrs[_ONLY_FOLD]))
    return replace(placed, fold=fold, period=folds.period_of_cell[fold, placed.window])
