"""Cases from predictions, scored with each distribution's own formulas."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.days import HOUR
from stationcast.events import Event
from stationcast.models import Prediction
from stationcast.verification.cases import FIELDS, INTERVAL, CaseArrays, case_noise, outcomes
from stationcast.verification.members import crps_of_members, pit_of_members, randomised_pit

PERCENTS = np.arange(1, 100)


def score_predictions(
    predictions: Mapping[str, Prediction],
    observed: xr.DataArray,
    thresholds: Mapping[Event, xr.DataArray],
) -> xr.Dataset:
    """A case for each (station, init_time, lead_hours) of `observed`, in that order."""
    station, run, lead = (index.ravel() for index in np.indices(observed.shape, dtype=np.int32))
    ids = observed["station"].values
    init_time = observed["init_time"].values.astype("datetime64[ns]")[run]
    lead_hours = observed["lead_hours"].values.astype(np.int32)[lead]
    noise = case_noise(ids[station], init_time, lead_hours).reshape(observed.shape)
    fields = [_fields(prediction, observed, noise) for prediction in predictions.values()]
    probability = [
        [prediction.probability(event, limit).values for event, limit in thresholds.items()]
        for prediction in predictions.values()
    ]
    outcome = [
        outcomes(event, observed.values, limit.values) for event, limit in thresholds.items()
    ]
    headline = next(iter(predictions))
    return CaseArrays(
        stations=list(ids),
        methods=list(predictions),
        events=[event.name for event in thresholds],
        facts={
            "station_index": station,
            "init_time": init_time,
            "lead_hours": lead_hours,
            "lead": lead_hours,
            "valid_date": (init_time + lead_hours * HOUR).astype("M8[D]").astype("M8[ns]"),
            "observed": observed.values.ravel().astype(np.float32),
            "members": predictions[headline].members.values.ravel().astype(np.int16),
        },
        fields={name: np.stack([own[name].ravel() for own in fields]) for name in FIELDS},
        probability=np.reshape(probability, (len(predictions), len(thresholds), observed.size)),
        outcome=np.reshape(outcome, (len(thresholds), observed.size)),
        attrs={
            "variable": predictions[headline].variable,
            "lead_unit": "hours",
            "headline": headline,
        },
    ).dataset()


def _fields(prediction: Prediction, observed: xr.DataArray, noise: NDArray) -> dict[str, NDArray]:
    crps = prediction.crps(observed).values
    fair = crps
    pit = randomised_pit(
        prediction.cdf_below(observed).values, prediction.cdf(observed).values, noise
    )
    if (ensemble := prediction.ensemble()) is not None:
        # A case that fell back to climatology has no members.
        fair_members = crps_of_members(ensemble.values, observed.values)[1]
        counted = ~np.isnan(fair_members)
        fair = np.where(counted, fair_members, crps)
        pit = np.where(counted, pit_of_members(ensemble.values, observed.values, noise), pit)
    low, high, median = prediction.quantile([*INTERVAL, 0.5]).transpose("level", ...).values
    return {
        "crps": crps,
        "fair_crps": fair,
        "pit": pit,
        "median": median,
        "mean": prediction.mean().values,
        "width": high - low,
    }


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
