"""How good the map is: the score of the workspace's own stations, each hidden in turn."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import xarray as xr

from stationcast.errors import StoreError
from stationcast.models import Basis, fit, observed_at, predict
from stationcast.models.spatial.hiding import hidden_groups
from stationcast.pipeline.inputs import forecast_archive, scheme_of
from stationcast.pipeline.places import with_surroundings
from stationcast.stores.datasets import content_hash
from stationcast.stores.grids import GridStore
from stationcast.stores.locks import locked
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace

GROUPS = 5
DAYS = 2

_MOST_RUNS, _FEWEST_RUNS = 200, 15
_TRAINING_SHARE = 2 / 3
_RECORD_BEFORE = timedelta(days=730)
# The score is worked out again when the archive has grown by this share, or this long after.
_GROWTH, _LIFE = 1.25, timedelta(days=30)
_INTERVAL = [0.1, 0.5, 0.9]


def unobserved_scores(workspace: Workspace, day: date) -> dict[str, Any]:
    """By variable, from the runs before `day`. One that cannot be scored yet is absent."""
    settings, store = workspace.settings, GridStore(workspace.root)
    places = workspace.stations[["latitude", "longitude", "elevation"]].to_csv()
    made_for = content_hash(places, settings.variables, settings.grid.model_dump())
    runs = len(forecast_archive(workspace).runs(end=day))
    try:
        kept = store.scores.read_json()
    except StoreError:
        kept = None
    if kept and kept["made_for"] == made_for and kept["scores"]:
        is_recent = timedelta(0) <= day - date.fromisoformat(kept["day"]) < _LIFE
        if is_recent and runs < _GROWTH * kept["runs"]:
            return dict(kept["scores"])
    scores = {
        str(name): own for name in settings.variables if (own := _score(workspace, name, day))
    }
    with locked(store.folder):
        store.scores.write_json(
            {"made_for": made_for, "day": str(day), "runs": runs, "scores": scores}
        )
    return scores


def _score(workspace: Workspace, variable: str, day: date) -> dict[str, Any] | None:
    archive, stations = forecast_archive(workspace), workspace.stations
    starts = archive.runs(variable, end=day - timedelta(days=1))[-_MOST_RUNS:]
    if len(starts) < _FEWEST_RUNS:
        return None
    forecasts = archive.read(variable, stations, start=starts[0], end=starts[-1], days=DAYS)
    observations = ObservationArchive(workspace.root).read(
        variable, stations, starts[0].date() - _RECORD_BEFORE, day
    )
    if not forecasts.size or not observations.size:
        return None
    forecasts = with_surroundings(workspace, forecasts)
    observed = observed_at(observations, forecasts)
    verified = forecasts["init_time"].to_numpy()[observed.notnull().any(("station", "lead_hours"))]
    has_record = observed.notnull().any(("init_time", "lead_hours")).to_numpy()
    if len(verified) < _FEWEST_RUNS or has_record.sum() < 2:
        return None
    first = verified[int(_TRAINING_SHARE * len(verified))]
    groups = [g for g in hidden_groups(stations.index, GROUPS) if (g & has_record).any()]
    if len(groups) < 2:
        # A few stations may all fall in one group, which would leave none to tell them from.
        groups = [np.arange(len(stations)) == row for row in np.flatnonzero(has_record)[:GROUPS]]
    cases = [_hidden_cases(workspace, forecasts, observations, first, group) for group in groups]
    station, crps, error, inside = np.concatenate(cases, axis=1)
    if not len(crps):
        return None
    return {
        "crps": round(float(crps.mean()), 3),
        "error": round(float(error.mean()), 3),
        "coverage": round(float(inside.mean()), 3),
        "cases": len(crps),
        "stations": len(np.unique(station)),
        "first": str(first.astype("datetime64[D]")),
        "last": str(verified[-1].astype("datetime64[D]")),
    }


def _hidden_cases(
    workspace: Workspace,
    forecasts: xr.DataArray,
    observations: xr.DataArray,
    first: np.datetime64,
    hidden: np.ndarray,
) -> np.ndarray:
    """Each scored case's station, CRPS, error of the median and share inside the 80% interval."""
    seen = observations.where(xr.DataArray(~hidden, dims="station"))
    scheme = scheme_of(workspace.settings)
    parameters = fit(
        forecasts, seen, method="auto", scheme=scheme, for_run=first, require_cases=False
    )
    later = forecasts.sel(init_time=slice(first, None))
    prediction = predict(parameters, later, observations=seen, history=forecasts)
    truth = observed_at(observations, later)
    low, high = prediction.cdf_below(truth).to_numpy(), prediction.cdf(truth).to_numpy()
    # A dry day spans a range of probabilities, and counts with the part that is inside.
    part = (np.minimum(high, _INTERVAL[2]) - np.maximum(low, _INTERVAL[0])).clip(0)
    is_inside = (high >= _INTERVAL[0]) & (high <= _INTERVAL[2])
    inside = np.divide(part, high - low, out=is_inside.astype(float), where=high > low)
    crps = prediction.crps(truth).to_numpy()
    error = abs(prediction.quantile(_INTERVAL[1]) - truth).to_numpy()
    kept = (
        hidden[:, None, None] & np.isfinite(crps) & (prediction.basis != Basis.NO_FORECAST).values
    )
    return np.array([np.nonzero(kept)[0], crps[kept], error[kept], inside[kept]])
