"""Scores as tables in the terminal."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import pandas as pd
import typer
import xarray as xr

from stationcast.cli.terminal.tables import print_table
from stationcast.variables import variable_named
from stationcast.verification.cases import REFERENCES
from stationcast.verification.summary import ALL_LEADS

if TYPE_CHECKING:
    from stationcast.pipeline.verify import Verification

_COLUMNS = {
    "crps": ("CRPS", ".3f"),
    "fair_crps": ("Fair CRPS", ".3f"),
    "crps_skill": ("Skill", "+.1%"),
    "mae": ("MAE", ".3f"),
    "bias": ("Bias", "+.2f"),
    "coverage": ("Cover", ".1%"),
}


def print_verification(result: Verification, *, events: bool = False) -> None:
    if not result.table.empty:
        simulated = ", simulated weather" if result.simulated else ""
        print_rolling(result.headline, f"to {result.date}{simulated}", events=events)
    for note in result.notes:
        typer.echo(note)
    for alarm in result.standing:
        typer.echo(f"Alarm: {alarm.message}")


def print_rolling(headline: pd.DataFrame, period: str, *, events: bool) -> None:
    """The CRPS of every calibrator and, with `events`, the headline method's Brier scores."""
    tables = [("crps", "CRPS", ["variable", "method"], ".3f")]
    tables += [("brier", "Brier score", ["event", "method"], ".4f")] if events else []
    for score, title, keys, style in tables:
        groups = headline[headline["score"] == score].groupby(keys, sort=False)
        rows = [
            [
                *(labels if place == 0 else ("", "")),
                str(row["window_days"]),
                f"{row['cases']:,}",
                *(_number(row[name], style) for name in ("value", *REFERENCES)),
            ]
            for labels, group in groups
            for place, row in enumerate(group.to_dict("records"))
        ]
        header = [
            *map(str.title, keys),
            "Days",
            "Cases",
            title.split()[0],
            "Raw",
            "Climatology",
            "With trend",
        ]
        print_table(f"{title} {period} (lower is better)", header, rows, labels=2)


def print_evaluation(summary: xr.Dataset) -> None:
    """All leads together, then the CRPS at each lead."""
    variable, methods = variable_named(summary.attrs["variable"]), summary["method"].values
    overall = summary.sel(lead=ALL_LEADS)
    scores = overall["score"].to_series()
    p_values = overall["p_value"].sel(reference="climatology").values
    print_table(
        "{label} ({symbol}): {cases:,} cases, {first_date} to {last_date}".format(
            label=variable.label, symbol=variable.symbol, **summary.attrs
        ),
        ["Method", *(title for title, _ in _COLUMNS.values()), "p"],
        (
            [
                method,
                *(_number(scores[name, method], style) for name, (_, style) in _COLUMNS.items()),
                "<0.001" if p < 0.001 else _number(p, ".3f"),
            ]
            for method, p in zip(methods, p_values, strict=True)
        ),
    )
    print("Skill and its p-value are against climatology. Cover is that of the 80% interval.\n")
    if summary.sizes["lead"] > 2:
        by_lead = summary["score"].drop_sel(lead=ALL_LEADS)
        counts, crps = (
            by_lead.sel(statistic="cases").values[0],
            by_lead.sel(statistic="crps").values,
        )
        print_table(
            "CRPS by lead",
            ["Hours", "Cases", *methods],
            (
                [str(lead), f"{count:,.0f}", *(_number(value, ".3f") for value in values)]
                for lead, count, values in zip(by_lead["lead"].values, counts, crps.T, strict=True)
            ),
        )


def _number(value: float, style: str) -> str:
    return format(value, style) if math.isfinite(value) else "-"
