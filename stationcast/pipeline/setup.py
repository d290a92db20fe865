"""Faults outside the stores that would stop the next run."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from stationcast.workspace import SETTINGS_FILE, Workspace

# A day's run at a few dozen stations writes about this much.
_LEAST_FREE_BYTES = 20_000_000
_CRON_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun"
_CRON_FIELD = rf"(?i)(?:[\d*/,?#lw-]|{_CRON_NAMES})+"
_CRON_LIMITS = (59, 23, 31, 12, 7)


def setup_faults(workspace: Workspace) -> Iterator[tuple[str, str]]:
    """The name of each fault, and what to do about it."""
    settings, folder = workspace.settings, workspace.folder
    named = {}
    if "folder" in settings.observations.sources:
        named["observations.folder.path"] = settings.observations.folder.path
    if "://" not in settings.gefs.operational:
        named["gefs.operational"] = settings.gefs.operational
    for key, path in named.items():
        if not (place := folder / Path(path).expanduser()).is_dir():
            yield "settings", f"{place} is not a folder. Make it, or correct {key}."
    for name, line in settings.operations.schedules:
        if line and not _is_cron(line):
            key = f"{folder / SETTINGS_FILE}: operations.schedules.{name}"
            yield "settings", f'{key} is not a cron line. Write it like "0 7 * * *".'
    if workspace.root.is_local:
        yield from _disk_faults(Path(workspace.root.url))


def _is_cron(line: str) -> bool:
    """Lenient, since only `serve` has Prefect's own parser."""
    fields = line.split()
    if line.startswith("@") or (len(fields) in (6, 7)):
        return len(fields) in (1, 6, 7)
    return len(fields) == 5 and all(
        re.fullmatch(_CRON_FIELD, field)
        and all(int(number) <= limit for number in re.findall(r"(?<![/\d])\d+", field))
        for field, limit in zip(fields, _CRON_LIMITS, strict=True)
    )


def _disk_faults(root: Path) -> Iterator[tuple[str, str]]:
    there = next(path for path in (root, *root.parents) if path.exists())
    folders = [there, *(path for path in root.glob("*") if path.is_dir())]
    if closed := [path for path in folders if not (path.is_dir() and os.access(path, os.W_OK))]:
        yield "storage", f"{closed[0]} cannot be written to. Mend that, or correct storage.root."
    elif (free := shutil.disk_usage(there).free) < _LEAST_FREE_BYTES:
        yield "storage", f"{there} has {free / 1e6:.0f} MB free. Make room: `stationcast prune`."
