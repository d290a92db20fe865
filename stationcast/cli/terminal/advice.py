"""The advice of `decide`, as tables or JSON."""

import json
import math
from dataclasses import replace
from typing import Any

import pandas as pd
import typer

from stationcast.cli.terminal.tables import print_table
from stationcast.pipeline.decide import Decision
from stationcast.products.advice import ACT, LUCK, NO_ADVICE, Advice
from stationcast.products.wording import CAVEATS, MISSING, basis_points, percent
from stationcast.verification.cases import HINDCAST, RECORD_NAMES

DAYS_ACROSS = 5


def print_json(decision: Decision) -> None:
    advice, meanings = decision.advice, {mark: name for name, (mark, _) in CAVEATS.items()}
    record = advice.record.rename(columns={"value": "economic_value"})
    record = record.astype({"cases": "Int64", "occurrences": "Int64", "luck": "boolean"})
    rows = advice.cases.join(record, on="period")
    rows["caveats"] = [[meanings[mark] for mark in marks] for marks in rows.pop("marks")]
    rows = rows.rename(columns={"period": decision.unit})
    document = {
        "event": advice.event.name,
        "cost_loss": decision.ratio,
        "run_date": decision.run_date,
        "method": advice.method,
        "verified": advice.verified,
        "record": advice.drawn_from,
        "notes": decision.notes,
        "advice": json.loads(rows.to_json(orient="records")),
    }
    typer.echo(json.dumps(document, indent=1))


def print_tables(decision: Decision) -> None:
    advice, ratio = decision.advice, f"{100 * decision.ratio:.4g}%"
    typer.echo(f"{advice.event.label_in(decision.units)}: act when the chance is {ratio} or more.")
    typer.echo(f"Run of {decision.run_date}, method {advice.method}.")
    for note in decision.notes:
        typer.echo(note)
    typer.echo()
    periods = list(advice.record.index)
    for start in range(0, len(periods), DAYS_ACROSS):
        shown = periods[start : start + DAYS_ACROSS]
        _print_block(replace(advice, record=advice.record.loc[shown]), decision)
    used = set("".join(advice.cases["marks"]))
    for mark, meaning in CAVEATS.values():
        if mark in used:
            typer.echo(f"{mark}: {meaning}")
    if advice.event.days > 1:
        typer.echo("A spell is listed under its first day.")
    if advice.verified is None or advice.drawn_from is None:
        typer.echo(
            "This rule has no record yet: `stationcast hindcast` scores it on the archived runs,\n"
            "and `stationcast verify` on published ones."
        )
        return
    first, last = advice.verified
    until = ", until real time has enough" if advice.drawn_from == HINDCAST else ""
    typer.echo(
        f"The record is that of {RECORD_NAMES[advice.drawn_from]}, {first} to {last}{until}.\n"
        "Value: the share of a perfect forecast's saving that this rule made, over all stations.\n"
        "At 0% or less, always or never acting did as well.\n"
        "Season alone: the same, knowing only what is usual for the time of year.\n"
        f"A value with ? {LUCK}.\nEvents: times it happened / cases."
    )
    if advice.record["action_threshold"].notna().any():
        typer.echo(
            "Best from: the chance from which acting was worth most in the hindcast.\n"
            "Its value: what such a threshold made there in the years that it was not learnt on."
        )


def _print_block(advice: Advice, decision: Decision) -> None:
    periods = advice.record.index
    cases = advice.cases[advice.cases["period"].isin(periods)]
    rows: list[list[Any]] = []
    # Stations in other time zones can be a date apart, and then each gets a line of dates.
    above = None
    for station, own in cases.groupby("station", sort=False):
        dates = [f"{day:%a %d %b}" for day in pd.to_datetime(own["valid_date"])]
        rows += [["", *dates]] if dates != above else []
        cells = [_cell(case, decision.ratio) for case in own.itertuples()]
        rows.append([" ".join(dict.fromkeys([station, own["name"].iloc[0]])), *cells])
        above = dates
    if advice.verified:
        record = list(advice.record.itertuples())
        rows.append(["Value", *(_value(past.value, past.luck) for past in record)])
        rows.append(["Season alone", *(_value(past.season_value, past.luck) for past in record)])
        rows.append(["Events", *map(_events, record)])
        if advice.record["action_threshold"].notna().any():
            rows.append(["Best from", *(_threshold(past.action_threshold) for past in record)])
            rows.append(["Its value", *(_value(past.learnt_value, past.luck) for past in record)])
    to = "" if decision.unit == "day" else " to"
    header = ["Station", *(f"{decision.unit.title()} {period}{to}" for period in periods)]
    print_table(f"Act or wait: {advice.event.name}", header, rows)


def _cell(case: Any, ratio: float) -> str:
    if case.advice == NO_ADVICE:
        return NO_ADVICE
    chance, acts = percent(case.probability), case.advice == ACT
    # A chance that rounds to the other side of the ratio would seem to contradict the advice.
    if chance[0].isdigit() and (int(chance[:-1]) >= round(100 * ratio, 6)) != acts:
        chance = f"{basis_points(case.probability) // 10 / 10:.1f}%"
    return f"{'ACT' if acts else 'wait'} {chance:>4}{case.marks}"


def _value(value: float, luck: bool) -> str:
    if math.isnan(value):
        return MISSING
    return (">99%" if 0.99 < value < 1 else f"{value:z.0%}") + ("?" if luck else "")


def _threshold(chance: float) -> str:
    if math.isnan(chance):
        return MISSING
    return "never" if chance > 1 else f"{chance:.0%}" if chance else "always"


def _events(past: Any) -> str:
    return MISSING if math.isnan(past.cases) else f"{past.occurrences:.0f}/{past.cases:.0f}"
