"""What `evaluate` and `hindcast` print. Scores go to standard output, remarks to standard error."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.progress import Progress

from stationcast.cli.terminal.scores import print_evaluation
from stationcast.errors import StationcastError
from stationcast.evaluation import Evaluation
from stationcast.evaluation.document import as_document
from stationcast.method_names import BASELINES
from stationcast.sources.tables import MatchedTables
from stationcast.verification.alarms import count_suspicions, standing_alarms
from stationcast.verification.cases import describe_left_out

if TYPE_CHECKING:
    from stationcast.display_units import Units
    from stationcast.pipeline.hindcast import Hindcast


def remark(text: str) -> None:
    typer.echo(text, err=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        row = bar.add_task("Cross-validating", total=None)
        yield lambda done, total: bar.update(row, completed=done, total=total)


def print_result(
    result: Evaluation, tables: MatchedTables, *, as_json: bool, report: Path | None
) -> None:
    page = None
    if report:
        from stationcast.site import write_report

        page = write_report(result.summary, report)
    if as_json:
        document = as_document(result) | {"quality": tables.quality.as_json()}
        typer.echo(json.dumps(document, indent=1, allow_nan=False))
    else:
        print_evaluation(result.summary)
    for line in _remarks(result):
        remark(line)
    if page:
        remark(f"Report: {page}")


def print_hindcast(result: Hindcast, units: Units, *, as_json: bool, is_one: bool) -> None:
    """As JSON, one variable's document is `evaluate`'s. Several go by their names."""
    if not result.evaluations:
        raise StationcastError("\n".join(result.notes))
    if as_json:
        documents = {name: as_document(each) for name, each in result.evaluations.items()}
        document = documents.popitem()[1] if is_one else documents
        typer.echo(json.dumps(document, indent=1, allow_nan=False))
    for variable, evaluation in result.evaluations.items():
        if not as_json:
            print_evaluation(evaluation.summary, units)
        for line in _remarks(evaluation):
            remark(f"{variable}: {line}")
    if unchanged := [name for name in result.evaluations if name not in result.scored]:
        remark(f"Unchanged since the last hindcast: {', '.join(unchanged)}.")
    for note in result.notes:
        remark(note)


def _remarks(result: Evaluation) -> Iterator[str]:
    if left_out := describe_left_out(result.summary):
        yield left_out.capitalize()
    for method, counts in result.basis.items():
        other = [
            f"{n:,} {name.replace('_', ' ')}" for name, n in counts.items() if name != "calibrated"
        ]
        if other and method not in BASELINES:
            yield f"{method} had too little training data in places: {', '.join(other)}."
    for alarm in standing_alarms(count_suspicions(result.summary)):
        yield f"Alarm: {alarm.message.removeprefix(f'{alarm.variable}: ')}"
