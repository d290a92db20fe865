"""The tail tables of docs/science/skill.md: Taiwan's real records with simulated ensembles.

    python benchmarks/tails.py
    python benchmarks/tails.py --linear --seed 3    # another kind of ensemble, another draw

Training is on Wednesdays with each year left out, and the daily runs of 1998-2017 are scored.
It reads data/taiwan under REAL_DATA_DIR, by default ../shared.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import xarray as xr
from tail_data import ensemble, records

from stationcast.models import (
    Prediction,
    event_thresholds,
    fit,
    observed_at,
    predict,
    weekly_forecasts,
    weekly_observations,
)

REPOSITORY = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("REAL_DATA_DIR", REPOSITORY.parent / "shared")) / "data"
TREND = "climatology-trend"
CORRELATIONS = (0, 0.6, 0.9)
EVENTS = {
    "precipitation": {"Rain ≥ 200 mm": "precipitation >= 200"},
    "tmax": {"Tmax ≥ 36 °C": "tmax >= 36"},
    "tmin": {"Tmin ≤ the year's p1": "tmin <= 0", "Tmin ≤ the date's p1": "tmin <= p1"},
}
FEWEST_EVENTS = 20
DAY_AHEAD = 3
WEDNESDAY = 2
CASES = ["init_time", "lead_hours"]


def markdown(heads: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads), *rows))


def forecast(
    method: str, runs: xr.DataArray, record: xr.DataArray
) -> tuple[xr.Dataset, Prediction]:
    wednesdays = runs.sel(init_time=runs["init_time"].dt.dayofweek == WEDNESDAY)
    parameters = fit(wednesdays, record, method=method)
    scored = runs.sel(init_time=slice("1998", None))
    return parameters, predict(parameters, scored, observations=record, history=runs)


def event_rows(variable: str, linear: bool, seed: int) -> list[list[str]]:
    record = records(DATA / "taiwan", variable)
    ensembles = [ensemble(record, c, [DAY_AHEAD], linear=linear, seed=seed) for c in CORRELATIONS]
    parameters, baseline = forecast(TREND, ensembles[0], record)
    predictions = [baseline, *(forecast("auto", runs, record)[1] for runs in ensembles)]
    observed, rows = observed_at(record, baseline.forecasts), []
    for label, event in EVENTS[variable].items():
        threshold = event_thresholds(parameters, event, baseline.forecasts)
        if "year's" in label:
            threshold = 0 * threshold + record.quantile(0.01, "time").drop_vars("quantile")
        threshold = threshold.astype(np.float32)
        happened = observed <= threshold if variable == "tmin" else observed >= threshold
        happened = happened.where(observed.notnull() & threshold.notnull())
        chances = [each.probability(event, threshold) + 0 * happened for each in predictions]
        counts, briers = happened.sum(CASES), [((p - happened) ** 2).sum(CASES) for p in chances]
        for station in counts["station"].to_numpy()[counts >= FEWEST_EVENTS]:
            ratios = [(each.sum(CASES) / counts).sel(station=station).item() for each in chances]
            cells = [f"{x:.2f}" if 0.7 <= x <= 1.4 else f"**{x:.2f}**" for x in ratios]
            brier = (briers[1] / briers[0] - 1).sel(station=station).item()
            rows.append([label, station, f"{counts.loc[station]:.0f}", *cells, f"{brier:+.1%}"])
    return rows


def event_table(linear: bool = False, seed: int = 0) -> str:
    rows = [row for variable in EVENTS for row in event_rows(variable, linear, seed)]
    heads = ["Event", "Station", "Happened", f"`{TREND}`", "No skill", "0.6", "0.9"]
    return markdown([*heads, "Brier, no skill"], rows)


def weeks_table(seed: int = 0) -> str:
    rows = []
    for variable in ("tmin", "tmax"):
        record = records(DATA / "taiwan", variable)
        daily = ensemble(record, 0, list(range(15, 29)), seed=seed)
        targets = {
            "weekly extreme": (weekly_forecasts(daily), weekly_observations(record)),
            "days 18 and 25": (daily.isel(lead_hours=[3, 10]), record),
        }
        for name, (runs, observations) in targets.items():
            own, baseline = (forecast(m, runs, observations)[1] for m in ("auto", TREND))
            observed = observed_at(observations, own.forecasts)
            scores = xr.concat([own.crps(observed), baseline.crps(observed)], "method")
            sums = scores.where(scores.notnull().all("method")).sum("init_time")
            change = sums[0].sum("station") / sums[1].sum("station") - 1
            worst = (sums[0] / sums[1] - 1).max().item()
            rows.append(
                [
                    f"{variable.capitalize()}, {name}",
                    *(f"{x:+.1%}" for x in (*change.to_numpy(), worst)),
                ]
            )
    return markdown(["Target", "Week 3", "Week 4", "Worst station"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--linear", action="store_true", help="simulate in anomalies")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(event_table(options.linear, options.seed), weeks_table(options.seed), sep="\n\n")


if __name__ == "__main__":
    main()
