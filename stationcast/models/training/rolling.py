"""The search for the best length of a rolling training period."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from stationcast.models.contract import Progress
from stationcast.models.inputs import Deficit, observed_at, seconds, valid_times
from stationcast.models.prediction.predict import predict
from stationcast.models.training.scheme import Scheme

# Diaz et al. (2020) try 10 to 60 days and take 20, which stands here until something has verified.
LENGTHS = (20, 10, 30, 40, 50, 60)


def fit_best_rolling(
    fit: Callable[..., xr.Dataset],
    scheme: Scheme,
    forecasts: xr.DataArray,
    observations: xr.DataArray,
    deficit: Deficit | None,
    progress: Progress | None,
) -> xr.Dataset:
    """For each run and lead, the length with the lowest CRPS over the cases verified by then."""
    observed = observed_at(observations, forecasts)
    candidates, scores = [], []
    for done, length in enumerate(LENGTHS, start=1):
        candidates.append(fit(scheme=replace(scheme, cv=f"rolling:{length}")))
        scores.append(predict(candidates[-1], forecasts, deficit=deficit).crps(observed).to_numpy())
        if progress:
            progress(done, len(LENGTHS))
    common = np.where(np.isnan(scores).any(axis=0), 0, scores).sum(axis=1)
    so_far = np.pad(common.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    unknown_from = seconds(candidates[0]["fold_start"])
    best = [
        so_far[:, np.searchsorted(valid, unknown_from), lead].argmin(axis=0)
        for lead, valid in enumerate(valid_times(forecasts).T)
    ]
    choice = xr.DataArray(np.transpose(best), dims=("fold", "lead_hours"))
    fitted = [candidate.drop_vars("record") for candidate in candidates]
    stacked = xr.concat(fitted, "length", data_vars="all", coords="minimal", compat="override")
    chosen = stacked.isel(length=choice).transpose("fold", "window", "lead_hours", "station", ...)
    return chosen.assign(
        record=candidates[0]["record"], rolling_dates=choice.copy(data=np.take(LENGTHS, choice))
    ).assign_attrs(scheme=scheme.to_json())
