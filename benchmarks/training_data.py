"""A simulated reforecast archive of the papers' shape. It measures time, never skill."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

MEMBERS = 5


def simulated_archive(stations: int, years: int, leads: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Daily runs whose skill fades with lead, with a bias and too little spread."""
    rng = np.random.default_rng(0)
    runs = pd.date_range("2000-01-01", f"{1999 + years}-12-31", unit="ns")
    times = runs[: -leads - 1] + pd.Timedelta(hours=42)
    days = np.arange(len(runs) + leads)
    season = 19 - 6 * np.cos(2 * np.pi * (days - 20) / 365.25)
    verifying = np.arange(len(runs))[:, None] + np.arange(leads)
    skill = 0.95 * np.exp(-np.arange(leads) / 12)
    forecasts = np.empty((stations, len(runs), leads, MEMBERS), dtype=np.float32)
    observations = np.empty((stations, len(times)), dtype=np.float32)
    for station in range(stations):
        weather = lfilter([1.8], [1, -0.7], rng.standard_normal(len(days)))
        unknown = 2.5 * np.sqrt(1 - skill**2)
        centre = skill * weather[verifying] + unknown * rng.standard_normal(verifying.shape)
        spread = 0.6 * unknown * rng.uniform(0.5, 1.5, verifying.shape)
        mean = season[verifying] + skill * centre + rng.normal(0, 2)
        noise = rng.standard_normal(forecasts.shape[1:], dtype=np.float32)
        forecasts[station] = mean[..., None] + spread[..., None] * noise
        observations[station] = (season + weather)[: len(times)].round(1)
    names = [f"simulated-{index}" for index in range(stations)]
    coords = {
        "station": names,
        "init_time": runs,
        "lead_hours": 42 + 24 * np.arange(leads),
        "member": np.arange(MEMBERS),
    }
    return (
        xr.DataArray(forecasts, coords, tuple(coords), "tmin"),
        xr.DataArray(observations, {"station": names, "time": times}, name="tmin"),
    )
