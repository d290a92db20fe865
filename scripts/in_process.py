"""A command run in this process, whose libraries are warm."""

from collections.abc import Sequence
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

from stationcast.cli.app import main as command_line


def require_success(status: object, log: Path) -> None:
    if status:
        raise SystemExit(f"A run that should have succeeded did not:\n{log.read_text()}")


def run_command(folder: Path, arguments: Sequence[str], log: Path) -> None:
    status = None
    with log.open("a") as output, chdir(folder), redirect_stdout(output), redirect_stderr(output):
        try:
            command_line(list(arguments))
        except SystemExit as stopped:
            status = stopped.code
    require_success(status, log)
