"""Calibrate an ensemble in Python. The weather is simulated, so the scores prove no skill."""

import numpy as np
import pandas as pd
import xarray as xr

import stationcast

# Six years of daily runs for a valley that the model makes too warm and too certain.
rng = np.random.default_rng(0)
runs = pd.date_range("2015-01-01", "2020-12-31")
leads = np.array([42, 66, 90, 114, 138])
times = pd.date_range(runs[0] + pd.Timedelta(hours=42), periods=len(runs) + len(leads) - 1)
expected = 17 - 6 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365.25)
expected += rng.normal(0, 2.5, len(times))
verifying = np.arange(len(runs))[:, None] + np.arange(len(leads))

observations = xr.DataArray(
    [expected + rng.normal(0, 1.2, len(times))],
    coords={"station": ["valley"], "time": times},
    name="tmin",
)
forecasts = xr.DataArray(
    [expected[verifying, None] + rng.normal(2, 0.6, (*verifying.shape, 11))],
    coords={"station": ["valley"], "init_time": runs, "lead_hours": leads, "member": range(11)},
    name="tmin",
)

# Every case is forecast by a model that never saw its year, so these scores are out of sample.
observed = stationcast.observed_at(observations, forecasts)
crps = {}
for method in ("raw", "climatology", "emos"):
    parameters = stationcast.fit(forecasts, observations, method=method)
    crps[method] = float(stationcast.predict(parameters, forecasts).crps(observed).mean())
print("Simulated weather. Mean CRPS:", {name: round(value, 2) for name, value in crps.items()})

# One run, with the EMOS parameters.
run = forecasts.sel(init_time=["2020-01-15"])
prediction = stationcast.predict(parameters, run)
unusually_cold = stationcast.event_thresholds(parameters, "tmin <= p10", run)
table = {
    "median": prediction.quantile(0.5),
    "10 C or less": prediction.probability("tmin <= 10"),
    "for 3 days": prediction.probability("tmin <= 10 for 3 days"),
    "unusually cold": prediction.probability("tmin <= p10", unusually_cold),
}
print(pd.DataFrame({name: column.squeeze().to_series() for name, column in table.items()}).round(2))
