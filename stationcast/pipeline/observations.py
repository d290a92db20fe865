"""Bring the observation archive up to date from the configured sources."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from stationcast.errors import SourceError
from stationcast.pipeline.reporting import Progress, log, no_progress
from stationcast.quality.rows import join_rows
from stationcast.sources.observations import SOURCES, Batch
from stationcast.sources.observations.batches import Request
from stationcast.sources.tables.advice import observation_warnings
from stationcast.sources.tables.table import listing
from stationcast.stores.observations import Changes, ObservationArchive
from stationcast.workspace import Workspace

# What has arrived is saved this often, so that a kill costs a long first download little.
SAVE_SECONDS = 60.0
_SAVE_ROWS = 2_000_000


@dataclass
class Update:
    changes: Changes = field(default_factory=Changes)
    failures: list[str] = field(default_factory=list)
    dead_sources: list[str] = field(default_factory=list)
    """Sources that answered with nothing but errors."""

    def raise_dead_sources(self) -> None:
        if self.dead_sources:
            first = next(f for f in self.failures if f.startswith(self.dead_sources[0]))
            raise SourceError(
                f"Nothing could be read from {first}\n"
                "What else arrived is saved. Run `stationcast doctor`, or try again later."
            )


def update_observations(
    workspace: Workspace, *, again: bool = False, progress: Progress = no_progress
) -> Update:
    """Read what is new, or everything `again`. A bad station or file does not stop the others."""
    settings, update = workspace.settings, Update()
    if not settings.observations.sources:
        return update
    archive = ObservationArchive(workspace.root)
    bookmarks = {} if again else archive.bookmarks()
    request = Request(
        settings.observations, workspace.stations, workspace.folder, settings.timezone, bookmarks
    )
    for source in dict.fromkeys(settings.observations.sources):
        answers, failures = [], []
        for batches in _in_groups(source, request, progress):
            rows = join_rows(batch.rows for batch in batches)
            moved = {key: mark for batch in batches for key, mark in batch.bookmarks.items()}
            update.changes += archive.add(rows, bookmarks=moved)
            failures += [failure for batch in batches for failure in batch.failures]
            notes = [note for batch in batches for note in batch.notes]
            report_reading(notes, observation_warnings(rows, workspace.stations))
            answers += [batch.answered for batch in batches if batch.answered or batch.failures]
        update.failures += [f"{source}: {failure}" for failure in failures]
        report_reading([], [f"{source}: {line}" for line in _by_cause(failures)])
        if answers and not any(answers):
            update.dead_sources.append(source)
    report_changes(update.changes)
    return update


def _by_cause(failures: list[str]) -> list[str]:
    """One line for all the stations that one service failed in one way."""
    alike = defaultdict(list)
    for failure in failures:
        cause = re.sub(r"^\S+: |(://[^/\s]+)[^\s:]*", r"\1", failure) if "://" in failure else None
        alike[cause or re.sub(r"^\w+: (?=the mirror)", "", failure)].append(failure)
    lines = []
    for cause, own in alike.items():
        stations = list(dict.fromkeys(failure.partition(": ")[0] for failure in own))
        line = f"{len(stations):,} stations ({listing(stations, 3)}): {cause}"
        lines.append(f"{line if len(stations) > 1 else own[0]} The next update tries again.")
    return lines


def _in_groups(source: str, request: Request, progress: Progress) -> Iterator[list[Batch]]:
    waiting: list[Batch] = []
    saved, rows = time.monotonic(), 0
    with progress(f"Observations: {source}") as advance:
        try:
            for batch in SOURCES[source](request):
                advance(batch.share_done, 1)
                waiting.append(batch)
                rows += len(batch.rows)
                if time.monotonic() - saved > SAVE_SECONDS or rows > _SAVE_ROWS:
                    yield waiting
                    waiting, saved, rows = [], time.monotonic(), 0
        except SourceError as error:
            waiting.append(Batch(failures=[str(error)], answered=False))
    if waiting:
        yield waiting


def report_reading(notes: list[str], warnings: list[str]) -> None:
    for note in notes:
        log.info("%s", note)
    for warning in warnings:
        log.warning("%s", warning)


def report_changes(changes: Changes) -> None:
    for line in changes.lines():
        log.info("%s", line)
