"""Training: forecasts and observations in, a self-describing dataset of parameters out."""

import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import xarray as xr

from stationcast.method_names import BASELINES
from stationcast.models.contract import Archive, Calibrator, Progress
from stationcast.models.inputs import (
    OBSERVATION_DIMS,
    Deficit,
    checked_forecasts,
    checked_observations,
    require_common_cases,
    seconds,
    station_values,
)
from stationcast.models.methods.registry import checked_method, method_named
from stationcast.models.prediction.persistence import PERSISTENCE, fit_persistence
from stationcast.models.spatial.network import verified_forecasts
from stationcast.models.training.batches import fit_cells
from stationcast.models.training.folds import fold_for_run, plan_folds
from stationcast.models.training.rolling import fit_best_rolling
from stationcast.models.training.scheme import BEST_ROLLING, Scheme
from stationcast.variables import variable_named

MODEL_VERSION = 1
"""Of what all methods share: folds, windows and pools. Each also has its own `version`."""

_CHUNK_BYTES = 4 * 2**20


def fit(
    forecasts: xr.DataArray,
    observations: xr.DataArray,
    *,
    method: str,
    scheme: Scheme | None = None,
    deficit: Deficit | None = None,
    progress: Progress | None = None,
    since: np.datetime64 | date | str | None = None,
    threads: int | None = None,
    companions: Mapping[str, xr.DataArray] | None = None,
    for_run: np.datetime64 | date | str | None = None,
    require_cases: bool = True,
) -> xr.Dataset:
    """Train a method for every fold, window, lead and station.

    Args:
        forecasts: (station, init_time, lead_hours, member), named after the variable.
        observations: (station, time). Give the whole record: climatology and priors use it.
        method: One of `METHODS`.
        scheme: By default a model per station and month, with each year left out in turn.
        deficit: For the `pp-` methods.
        progress: Called with the steps done and their total.
        since: With rolling training, skip the runs that end before this date.
        threads: By default, one for each core.
        companions: Forecasts of other variables from the same runs, for methods that use them.
        for_run: A run's start. In place of the scheme's folds, fit one, on all that had been
            observed by then. It forecasts that run and later ones.
        require_cases: Whether it is an error that no forecast meets an observation.
    """
    forecasts = checked_forecasts(forecasts)
    if require_cases and method not in BASELINES:
        require_common_cases(forecasts, observations)
    observations = _observed_times(checked_observations(observations, forecasts))
    chosen = checked_method(method, str(forecasts.name), has_deficit=deficit is not None)
    scheme = scheme or Scheme()
    start = None if for_run is None else np.datetime64(str(for_run), "s")
    if start is not None:
        scheme = replace(scheme, cv=f"split:{start.astype('datetime64[D]')}")
    if scheme.cv == BEST_ROLLING and isinstance(chosen, Calibrator):
        refit = partial(
            fit,
            forecasts,
            observations,
            method=method,
            deficit=deficit,
            threads=threads,
            require_cases=False,
        )
        return fit_best_rolling(refit, scheme, forecasts, observations, deficit, progress)

    windowed = scheme if isinstance(chosen, Calibrator) else replace(scheme, window="all")
    if start is None:
        first = None if since is None else np.datetime64(str(since), "s")
        folds = plan_folds(windowed, forecasts, seconds(observations["time"]), first)
    else:
        folds = fold_for_run(windowed, forecasts, start)
    archive = Archive(
        forecasts,
        observations,
        deficit if chosen.needs_deficit or not isinstance(chosen, Calibrator) else None,
        scheme,
        folds.periods,
        progress or (lambda done, total: None),
        threads or _cores(),
        companions or {},
    )
    described = xr.merge(
        [_description(method, archive), folds.to_dataset()], combine_attrs="no_conflicts"
    )
    described[PERSISTENCE] = fit_persistence(method, archive, folds)
    if method == "auto":
        described = described.merge(verified_forecasts(forecasts, observations))
    if isinstance(chosen, Calibrator):
        return described.assign(fit_cells(chosen, archive, folds))
    own = chosen.fit(archive)
    merged = xr.merge([own, described], compat="override", join="exact")
    return merged.assign_attrs(described.attrs | own.attrs)


def model_version(method: str) -> int:
    """It rises with the method's own code, and with the code that all methods share."""
    return MODEL_VERSION + method_named(method).version - 1


def parameter_chunks(parameters: xr.Dataset) -> dict[str, int]:
    """Whole folds of a few megabytes: a store has few files, and one day needs few of them."""
    chunks = {}
    for dim in {"fold", "period"}.intersection(parameters.dims):
        largest = max(array.nbytes for array in parameters.variables.values() if dim in array.dims)
        chunks[dim] = max(1, parameters.sizes[dim] * _CHUNK_BYTES // largest)
    return chunks


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _observed_times(observations: xr.DataArray) -> xr.DataArray:
    values = observations.to_numpy()
    is_finite = np.isfinite(values)
    cleaned = observations.copy(data=np.where(is_finite, values, np.nan))
    return cleaned.isel(time=is_finite.any(axis=0))


def _description(method: str, archive: Archive) -> xr.Dataset:
    """What was trained, and the observed record, from which any fold's climatology follows."""
    forecasts, observations = archive.forecasts, archive.observations
    variable = variable_named(forecasts.name)
    runs = seconds(forecasts["init_time"])
    record = observations.to_numpy().astype(np.result_type(forecasts.dtype, np.float32))
    places = ("latitude", "longitude", "elevation")
    return xr.Dataset(
        {"record": (OBSERVATION_DIMS, record, variable.attrs)},
        coords={
            "station": forecasts["station"].to_numpy().astype(object),
            "time": observations["time"].to_numpy().astype("datetime64[ns]"),
            "lead_hours": forecasts["lead_hours"].to_numpy(),
            **{name: ("station", station_values(forecasts, name)) for name in places},
        },
        attrs={
            "method": method,
            "variable": variable.name,
            "units": variable.units,
            "model_version": model_version(method),
            "members": forecasts.sizes["member"],
            "training_start": str(runs[0]),
            "training_end": str(runs[-1]),
            "choices": "{}",
        },
    )
