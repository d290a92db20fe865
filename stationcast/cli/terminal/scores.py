"""Scores as tables in the terminal."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import pandas as pd
import typer
import xarray as xr

from stationcast.cli.terminal.tables import print_table
from stationcast.display_units import METRIC, Units
from stationcast.method_names import TREND
from stationcast.variables import variable_named
from stationcast.verification.cases import HINDCAST, RECORD_NAMES, REFERENCES
from stationcast.verification.counts import FAIR_RATIOS, miscounts
from stationcast.verification.summary import ALL_LEADS

if TYPE_CHECKING:
    from stationcast.pipeline.verify import Verification

# Each statistic's title and format, and whether it is in the variable's unit.
_COLUMNS = {
    "crps": ("CRPS", ".3f", True),
    "fair_crps": ("Fair", ".3f", True),
    "crps_skill_trend": ("Skill", "+.1%", False),
    "twcrps": ("Tail", ".4f", True),
    "mae": ("MAE", ".3f", True),
    "bias": ("Bias", "+.2f", True),
    "coverage": ("Cover", ".1%", False),
}
_MISCOUNTS_SHOWN = 10


def print_verification(
    result: Verification, *, events: bool = False, units: Units = METRIC
) -> None:
    simulated = ", simulated weather" if result.simulated else ""
    for record, rows in result.headline.groupby("record", sort=False):
        period = f"of {RECORD_NAMES[str(record)]} to {result.date}{simulated}"
        print_rolling(rows, period, events=events, units=units)
    for note in result.notes:
        typer.echo(note)
    for alarm in result.standing:
        typer.echo(f"Alarm: {alarm.message}")


def print_rolling(headline: pd.DataFrame, period: str, *, events: bool, units: Units) -> None:
    """The CRPS of every calibrator and, with `events`, the headline method's Brier scores."""
    tables = [("crps", "CRPS", ["variable", "method"], ".3f")]
    tables += [("brier", "Brier score", ["event", "method"], ".4f")] if events else []

    def shown(row: dict, name: str) -> float:
        value = row.get(name, math.nan)
        return float(units.difference(value, row["variable"]) if row["score"] == "crps" else value)

    for score, title, keys, style in tables:
        groups = headline[headline["score"] == score].groupby(keys, sort=False)
        rows = [
            [
                *(labels if place == 0 else ("", "")),
                str(row["window_days"]),
                f"{row['cases']:,}",
                *(_number(shown(row, name), style) for name in ("value", *REFERENCES)),
            ]
            for labels, group in groups
            for place, row in enumerate(group.to_dict("records"))
        ]
        header = [*map(str.title, keys), "Days", "Cases", title.split()[0]]
        unit = f"{units.symbol('tmin')} or {units.symbol('precipitation')}, " * (score == "crps")
        print_table(
            f"{title} {period} ({unit}lower is better)",
            [*header, "Raw", "Climatology", "With trend"],
            rows,
            labels=2,
        )


def print_evaluation(summary: xr.Dataset, units: Units = METRIC) -> None:
    """All leads together, the CRPS at each lead, and the events that are miscounted."""
    name, methods = summary.attrs["variable"], summary["method"].values
    overall, scale = summary.sel(lead=ALL_LEADS), units.difference(1, name)
    scores = overall["score"].to_series()
    p_values = overall["p_value"].sel(reference=TREND).values
    facts = ["{cases:,} cases, {first_date} to {last_date}".format(**summary.attrs)]
    facts += ["hindcast"] * (summary.attrs.get("record") == HINDCAST)
    facts += ["simulated weather"] * summary.attrs["simulated"]
    if groups := summary.attrs.get("unobserved"):
        facts.append(f"each of {groups} groups of stations hidden in turn")
    print_table(
        f"{variable_named(name).label} ({units.symbol(name)}): {', '.join(facts)}",
        ["Method", *(title for title, *_ in _COLUMNS.values()), "p"],
        (
            [
                method,
                *(
                    _number(scores[statistic, method] * (scale if has_unit else 1), style)
                    for statistic, (_, style, has_unit) in _COLUMNS.items()
                ),
                "<0.001" if p < 0.001 else _number(p, ".3f"),
            ]
            for method, p in zip(methods, p_values, strict=True)
        ),
    )
    typer.echo(
        f"Skill and its p-value are against {TREND}. Tail is the threshold-weighted CRPS.\n"
        "Cover is that of the 80% interval.\n"
    )
    if summary.sizes["lead"] > 2:
        _print_leads(summary, scale)
    _print_miscounts(summary)


def _print_leads(summary: xr.Dataset, scale: float) -> None:
    by_lead = summary["score"].drop_sel(lead=ALL_LEADS)
    counts, crps = by_lead.sel(statistic="cases").values[0], by_lead.sel(statistic="crps").values
    print_table(
        "CRPS by lead",
        [summary.attrs["lead_unit"].title(), "Cases", *summary["method"].values],
        (
            [str(lead), f"{count:,.0f}", *(_number(scale * value, ".3f") for value in values)]
            for lead, count, values in zip(by_lead["lead"].values, counts, crps.T, strict=True)
        ),
    )


def _print_miscounts(summary: xr.Dataset) -> None:
    off, (low, high) = miscounts(summary), FAIR_RATIOS
    rows = off.head(_MISCOUNTS_SHOWN).to_dict("records")
    more = f" (the surest {len(rows)} of {len(off)})" if len(off) > len(rows) else ""
    print_table(
        f"Events that {summary.attrs['headline']} expected under {low} or over {high} times as "
        f"often as they happened{more}",
        ["Event", "Station", "Happened", "Expected", "p"],
        (
            [
                *(row["event"], row["station"]),
                *(f"{row['observed']:.0f}", f"{row['expected']:.1f}", f"{row['p_value']:.3f}"),
            ]
            for row in rows
        ),
        labels=2,
    )


def _number(value: float, style: str) -> str:
    return format(value, style) if math.isfinite(value) else "-"
