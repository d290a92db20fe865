"""What a command shows of its flow's log. The Prefect server keeps all of it."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prefect.logging.configuration import setup_logging
from prefect.logging.handlers import PrefectConsoleHandler

_PACKAGE = str(Path(__file__).parents[1])


class _OwnLines(logging.Handler):
    """Prints stationcast's messages. Prefect's would repeat each error with a traceback."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.pathname.startswith(_PACKAGE):
            prefix = "Warning: " if record.levelno == logging.WARNING else ""
            print(prefix + record.getMessage(), file=sys.stderr)


@contextmanager
def plain_console() -> Iterator[None]:
    setup_logging()
    root = logging.getLogger()
    replaced = [h for h in root.handlers if isinstance(h, PrefectConsoleHandler | _OwnLines)]
    own = _OwnLines(logging.INFO)
    logging.getLogger("stationcast").setLevel(logging.INFO)
    root.handlers = [own, *(handler for handler in root.handlers if handler not in replaced)]
    try:
        yield
    finally:
        root.handlers = [*replaced, *(handler for handler in root.handlers if handler is not own)]
