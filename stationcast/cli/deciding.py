"""The work of `decide`, and its tables."""

import json
import math
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

import pandas as pd
import typer
import xarray as xr

from stationcast.cli.terminal import print_table
from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.products.advice import ACT, LUCK, NO_ADVICE, Advice, advise
from stationcast.products.wording import CAVEATS, MISSING, basis_points, percent, product_caveats
from stationcast.stores.products import KINDS, ProductStore
from stationcast.stores.scores import ScoreStore
from stationcast.variables import WEEK_SUFFIX
from stationcast.workspace import Workspace

DAYS_ACROSS = 5


@dataclass(frozen=True)
class Decision:
    ratio: float
    run_date: str
    unit: str
    advice: Advice
    notes: list[str]


def decide(
    workspace: Workspace,
    ratio: float,
    event_text: str | None,
    stations: list[str] | None,
    run: date | None,
) -> Decision:
    event = Event.parse(event_text) if event_text else None
    kind = KINDS[1] if event and event.variable.endswith(WEEK_SUFFIX) else KINDS[0]
    store = ProductStore(workspace.root)
    chosen = run or store.latest(kind)
    if chosen is None or store.edition(kind, chosen) is None:
        which = f"for {run}" if run else "yet"
        remedy = f"forecast --date {run}" if run else "run"
        raise InputError(
            f"There is no {kind} forecast {which}. Make it with `stationcast {remedy}`."
        )
    product = _at_stations(store.load(kind, chosen), stations)
    published = [str(name) for name in product["event"].values]
    if not published or (event and event.name not in published):
        raise InputError(
            f"The forecast of {chosen} has no such event, only: {'; '.join(published) or 'none'}.\n"
            "Use one of them, or add yours to `events` in the settings and forecast again."
        )
    event = event or Event.parse(published[0])
    summary = ScoreStore(workspace.root).summary(event.variable)
    advice = advise(product, event, ratio, summary)
    notes = product_caveats(product)
    age = (datetime.now(UTC) - datetime.fromisoformat(f"{chosen}T00:00Z")).total_seconds() / 3600
    # Weeks 3 and 4 reach the bucket a day late.
    if run is None and age > workspace.settings.operations.stale_hours + 24 * (kind == "weekly"):
        notes.append(f"Stale: the newest run is {age / 24:,.1f} days old.")
    lenders = product["borrowed_from"].sel(variable=event.variable).to_series()
    notes += [
        f"{station} is trained on the record borrowed from station {lender}."
        for station, lender in lenders[lenders != ""].items()
    ]
    return Decision(ratio, str(chosen), "day" if kind == "daily" else "week", advice, notes)


def _at_stations(product: xr.Dataset, wanted: list[str] | None) -> xr.Dataset:
    rows: list[int] = []
    for text in wanted or []:
        for column in ("station", "name", "local_name"):
            labels = [str(label).casefold() for label in product[column].values]
            if found := [row for row, label in enumerate(labels) if label == text.casefold() != ""]:
                break
        else:
            raise InputError(f"The forecast has no station {text!r}. See `stationcast stations`.")
        rows += found
    return product.isel(station=list(dict.fromkeys(rows))) if rows else product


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
        "notes": decision.notes,
        "advice": json.loads(rows.to_json(orient="records")),
    }
    typer.echo(json.dumps(document, indent=1))


def print_tables(decision: Decision) -> None:
    advice, ratio = decision.advice, f"{100 * decision.ratio:.4g}%"
    typer.echo(f"{advice.event.label}: act when the chance is {ratio} or more.")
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
        typer.echo(
            "A spell is listed under its first day. Its chance is a coarse count of members."
        )
    if advice.verified is None:
        typer.echo("This rule has no record yet: `stationcast verify` scores it once observed.")
        return
    typer.echo(
        "Value: the share of a perfect forecast's saving that this rule made, over all stations,\n"
        "{} to {}. At 0% or less, always or never acting did as well.\n".format(*advice.verified)
        + f"A value with ? {LUCK}.\nEvents: times it happened / cases."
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
        rows.append(["Value", *map(_value, record)])
        rows.append(["Events", *map(_events, record)])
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


def _value(past: Any) -> str:
    if math.isnan(past.value):
        return MISSING
    text = ">99%" if 0.99 < past.value < 1 else f"{past.value:z.0%}"
    return text + ("?" if past.luck else "")


def _events(past: Any) -> str:
    return MISSING if math.isnan(past.cases) else f"{past.occurrences:.0f}/{past.cases:.0f}"
