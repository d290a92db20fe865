"""What every task shares: retries, logs, artifacts and progress."""

import errno
import json
import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import pandas as pd
import rich.progress
from prefect import Task, artifacts, task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler
from rich.console import Console

from stationcast.errors import SourceError
from stationcast.pipeline.reporting import Advance, Unit, log

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS_SECONDS = [2.0, 10.0]
ARTIFACT_ROWS = 1000
_PROGRESS_SECONDS = 5.0
_LASTING_ERRNOS = {errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EROFS}


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    error = state.data
    if isinstance(error, OSError):
        return error.errno not in _LASTING_ERRNOS
    return isinstance(error, SourceError)


def retried(*, name: str, **options: Any) -> Callable[[Callable[P, R]], Task[P, R]]:
    """A task that is retried after faults that may pass.

    Prefect's cache is off: the stores' own records say what is already done.
    """
    defaults: dict[str, Any] = {
        "cache_policy": NO_CACHE,
        "persist_result": False,
        "retries": len(RETRY_DELAYS_SECONDS),
        "retry_delay_seconds": RETRY_DELAYS_SECONDS,
        "retry_condition_fn": _may_pass,
    }
    return task(name=name, **(defaults | options))  # type: ignore[no-any-return,unused-ignore]


def in_run() -> bool:
    return bool(FlowRunContext.get() or TaskRunContext.get())


def _copy_log_to_runs() -> None:
    """The pipeline logs through `logging`. Inside a run, the server gets those lines too."""
    handler = APILogHandler()
    handler.addFilter(lambda record: in_run())
    log.addHandler(handler)
    log.setLevel(logging.INFO)


_copy_log_to_runs()


def markdown_text(text: object) -> str:
    """Users' text, made inert for the Markdown that the Prefect UI renders."""
    return re.sub(r"[<>&\[\]*`|\\]", lambda match: f"&#{ord(match[0])};", str(text))


def table_artifact(key: str, table: pd.DataFrame, description: str) -> None:
    if not in_run():
        return
    if len(table) > ARTIFACT_ROWS:
        description += f" (the first {ARTIFACT_ROWS} of {len(table)} rows)"
    rows = json.loads(
        table.head(ARTIFACT_ROWS).to_json(orient="records", date_format="iso", double_precision=3)
    )
    artifacts.create_table_artifact(rows, key=key, description=description)


def markdown_artifact(key: str, text: str) -> None:
    if in_run():
        artifacts.create_markdown_artifact(text, key=key)


@contextmanager
def progress(description: str, unit: Unit = "count") -> Iterator[Advance]:
    """Yield `update(done, total)`, which moves a bar in the terminal and one in the UI."""
    console = Console(stderr=True)
    bar = rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.DownloadColumn() if unit == "bytes" else rich.progress.TaskProgressColumn(),
        rich.progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    row = bar.add_task(description, total=None)
    artifact: Any = None
    reported = time.monotonic()

    def update(done: float, total: float) -> None:
        nonlocal artifact, reported
        bar.update(row, completed=done, total=total)
        due = time.monotonic() - reported > _PROGRESS_SECONDS or (artifact and done >= total)
        if not (due and total and in_run()):
            return
        reported = time.monotonic()
        percent = min(100.0, 100 * done / total)
        if artifact is None:
            artifact = artifacts.create_progress_artifact(percent, description=description)
        else:
            artifacts.update_progress_artifact(artifact, percent)

    with bar:
        yield update
