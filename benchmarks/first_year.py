"""Skill in a first year, on real forecasts: all verified runs against the latest 20 dates.

    python -m benchmarks.first_year

A workspace starts on the set's first run, with its earlier record. Every so many days, `auto` is
fitted on what was known at that run's start, with observations two days late.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

from stationcast import Scheme, fit, observed_at, predict
from stationcast.sources.tables import read_matched

DATA = Path(os.environ.get("REAL_DATA_DIR", "../shared")) / "data"
SETS = [("virginia_gefs", name) for name in ("tmin", "tmax", "precipitation")]
DELAY_HOURS = 48
LAST_LEAD_HOURS = 342
AGES = {"days 25-90": (25, 90), "days 91-365": (91, 365)}


def scores(folder: Path, variable: str, every: int) -> pd.DataFrame:
    """Mean CRPS over days 1-14, by the workspace's age in days."""
    pair = read_matched(
        folder / "forecasts.csv.gz", folder / "observations.csv.gz", variable=variable
    )
    forecasts = pair.forecasts.sel(lead_hours=slice(LAST_LEAD_HOURS))
    starts, rows = forecasts.indexes["init_time"], {}
    for start in starts[(starts - starts[0]).days.isin(range(25, 366, every))]:
        known, run = forecasts.sel(init_time=slice(start)), forecasts.sel(init_time=[start])
        scheme = Scheme(observation_delay_hours=DELAY_HOURS)
        rolling = Scheme(cv="rolling:20", observation_delay_hours=DELAY_HOURS)
        # With `since` at the end of the run, only its own fold is fitted.
        end = start + pd.Timedelta(hours=int(known["lead_hours"].max()))
        own = {"scheme": scheme, "for_run": start}
        choices = {
            "all runs": own | {"method": "auto"},
            "20 dates": {"method": "auto", "scheme": rolling, "since": end},
            "raw": own | {"method": "raw"},
            "climatology": own | {"method": "climatology"},
        }
        observed, given = observed_at(pair.observations, run), (known, pair.observations)
        crps = {
            name: predict(fit(*given, **options), run, observations=given[1], history=known)
            .crps(observed)
            .to_numpy()
            for name, options in choices.items()
        }
        if (common := np.isfinite(list(crps.values())).all(axis=0)).any():
            rows[(start - starts[0]).days] = {name: crps[name][common].mean() for name in crps}
    return pd.DataFrame.from_dict(rows, orient="index")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=7, help="days between the runs scored")
    options = parser.parse_args()
    for name, variable in SETS:
        table = scores(DATA / name, variable, options.every)
        for label, (first, last) in AGES.items():
            part = table.loc[first:last]
            means = ", ".join(f"{column} {value:.3f}" for column, value in part.mean().items())
            print(f"{name} {variable}, {label}, {len(part)} runs: {means}", flush=True)


if __name__ == "__main__":
    main()
