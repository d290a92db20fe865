"""Rebuild docs/science/skill.md: every method on every real set, with Diebold-Mariano tests.

    python benchmarks/skill.py
    python benchmarks/skill.py --methods emos,censored --output -    # a few rivals, printed

It reads data/ under REAL_DATA_DIR, by default ../shared.
"""

import argparse
import sys
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from tails import DATA, REPOSITORY, TREND, event_table, markdown, weeks_table

from stationcast.days import day_of_lead
from stationcast.evaluation import evaluate
from stationcast.models import BASELINES, METHODS, Deficit, Scheme, fit, observed_at, predict
from stationcast.models.methods.registry import method_named, suits
from stationcast.sources.tables.matching import MatchedTables, read_matched
from stationcast.verification.summary import ALL_LEADS

AUTO = "auto"
RAIN = "precipitation"


@dataclass(frozen=True)
class Trial:
    folder: str
    variable: str
    scheme: Scheme
    start: date | None = None


_FROM_2010 = Scheme(cv="split:2010-01-01")
_ROLLING = Scheme(cv="rolling:25", pooling="regional", remove_station_error=True)
MAGDEBURG = Trial("magdeburg_ecmwf", "temperature", _FROM_2010)
VIRGINIA = {name: Trial("virginia_gefs", name, Scheme()) for name in ("tmin", "tmax", RAIN)}
_FIRST_WINTER = Scheme(cv="rolling:200", observation_delay_hours=48)
FLORIDA = {
    name: Trial("florida_gefsv12", name, _FIRST_WINTER, date(2020, 10, 25)) for name in VIRGINIA
}
FLORIDA_DAYS = ((1, 3), (4, 7), (8, 14), (15, 28))
TEMPERATURE_COLUMNS = {
    "Innsbruck Tmin 30 h": (Trial("innsbruck_gefs", "tmin", _FROM_2010), 30),
    "Magdeburg 24 h": (MAGDEBURG, 24),
    "Magdeburg 48 h": (MAGDEBURG, 48),
    "Northwest 48 h": (Trial("northwest_uwme", "temperature", _ROLLING, date(2004, 1, 28)), 48),
    "Virginia Tmin 30 h": (VIRGINIA["tmin"], 30),
    "Virginia Tmax 30 h": (VIRGINIA["tmax"], 30),
}
RAIN_COLUMNS = {
    "Innsbruck 30 h": (Trial("innsbruck_gefs", RAIN, _FROM_2010), 30),
    "Frankfurt 30 h": (Trial("frankfurt_ecmwf", RAIN, Scheme(cv="split:2015-01-01")), 30),
    "Virginia 30 h": (VIRGINIA[RAIN], 30),
}

PAGE = """\
# Skill on real forecasts

`python benchmarks/skill.py` writes this page. Figures are mean CRPS (lower is better) on the cases
that all methods forecast. In brackets is the two-sided Diebold-Mariano p-value against `auto`.
Methods that count members (`raw`, `mos`, `mbm*`, `pp-mbm`) pay for their finite ensemble.

| Set | Forecasts | Test |
|---|---|---|
| Innsbruck | GEFS reforecast v2, 11 members (Messner; R package ensemblepp) | from 2010, trained on 2000-2009 |
| Magdeburg | ECMWF, 51 members (Gross and Moeller; R package ensAR) | from 2010, trained on 2002-2009 |
| Northwest | 8 models at 929 stations (Fraley, Raftery, Sloughter and Gneiting; R package ensembleBMA) | from 2004-01-28, `rolling:25` |
| Virginia | GEFS v11, 21 members (NOAA; saved and observed by the Carey Lab, Virginia Tech) | 2018-2020, each year left out |
| Frankfurt | ECMWF, 51 members (Henzi, Ziegel and Gneiting; R package isodistrreg) | from 2015, trained on 2007-2014 |
| Florida | GEFSv12, 31 members (NOAA; cut by the Ecological Forecasting Initiative, observed by NEON) | from 2020-10-25, `rolling:200`, 48 h delay |

The other methods have a model per station and month. On Northwest they pool all stations after
removing each station's mean error. Only `auto` uses recent observations, with no delay except in
Florida, and the same run's other variables. [auto.md](auto.md#how-the-constants-were-chosen) says
what data shaped it, and which of these tests are not blind. None of these sets is
the GEFSv12 reforecast, and none is tropical.

## Temperature, in °C

{temperature}

## Rain, in mm

The `pp-` methods need the saturation deficit, which only Virginia has.

{rain}

## Virginia by lead

The CRPS of `auto`, and how it compares with the best other method or climatology at that lead.
Each rival is tried with `--window month` and `--window all`.

{by_lead}

## A first winter in Florida

The archive starts on 2020-09-25 and the record two years before. Each cell is the CRPS of `auto`,
and how it compares with the better of `raw` and `climatology`. One winter at one station tests
behaviour, and cannot establish skill in weeks 3 and 4.

{florida}

## Tails

### Real forecasts

The CRPS of only what lies beyond the climate's 10th or 90th percentile (threshold-weighted; see
[verification.md](verification.md)).

{real_tails}

### Extreme days in Taiwan

The records are real (Central Weather Administration, 1991-2017). The ensembles are **simulated**,
so these tables show that the tails are right at a given skill, and nothing about GEFS. They have
five members, drawn from other years or with a correlation of 0.6 or 0.9. `auto` trains on Wednesdays
with each year left out, and day 3 of every run of 1998-2017 is scored. Each cell is the sum of the
probabilities over the number of events, in bold outside 0.7 to 1.4. The last column compares the
Brier score with that of `climatology-trend`. Stations with under 20 events are left out.

{events}

### Weeks 3 and 4 without skill

The same records and training, with members drawn from other years: the CRPS of `auto` against that
of `climatology-trend`.

{weeks}

## After a model change

Trained on GEFS v11 at Virginia, then run without retraining on the first 44 runs of GEFSv12, which
come from another grid point. Each cell is the CRPS, with the mean error (forecast less observed)
in brackets. So few runs at one station show a direction, not a size.

{model_change}
"""  # noqa: E501


@cache
def tables(folder: str, variable: str) -> MatchedTables:
    files = DATA / folder / "forecasts.csv.gz", DATA / folder / "observations.csv.gz"
    return read_matched(*files, variable=variable, stations_path=DATA / folder / "stations.csv")


@cache
def summary(trial: Trial, methods: tuple[str, ...]) -> xr.Dataset:
    print(trial.folder, trial.variable, trial.scheme.window, file=sys.stderr)
    pair, deficit = tables(trial.folder, trial.variable), None
    if pair.deficit_forecasts is not None:
        deficit = Deficit(pair.deficit_forecasts, pair.deficit_observations)
    able = [
        name
        for name in methods
        if suits(name, trial.variable) and (deficit or not method_named(name).needs_deficit)
    ]
    options = {"scheme": trial.scheme, "start": trial.start, "deficit": deficit, "events": []}
    options |= {"companions": pair.companions, "keep_cases": False}
    return evaluate(pair.forecasts, pair.observations, methods=able, **options).summary


def p_text(p: float) -> str:
    return "" if np.isnan(p) else " (<0.001)" if p < 0.001 else f" ({p:.3f})"


def by_method(columns: dict[str, tuple[Trial, int]], methods: tuple[str, ...]) -> str:
    found = [summary(trial, methods).sel(lead=lead) for trial, lead in columns.values()]

    def cell(scores: xr.Dataset, method: str) -> str:
        if method not in scores["method"]:
            return ""
        crps = scores["score"].sel(statistic="crps")
        own = crps.loc[method].item()
        text = f"**{own:.3f}**" if own == crps.min() else f"{own:.3f}"
        return text + p_text(scores["pair_p_value"].loc[method, AUTO].item())

    rows = [[f"`{name}`", *(cell(each, name) for each in found)] for name in (*methods, *BASELINES)]
    rows = [row for row in rows if any(row[1:])]
    extras = [("Cases", "cases", ",.0f"), ("Inside `auto`'s 80% interval", "coverage", ".1%")]
    for label, statistic, form in extras:
        values = (each["score"].loc[statistic, AUTO].item() for each in found)
        rows.append([label, *(format(value, form) for value in values)])
    return markdown(["Method", *columns], rows)


def by_lead(methods: tuple[str, ...]) -> str:
    columns = []
    for trial in VIRGINIA.values():
        whole_year = replace(trial, scheme=Scheme(window="all"))
        scores = xr.concat([summary(t, methods)["score"] for t in (trial, whole_year)], "window")
        crps = scores.sel(statistic="crps").min("window").to_pandas()
        own, others = crps.loc[AUTO], crps.drop(AUTO)
        change, best = own / others.min() - 1, others.idxmin()
        columns.append([f"{own[x]:.3f}, {change[x]:+.1%} on `{best[x]}`" for x in own.index])
    leads = ["All" if lead == ALL_LEADS else f"{lead} h" for lead in own.index]
    return markdown(
        ["Lead", "Tmin", "Tmax", "Rain"], list(map(list, zip(leads, *columns, strict=True)))
    )


def florida() -> str:
    rows = []
    for name, trial in FLORIDA.items():
        scores = summary(trial, (AUTO,))["score"].drop_sel(lead=ALL_LEADS)
        days, cells = day_of_lead(scores["lead"]), []
        for first, last in FLORIDA_DAYS:
            part = scores.isel(lead=(days >= first) & (days <= last))
            crps = part.sel(statistic="crps").weighted(part.sel(statistic="cases").fillna(0))
            means = crps.mean("lead").to_pandas()
            best = means[["raw", "climatology"]].idxmin()
            cells.append(f"{means[AUTO]:.3f}, {means[AUTO] / means[best] - 1:+.1%} on `{best}`")
        rows.append([name.capitalize(), *cells])
    return markdown(["Variable", *(f"Days {a}-{b}" for a, b in FLORIDA_DAYS)], rows)


def real_tails(methods: tuple[str, ...]) -> str:
    rows = []
    rain = {label.replace(" ", " rain ", 1): column for label, column in RAIN_COLUMNS.items()}
    for label, (trial, lead) in (TEMPERATURE_COLUMNS | rain).items():
        scores = summary(trial, methods)["score"].sel(lead=lead, statistic="twcrps").to_pandas()
        if scores.notnull().all():
            best = scores.drop([AUTO, *BASELINES]).idxmin()
            cells = [f"{scores[name]:.3f}" for name in (AUTO, best, "raw", TREND)]
            rows.append([label, cells[0], f"{cells[1]} `{best}`", *cells[2:]])
    return markdown(["Set", "`auto`", "Best other method", "`raw`", f"`{TREND}`"], rows)


def model_change() -> str:
    stages = {"Runs 1-7": slice(7), "Runs 8-21": slice(7, 21), "Runs 22-44": slice(21, None)}
    stages["All runs"] = slice(None)
    rows = []
    for variable in ("tmin", "tmax"):
        old, new = (tables(folder, variable) for folder in ("virginia_gefs", "virginia_gefsv12"))
        record = new.observations.combine_first(old.observations)
        known = record.sel(time=slice(None, new.forecasts["init_time"][0]))
        observed = observed_at(record, new.forecasts)
        predictions = {
            name: predict(
                fit(old.forecasts, known, method=name, companions=old.companions),
                new.forecasts,
                observations=record,
                history=old.forecasts,
                companions={
                    k: v.combine_first(old.companions[k]) for k, v in new.companions.items()
                },
            )
            for name in (AUTO, "emos")
        }
        for label, leads in (("day 1", slice(1)), ("days 2-7", slice(1, 7))):
            for name, prediction in predictions.items():
                crps, error = prediction.crps(observed), prediction.mean() - observed
                parts = [{"init_time": runs, "lead_hours": leads} for runs in stages.values()]
                cells = [f"{crps[p].mean():.2f} ({error[p].mean():+.2f})" for p in parts]
                rows.append([f"{variable.capitalize()}, {label}", f"`{name}`", *cells])
    return markdown(["Forecast", "Method", *stages], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", default=",".join(METHODS), help="the rivals of auto")
    parser.add_argument("--output", default=REPOSITORY / "docs/science/skill.md", help="- to print")
    options = parser.parse_args()
    methods = (AUTO, *(m for m in options.methods.split(",") if m not in (AUTO, *BASELINES)))
    page = PAGE.format(
        temperature=by_method(TEMPERATURE_COLUMNS, methods),
        rain=by_method(RAIN_COLUMNS, methods),
        by_lead=by_lead(methods),
        florida=florida(),
        real_tails=real_tails(methods),
        events=event_table(),
        weeks=weeks_table(),
        model_change=model_change(),
    )
    if options.output == "-":
        print(page)
    else:
        Path(options.output).write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
