"""Taiwan's real records, with simulated ensembles of known skill. They test tails, never GEFS."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

MEMBERS = 5
FIRST_YEAR, LAST_YEAR = 1991, 2017
# Taiwan's day ends at 16 UTC; the products stamp it 18 UTC.
DAY_END = pd.Timedelta(hours=18)
# Of the simulated errors from one day to the next.
_PERSISTENCE = 0.4
_DAYS_AROUND = 15


def records(folder: Path, variable: str) -> xr.DataArray:
    """The stations with at least 15 years."""
    table = pd.read_csv(
        folder / "observations.csv.gz", dtype={"station": str}, parse_dates=["date"]
    )
    column = "precip" if variable == "precipitation" else variable
    days = pd.date_range(f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31", unit="ns")
    wide = table.pivot(index="date", columns="station", values=column).reindex(days)
    wide = wide.loc[:, wide.count() > 15 * 365]
    names = pd.read_csv(folder / "stations.csv", dtype={"station": str}, index_col="station")[
        "name"
    ]
    coords = {"station": names[wide.columns].to_numpy(object), "time": (days + DAY_END).to_numpy()}
    return xr.DataArray(wide.to_numpy("f4").T, coords, ("station", "time"), variable)


def ensemble(
    record: xr.DataArray,
    correlation: float,
    days: list[int],
    *,
    linear: bool = False,
    seed: int = 0,
) -> xr.DataArray:
    """Daily runs for these days ahead. Without skill, the members are drawn from other years.

    With skill the ensemble is reliable and its signal has this correlation with the weather: in
    normal scores, or if `linear` in anomalies (for rain, of the root) with normal noise.
    """
    rng, values = np.random.default_rng(seed), record.to_numpy()
    runs = record.sizes["time"] - max(days)
    members = np.empty((len(values), runs, len(days), MEMBERS), np.float32)
    for index, day in enumerate(days):
        for station, series in enumerate(values):
            if correlation:
                drawn = _skilful(series, correlation, linear, record.name == "precipitation", rng)
            else:
                drawn = _from_other_years(series, rng)
            members[station, :, index] = drawn[day : day + runs]
    coords = {
        "station": record["station"].to_numpy(),
        "init_time": (record.indexes["time"][:runs] - DAY_END).to_numpy(),
        "lead_hours": 18 + 24 * np.array(days),
        "member": np.arange(MEMBERS),
    }
    return xr.DataArray(members, coords, tuple(coords), record.name)


def _from_other_years(series: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    years = rng.integers(1, LAST_YEAR - FIRST_YEAR + 1, (len(series), MEMBERS))
    return series[(np.arange(len(series))[:, None] + (365.25 * years).astype(int)) % len(series)]


def _skilful(
    series: np.ndarray, correlation: float, linear: bool, is_rain: bool, rng: np.random.Generator
) -> np.ndarray:
    rest, days = np.sqrt(1 - correlation**2), (np.arange(len(series)) % 365.25).astype(int) % 365
    error = lfilter(
        [np.sqrt(1 - _PERSISTENCE**2)], [1, -_PERSISTENCE], rng.normal(size=len(series))
    )
    series = np.sqrt(series) if is_rain else series
    drawn = rest * rng.standard_normal((len(series), MEMBERS))
    for day in range(365):
        on, near = days == day, (days - day + _DAYS_AROUND) % 365 <= 2 * _DAYS_AROUND
        sample = np.sort(series[near & ~np.isnan(series)])
        if linear:
            score = (series[on] - sample.mean()) / sample.std()
        else:
            low, high = (np.searchsorted(sample, series[on], side) for side in ("left", "right"))
            score = ndtri((rng.uniform(low, high) + 0.5) / (len(sample) + 1))
        score = np.where(np.isnan(series[on]), 0, score)
        drawn[on] += correlation * (correlation * score + rest * error[on])[:, None]
        if linear:
            drawn[on] = sample.mean() + sample.std() * drawn[on]
        else:
            drawn[on] = np.interp(ndtr(drawn[on]), np.linspace(0, 1, len(sample)), sample)
    return np.maximum(drawn, 0) ** 2 if is_rain else drawn
