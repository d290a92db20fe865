"""Side steps that failed. They fail the command, but only after its main work is done."""

from collections.abc import Iterator
from contextlib import contextmanager

from stationcast.errors import StationcastError
from stationcast.pipeline.reporting import log


class Setbacks:
    def __init__(self) -> None:
        self.messages: list[str] = []

    @contextmanager
    def surviving(self, step: str) -> Iterator[None]:
        try:
            yield
        except StationcastError as error:
            self.messages.append(f"{step} failed: {error}")
            log.warning(self.messages[-1])

    def fail_if_any(self, achieved: str) -> None:
        if self.messages:
            raise StationcastError(f"{achieved}. " + " ".join(self.messages))
