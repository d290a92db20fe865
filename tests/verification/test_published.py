"""A product's percentiles score as the distributions behind them do in `evaluate`."""

import numpy as np
import pytest

from stationcast.evaluation.predictions import score_predictions
from stationcast.events import Event
from stationcast.models import Scheme, event_thresholds, fit, observed_at, predict
from stationcast.products.build import Calibrated, Outlook, station_forecasts
from stationcast.sources.tables import read_matched, read_stations
from stationcast.verification.cases import join_cases
from stationcast.verification.published import SCORED_ARRAYS, score_product


@pytest.mark.parametrize(
    ("variable", "methods", "events"),
    [
        ("tmin", ["ekdmos", "mos"], ("tmin <= p15", "tmin <= 0 for 3 days")),
        ("precipitation", ["censored"], ("precipitation > 0", "precipitation >= 10")),
    ],
)
def test_published_scores_equal_those_of_evaluate(shared, variable, methods, events):
    folder = shared / "data" / "virginia_gefs"
    pair = read_matched(
        folder / "forecasts.csv.gz", folder / "observations.csv.gz", variable=variable
    )
    stations = read_stations(folder / "stations.csv", timezone="America/New_York")
    scheme = Scheme(cv="split:2020-01-01", window="all")
    fitted = {
        method: fit(pair.forecasts, pair.observations, method=method, scheme=scheme).assign_coords(
            borrowed_from=("station", [""])
        )
        for method in (*methods, "raw", "climatology")
    }
    run = pair.forecasts.sel(init_time=[np.datetime64("2020-01-15")]).copy()
    run[:, :, 2, 5:] = np.nan
    predictions = {method: predict(parameters, run) for method, parameters in fitted.items()}
    observed = observed_at(pair.observations, run)
    limits = {e: event_thresholds(fitted["raw"], e, run) for e in map(Event.parse, events)}
    exact = score_predictions(predictions, observed, limits)

    calibrated = {name: Calibrated(predictions[name], "", fitted[name]) for name in fitted}
    outlooks = {variable: Outlook(run, calibrated)}
    product = station_forecasts(outlooks, stations, "daily", events)
    arrays = {name: product[name].values for name in SCORED_ARRAYS}
    published = join_cases([score_product(arrays, "daily", variable, observed.values[:, 0])])

    assert exact["crps"].notnull().sum() == 15 * len(fitted)
    for name, within in (
        ("crps", 0.02),
        ("fair_crps", 0.02),
        ("pit", 0.011),
        ("width", 1e-4),
    ):
        np.testing.assert_allclose(published[name], exact[name], atol=within, rtol=0.003)
    # A product says nothing of what lies beyond its 99th percentile.
    np.testing.assert_allclose(published["twcrps"], exact["twcrps"], atol=0.03, rtol=0.01)
    for name in ("probability", "outcome", "median", "mean", "members"):
        np.testing.assert_allclose(published[name], exact[name], atol=1e-4)
    counted = {"method": [name for name in fitted if name in ("mos", "raw")]}
    for name in ("crps", "fair_crps", "twcrps", "pit", "covered"):
        np.testing.assert_allclose(
            published[name].sel(counted), exact[name].sel(counted), atol=1e-5
        )
