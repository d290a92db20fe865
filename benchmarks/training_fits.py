"""Fits a second on one core, against a loop of SciPy BFGS fits of EMOS, on simulated data.

    python benchmarks/training_fits.py

Twenty years of daily runs give each month's model about 1,150 cases of 5 members. Each method is
timed through the whole of `fit`, with choosing the cases and assembling the parameters.
"""

import argparse
import time

import numpy as np
import xarray as xr
from scipy.optimize import minimize
from scipy.special import ndtr
from training_data import simulated_archive

import stationcast

TARGETS = {"ekdmos": 200, "emos": 25, "bpe": 5, "bma": 5, "mbm": 3}
REPEATS = 3

Sample = tuple[np.ndarray, np.ndarray, np.ndarray]


def crps_and_slopes(mean: np.ndarray, sd: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    z = (y - mean) / sd
    by_mean = 1 - 2 * ndtr(z)
    by_sd = np.sqrt(2 / np.pi) * np.exp(-0.5 * z * z) - 1 / np.sqrt(np.pi)
    return sd * (by_sd - z * by_mean), by_mean, by_sd


def scipy_emos(m: np.ndarray, v: np.ndarray, y: np.ndarray) -> float:
    """The least mean CRPS, with c and d as squares, from a least-squares start."""
    x = m - m.mean()

    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        a, b, root_c, root_d = theta
        sd = np.sqrt(root_c**2 + root_d**2 * v)
        crps, by_mean, by_sd = crps_and_slopes(a + b * x, sd, y)
        by_variance = by_sd / sd
        slopes = [by_mean.sum(), by_mean @ x, root_c * by_variance.sum(), root_d * by_variance @ v]
        return crps.mean(), np.array(slopes) / len(y)

    slope = x @ y / (x @ x)
    half = np.var(y - slope * x) / 2
    start = [y.mean(), slope, np.sqrt(half), np.sqrt(half / v.mean())]
    return minimize(objective, start, jac=True, method="BFGS").fun


def january_sets(
    parameters: xr.Dataset, forecasts: xr.DataArray, observations: xr.DataArray
) -> list[tuple[xr.Dataset, Sample]]:
    """The first station's January models, each with its training cases."""
    observed = stationcast.observed_at(observations, forecasts)
    sets = []
    for index, lead in enumerate(forecasts["lead_hours"].to_numpy()):
        members, y = forecasts[0, :, index].to_numpy().astype(float), observed[0, :, index].values
        valid = forecasts.indexes["init_time"] + np.timedelta64(lead, "h")
        month_day = valid.month * 100 + valid.day
        inside = ((month_day >= 1217) | (month_day <= 215)) & ~np.isnan(y)
        for fold in range(parameters.sizes["fold"]):
            model = parameters.isel(fold=fold, window=0, lead_hours=index, station=0)
            start, end = model["held_out_start"].values, model["held_out_end"].values
            used = inside & ((valid < start) | (valid >= end))
            if used.sum() != model["training_cases"]:
                raise SystemExit("The baseline's cases are not those of the fit.")
            sample = members[used].mean(1), members[used].var(1, ddof=1), y[used].astype(float)
            sets.append((model, sample))
    return sets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=8)
    parser.add_argument("--leads", type=int, default=4)
    parser.add_argument("--methods", nargs="+", default=list(TARGETS))
    options = parser.parse_args()
    forecasts, observations = simulated_archive(options.stations, 20, options.leads)

    emos = stationcast.fit(forecasts, observations, method="emos")
    sets = january_sets(emos, forecasts, observations)
    baseline = np.inf
    for _ in range(REPEATS):
        started = time.process_time()
        optima = [scipy_emos(*sample) for _, sample in sets]
        baseline = min(baseline, (time.process_time() - started) / len(sets))
    excess = []
    for (model, (m, v, y)), optimum in zip(sets, optima, strict=True):
        a, b, c, d = (float(model[name]) for name in "abcd")
        excess.append(crps_and_slopes(a + b * m, np.sqrt(c + d * v), y)[0].mean() - optimum)
    print(f"{float(emos['training_cases'].mean()):.0f} cases a fit on average")
    print(f"SciPy BFGS: {baseline * 1e3:.2f} ms a fit")
    print(f"emos training CRPS less SciPy's: from {min(excess):.1e} to {max(excess):.1e}")

    print(f"{'method':<12}{'ms a fit':>10}{'x SciPy':>10}{'target':>8}")
    for method in options.methods:
        stationcast.fit(forecasts[:1, :800, :1], observations, method=method)  # compiles
        each = np.inf
        for _ in range(REPEATS):
            started = time.process_time()
            parameters = stationcast.fit(forecasts, observations, method=method, threads=1)
            each = min(each, (time.process_time() - started) / parameters["basis"].size)
        print(
            f"{method:<12}{each * 1e3:>10.4f}{baseline / each:>10.1f}{TARGETS.get(method, ''):>8}"
        )


if __name__ == "__main__":
    main()
