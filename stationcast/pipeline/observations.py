"""Bring the observation archive up to date from the configured sources."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from stationcast.errors import SourceError
from stationcast.pipeline.reporting import Progress, log, no_progress
from stationcast.quality.rows import join_rows
from stationcast.sources.observations import SOURCES, Batch
from stationcast.sources.observations.batches import Request
from stationcast.sources.tables.advice import observation_warnings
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
        answers = []
        for batches in _in_groups(source, request, progress):
            rows = join_rows(batch.rows for batch in batches)
            moved = {key: mark for batch in batches for key, mark in batch.bookmarks.items()}
            update.changes += archive.add(rows, bookmarks=moved)
            failures = [f"{source}: {failure}" for batch in batches for failure in batch.failures]
            update.failures += failures
            notes = [note for batch in batches for note in batch.notes]
            report_reading(notes, failures + observation_warnings(rows, workspace.stations))
            answers += [batch.answered for batch in batches if batch.answered or batch.failures]
        if answers and not any(answers):
            update.dead_sources.append(source)
    report_changes(update.changes)
    if update.failures:
        log.warning(
            "Stations or files not read: %d. The next update tries again.", len(update.failures)
        )
    return update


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
