"""Cases from predictions, scored with each distribution's own formulas."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtr

from stationcast.days import HOUR, day_of_lead
from stationcast.events import Event
from stationcast.method_names import CLIMATOLOGY
from stationcast.models import Prediction
from stationcast.verification.cases import FIELDS, case_noise, outcomes
from stationcast.verification.fields import CENTRAL_LEVELS, Truth, case_fields, tail_of_quantiles
from stationcast.verification.members import (
    TAIL_LEVELS,
    randomised_pit,
)

PERCENTS = np.arange(1, 100)
# Evenly spaced in the normal score, so that few quantiles describe the tails.
_TAIL_NODES = ndtr(np.linspace(-3, 3, 21))


def score_events(
    predictions: Mapping[str, Prediction],
    observed: xr.DataArray,
    thresholds: Mapping[Event, xr.DataArray],
    lead_unit: str = "hours",
) -> xr.Dataset:
    """A case for each (station, init_time, lead_hours) of `observed`, without the `FIELDS`."""
    station, run, lead = (index.ravel() for index in np.indices(observed.shape, dtype=np.int32))
    init_time = observed["init_time"].values.astype("datetime64[ns]")[run]
    hours = observed["lead_hours"].values.astype(np.int32)
    days = day_of_lead(hours)
    leads: dict[str, NDArray] = {"hours": hours, "day": days, "week": days // 7}
    probability = np.empty((len(predictions), len(thresholds), observed.size), np.float32)
    outcome = np.empty(probability.shape[1:], np.int8)
    for column, (event, limit) in enumerate(thresholds.items()):
        outcome[column] = outcomes(event, observed.values, limit.values, hours).ravel()
        for row, prediction in enumerate(predictions.values()):
            probability[row, column] = prediction.probability(event, limit).values.ravel()
    name, headline = next(iter(predictions.items()))
    facts = {
        "station_index": station,
        "init_time": init_time,
        "lead_hours": hours[lead],
        "lead": leads[lead_unit][lead],
        "valid_date": (init_time + hours[lead] * HOUR).astype("M8[D]").astype("M8[ns]"),
        "observed": observed.values.ravel().astype(np.float32),
        "members": headline.members.values.ravel().astype(np.int16),
    }
    labels = {
        "station": observed["station"].values,
        "method": list(predictions),
        "event": [event.name for event in thresholds],
    }
    return xr.Dataset(
        {
            **{fact: ("case", values) for fact, values in facts.items()},
            "probability": (("method", "event", "case"), probability),
            "outcome": (("event", "case"), outcome),
        },
        coords={dim: np.array(names, dtype=object) for dim, names in labels.items()},
        attrs={"variable": headline.variable, "lead_unit": lead_unit, "headline": name},
    )


def score_predictions(
    predictions: Mapping[str, Prediction],
    observed: xr.DataArray,
    thresholds: Mapping[Event, xr.DataArray],
    lead_unit: str = "hours",
) -> xr.Dataset:
    """The same cases with all their scores. `predictions` include the climatology."""
    ids, starts, hours = (observed[dim].values for dim in observed.dims)
    noise = case_noise(ids[:, None, None], starts[:, None], hours)
    climate = predictions[CLIMATOLOGY]
    truth = Truth(climate.variable, observed.values, noise, climate.quantile(TAIL_LEVELS).values)
    fields = np.empty((len(FIELDS), len(predictions), observed.size), np.float32)
    for row, prediction in enumerate(predictions.values()):
        own = _fields(prediction, observed, truth)
        fields[:, row] = [own[name].ravel() for name in FIELDS]
    return score_events(predictions, observed, thresholds, lead_unit).assign(
        {name: (("method", "case"), field) for name, field in zip(FIELDS, fields, strict=True)}
    )


def _fields(prediction: Prediction, observed: xr.DataArray, truth: Truth) -> dict[str, NDArray]:
    below, reached = prediction.cdf_below(observed).values, prediction.cdf(observed).values
    ensemble = prediction.ensemble()
    return {"mean": prediction.mean().values} | case_fields(
        truth,
        crps=prediction.crps(observed).values,
        tail=tail_of_quantiles(prediction.quantile(_TAIL_NODES).values, _TAIL_NODES, truth),
        pit=randomised_pit(below, reached, truth.noise),
        central=prediction.quantile(CENTRAL_LEVELS).values,
        members=None if ensemble is None else ensemble.values,
    )


def case_table(
    cases: xr.Dataset, prediction: Prediction, method: str, kept: NDArray[np.bool_]
) -> pd.DataFrame:
    """One method's rows for the cases where `kept`, with the 99 percentiles."""
    own = cases.sel({"method": method})
    quantiles = prediction.quantile(PERCENTS / 100).transpose(..., "level").values
    facts = {
        "station": cases["station"].values[cases["station_index"].values[kept]],
        **{name: own[name].values[kept] for name in ("init_time", "lead_hours")},
        "method": method,
        **{name: own[name].values[kept] for name in ("observed", "crps", "pit")},
    }
    percentiles = quantiles.reshape(len(kept), -1)[kept].astype(np.float32)
    columns = [f"q{percent:02d}" for percent in PERCENTS]
    return pd.concat([pd.DataFrame(facts), pd.DataFrame(percentiles, columns=columns)], axis=1)
