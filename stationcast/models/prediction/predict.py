"""Applying parameters to forecasts, each case through a fold that never saw it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.errors import InputError
from stationcast.method_names import CLIMATOLOGIES, CLIMATOLOGY
from stationcast.models.cases import Cases
from stationcast.models.climate.climatology import Dates, ObservedClimate
from stationcast.models.contract import Basis, Calibrator, Request
from stationcast.models.distributions import Distribution, Patchwork
from stationcast.models.inputs import (
    Deficit,
    case_template,
    checked_forecasts,
    checked_observations,
    finite,
    has_members,
    station_positions,
    valid_times,
)
from stationcast.models.methods.registry import checked_method
from stationcast.models.numerics import Integers
from stationcast.models.prediction.forecast import Prediction
from stationcast.models.prediction.persistence import stored_persistence, usual_persistence
from stationcast.models.spatial.prediction import with_neighbours
from stationcast.models.training.batches import CELL_DIMS
from stationcast.models.training.fallbacks import STATION_ERROR
from stationcast.models.training.folds import NO_FOLD, Folds
from stationcast.models.training.placing import place_cases
from stationcast.models.training.scheme import Scheme


def predict(
    parameters: xr.Dataset,
    forecasts: xr.DataArray,
    *,
    observations: xr.DataArray | None = None,
    history: xr.DataArray | None = None,
    deficit: Deficit | None = None,
    companions: Mapping[str, xr.DataArray] | None = None,
) -> Prediction:
    """The predictive distribution of every (station, init_time, lead_hours).

    A case without members, or without a fold that never saw it, is NaN and marked `NO_FORECAST`.

    Args:
        parameters: From `fit`, in memory or opened lazily.
        forecasts: (station, init_time, lead_hours, member), of any ensemble size.
        observations: For methods that use recent errors. Later ones than a run's start are ignored.
        history: Earlier runs, for the same methods.
        deficit: For the `pp-` methods.
        companions: The same and earlier runs' other variables by name, for methods that use them.
    """
    own = partial(
        predict_stations,
        observations=observations,
        history=history,
        deficit=deficit,
        companions=companions,
    )
    return with_neighbours(own, parameters, checked_forecasts(forecasts).compute())


def predict_stations(
    parameters: xr.Dataset,
    forecasts: xr.DataArray,
    *,
    observations: xr.DataArray | None = None,
    history: xr.DataArray | None = None,
    deficit: Deficit | None = None,
    companions: Mapping[str, xr.DataArray] | None = None,
) -> Prediction:
    """`predict` from each station's own parameters, for checked forecasts in memory."""
    _check_parameters(parameters, forecasts)
    name, variable = parameters.attrs["method"], str(forecasts.name)
    method = checked_method(name, variable, has_deficit=deficit is not None)
    folds = Folds.from_dataset(parameters)
    placed = place_cases(parameters, folds, forecasts)
    if (placed.fold == NO_FOLD).all():
        raise InputError(
            f"Every fold of these {name} parameters ({folds.scheme.cv}) has seen these dates or "
            "later ones. Forecast later dates, or train with these runs and years left out."
        )

    template, members = case_template(forecasts), forecasts.to_numpy()
    is_case = has_members(members) & (placed.fold != NO_FOLD)
    station, run, lead = np.nonzero(is_case)
    known = station_positions(parameters.indexes["station"], forecasts.indexes["station"])[station]
    dates = Dates.of(known, placed, valid_times(forecasts), run, lead)
    deficits = None
    if deficit is not None and method.needs_deficit:
        deficits = deficit.members_like(forecasts).to_numpy()
    cases = Cases(
        finite(members[is_case]),
        known,
        dates.day,
        np.full(len(known), np.nan),
        None if deficits is None else finite(deficits[is_case]),
    )

    if isinstance(method, Calibrator):
        trained = parameters.indexes["lead_hours"].get_indexer(forecasts.indexes["lead_hours"])
        cell = (placed.fold[run, lead], placed.window[run, lead], trained[lead], known)
        calibrated, basis = _apply_cells(method, parameters, cell, cases)
    else:
        request = Request(
            forecasts, station, run, lead, cases, dates.period,
            None if history is None or not history.size else checked_forecasts(history),
            None if observations is None else checked_observations(observations, forecasts),
            deficit, folds.scheme, companions or {},
        )  # fmt: skip
        calibrated, basis = method.predict(parameters, request)

    flat = np.flatnonzero(is_case)
    patches = [(flat, calibrated)]
    if len(rest := np.flatnonzero(basis == Basis.CLIMATOLOGY)):
        observed = ObservedClimate(parameters, folds)
        climate, basis[rest] = observed.forecast(dates.take(rest), trend=name != CLIMATOLOGY)
        patches.append((flat[rest], climate))
    all_basis = np.full(template.shape, Basis.NO_FORECAST, dtype=np.int8)
    all_basis[is_case] = basis
    fold_names = np.array([*folds.names, ""], dtype=object)
    persistence = stored_persistence(parameters, forecasts, placed.fold)
    if name not in CLIMATOLOGIES:
        of_weather = usual_persistence(variable, np.array(np.inf))
        persistence = np.where(all_basis == Basis.CLIMATOLOGY, of_weather, persistence)
    return Prediction(
        method=name,
        distribution=Patchwork(template.size, patches),
        forecasts=forecasts,
        basis=template.copy(data=all_basis).rename("basis").assign_attrs(Basis.flag_attrs()),
        fold_names=fold_names[placed.fold],
        deficit=deficits,
        makes_members=calibrated.sorted_members() is not None,
        persistence=persistence,
    )


def _check_parameters(parameters: xr.Dataset, forecasts: xr.DataArray) -> None:
    if not isinstance(parameters, xr.Dataset) or "model_version" not in parameters.attrs:
        raise InputError("These are not parameters. Give predict the dataset that fit returned.")
    if parameters.attrs["variable"] != forecasts.name:
        raise InputError(
            f"These parameters are for {parameters.attrs['variable']}, and the forecasts are of "
            f"{forecasts.name}. Train on {forecasts.name} first."
        )
    trained, given = parameters.attrs["members"], forecasts.sizes["member"]
    if Scheme.from_json(parameters.attrs["scheme"]).distinct_members and trained != given:
        raise InputError(
            f"These parameters are for {trained} distinct members, and the forecasts have {given}. "
            "Give the same members in the same order, with NaN for a missing one."
        )


def _apply_cells(
    method: Calibrator, parameters: xr.Dataset, cell: tuple[Integers, ...], cases: Cases
) -> tuple[Distribution, NDArray[np.int8]]:
    """`cell` is each case's fold, window, lead and station. Only the folds in use are read."""
    fold, *rest = cell
    used, place = np.unique(fold, return_inverse=True)

    def rows_of(name: str, which: Integers | slice) -> np.ndarray:
        values = parameters.variables[name].isel(fold=used).to_numpy()
        return values[place[which], *(index[which] for index in rest)]

    basis = np.full(len(cases), Basis.CLIMATOLOGY, dtype=np.int8)
    if len(cases):
        is_trained_lead = cell[2] >= 0
        basis[is_trained_lead] = rows_of("basis", slice(None))[is_trained_lead]
    fitted = np.flatnonzero(basis != Basis.CLIMATOLOGY)
    if not len(fitted):
        return Patchwork(len(cases), []), basis
    values = {
        str(name): rows_of(str(name), fitted).astype(np.float64)
        for name, array in parameters.data_vars.items()
        if array.dims[:4] == CELL_DIMS and name not in ("basis", "training_cases")
    }
    chosen = cases if len(fitted) == len(cases) else cases.take(fitted)
    if STATION_ERROR in values:
        shift = np.nan_to_num(values.pop(STATION_ERROR))
        chosen = replace(chosen, members=chosen.members + shift[:, None])
    return Patchwork(len(cases), [(fitted, method.predict(values, chosen))]), basis
