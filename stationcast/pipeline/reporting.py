"""How a step tells of its work: through `logging`, and through a progress argument."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Literal, Protocol

log = logging.getLogger("stationcast")

Unit = Literal["count", "bytes"]
Advance = Callable[[float, float], None]
"""Takes what is done, and the total."""


class Progress(Protocol):
    def __call__(self, description: str, unit: Unit = "count") -> AbstractContextManager[Advance]:
        """Open a bar for one piece of work."""


def no_progress(description: str, unit: Unit = "count") -> AbstractContextManager[Advance]:
    return nullcontext(lambda done, total: None)
