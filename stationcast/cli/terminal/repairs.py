"""What `repair` did."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from stationcast.pipeline.repair import Repair
from stationcast.pipeline.reporting import log


@contextmanager
def shown_log() -> Iterator[None]:
    """The pipeline's own lines, for a command that runs no flow."""
    handler, level = logging.StreamHandler(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def report_repair(repair: Repair) -> None:
    """Print it, and exit with 1 when work is left."""
    for title, lines in (
        ("Mended", repair.mended),
        ("Lost", repair.lost),
        ("Not done", repair.unfinished),
    ):
        for line in lines:
            typer.echo(f"{title}: {line}")
    if repair.sealed:
        typer.echo(f"Files and stores sealed: {repair.sealed:,}.")
    if repair.unfinished:
        typer.echo("Put that right and run `stationcast repair` again. It goes on from here.")
    elif not repair.lost:
        typer.echo("Nothing was lost." if repair.mended else "Nothing is damaged.")
    if repair.set_aside:
        typer.echo(f"The damaged files and this report are in {repair.set_aside}")
    raise typer.Exit(1 if repair.unfinished else 0)
