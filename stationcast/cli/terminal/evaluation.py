"""What `evaluate` prints. Scores go to standard output, and every remark to standard error."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import Progress

from stationcast.cli.terminal.scores import print_evaluation
from stationcast.evaluation import Evaluation
from stationcast.evaluation.document import as_document
from stationcast.models import (
    BASELINES,
)
from stationcast.sources.tables import MatchedTables
from stationcast.verification.cases import describe_left_out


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
    if left_out := describe_left_out(result.summary):
        typer.echo(left_out.capitalize(), err=True)
    for method, counts in result.basis.items():
        other = [
            f"{n:,} {name.replace('_', ' ')}" for name, n in counts.items() if name != "calibrated"
        ]
        if other and method not in BASELINES:
            typer.echo(
                f"{method} had too little training data in places: {', '.join(other)}.", err=True
            )
    if page:
        typer.echo(f"Report: {page}", err=True)
