"""Skill against bytes: first days replayed on real forecasts, with the planner's choice of runs.

    python -m benchmarks.planner                 # the curve, on the years that chose no rule
    python -m benchmarks.planner --rules         # each rule against others, on the earlier years

Every start trains `auto` anew on the chosen runs and on the record as it was known 48 h before,
and scores that day's run. Figures are mean CRPS, and in brackets the change from the first
row with its standard error.
"""

import argparse
import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from stationcast.models import Scheme, fit, observed_at, predict
from stationcast.sources.gefs import priorities
from stationcast.sources.gefs.priorities import ENOUGH_RUNS, FEW_MEMBERS
from stationcast.sources.tables.matching import MatchedTables, read_matched

DATA = Path(os.environ.get("REAL_DATA_DIR", "../shared")) / "data"
DELAY_HOURS, MEMBERS, SIX_YEARS = 48, 31, 6 * 365 + 35
# Folder, variable, and the first start, the first that is reported and the last.
SETS = {
    "Magdeburg, days 1-2": ("magdeburg_ecmwf", "temperature", "2008-03", "2011-01", "2014-03"),
    "Frankfurt rain": ("frankfurt_ecmwf", "precipitation", "2013-03", "2015-01", "2016-12-30"),
}
# Too short for six years, but it is GEFS, and has the long leads at which few members may tell.
VIRGINIA = {"Virginia Tmax, days 1-15": ("virginia_gefs", "tmax", "2019-06", "2020-09", "")}

Choose = Callable[[list[date], date], list[date]]


@dataclass(frozen=True)
class Choice:
    choose: Choose
    members: int = MEMBERS


def planned(size: int, members: int = MEMBERS, years: int = 6, **rules: float) -> Choice:
    def choose(runs: list[date], today: date) -> list[date]:
        runs = [run for run in runs if (today - run).days <= 365 * years + 35]
        with patch.multiple(priorities, **{"ENOUGH_RUNS": ENOUGH_RUNS} | rules):
            return priorities.for_season(runs, today)[:size]

    return Choice(choose, members)


EVERYTHING = {"All of six years": Choice(lambda runs, today: runs)}
CURVE = EVERYTHING | {
    "The last 20 dates": Choice(lambda runs, today: runs[-20:]),
    **{f"The planner's {size}": planned(size) for size in (60, 120, ENOUGH_RUNS)},
    f"The planner's 38, {FEW_MEMBERS} members": planned(38, FEW_MEMBERS),
}
RULES = {
    "The planner's 120": planned(120),
    "From all seasons": planned(120, SEASON_DAYS=183),
    "From two years": planned(120, years=1),
    "No latest runs first": planned(120, LATEST_DAYS=0),
    **{f"{80 // n} runs of {n} members": planned(80 // n, n) for n in (2, 3, 5, 11)},
}


def first_day(tables: MatchedTables, today: pd.Timestamp, choice: Choice, days: int = 1) -> float:
    forecasts, record = tables.forecasts, tables.observations
    known = record.sel(time=slice(today - pd.Timedelta(hours=DELAY_HOURS)))
    starts = forecasts.indexes["init_time"]
    first_ends = starts + pd.Timedelta(hours=int(forecasts["lead_hours"][0]))
    usable = starts[first_ends.isin(known.indexes["time"]) & ((today - starts).days <= SIX_YEARS)]
    chosen = choice.choose(list(usable.date), today.date())
    past = forecasts.sel(init_time=starts[pd.Index(starts.date).isin(chosen)])
    past = past.isel(member=slice(choice.members))
    scheme = Scheme(observation_delay_hours=DELAY_HOURS)
    parameters = fit(past, known, method="auto", scheme=scheme, threads=1, for_run=today.date())
    own = forecasts.sel(init_time=slice(today, today + pd.Timedelta(days=days - 1)))
    own = own.isel(member=slice(MEMBERS))
    prediction = predict(parameters, own, observations=record, history=past)
    return float(prediction.crps(observed_at(record, own)).mean())


def column(
    name: str, choices: dict[str, Choice], count: int, days: int, *, early: bool
) -> list[str]:
    folder, variable, first, middle, last = (SETS | VIRGINIA)[name]
    files = (DATA / folder / f"{kind}.csv.gz" for kind in ("forecasts", "observations"))
    tables = read_matched(*files, variable=variable)
    starts = tables.forecasts.indexes["init_time"]
    starts = starts[
        (starts >= (first if early else middle)) & (starts < (middle if early else last))
    ]
    starts = starts[np.unique(np.linspace(0, len(starts) - 1, count).astype(int))]
    scores = np.array(
        [[first_day(tables, day, c, days) for day in starts] for c in choices.values()]
    )
    scores = scores[:, np.isfinite(scores).all(axis=0)]
    changes = (scores - scores[0]) / scores[0].mean()
    return [
        f"{own.mean():.3f} ({change.mean():+.1%} ± {change.std() / len(change) ** 0.5:.1%})"
        for own, change in zip(scores, changes, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rules", action="store_true")
    parser.add_argument("--starts", type=int, default=370)
    parser.add_argument("--days", type=int, default=1, help="runs scored from each start")
    parser.add_argument("--rows", default="", help="only the first row and those with this text")
    options = parser.parse_args()
    choices = RULES if options.rules else CURVE
    sets = SETS | VIRGINIA if options.rules else SETS
    first = next(iter(choices))
    choices = {name: own for name, own in choices.items() if name == first or options.rows in name}
    columns = [
        column(name, choices, options.starts, options.days, early=options.rules) for name in sets
    ]
    for row in (
        ["Training", *sets],
        ["---"] * (len(sets) + 1),
        *zip(choices, *columns, strict=True),
    ):
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
