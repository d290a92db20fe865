"""The `.idx` beside each file, which says where its messages begin."""

import re
from dataclasses import dataclass
from itertools import pairwise

from stationcast.sources.gefs.fields import ATMOSPHERE, Field

_TIME = re.compile(r"(?:(\d+)-)?(\d+) (hour|day) (?:\w+ )?fcst")


@dataclass(frozen=True)
class Span:
    """A message's place. The last of a file has no known size."""

    offset: int
    size: int | None


@dataclass(frozen=True)
class Line:
    span: Span
    name: str
    level: str
    hours: tuple[int, int] | None


class Index:
    """Lines are matched on whole name, level and window, because their numbers change."""

    def __init__(self, content: bytes) -> None:
        """Raises ValueError if the content is not an index."""
        self._rows = [line.split(":") for line in content.decode().splitlines() if line.strip()]
        if any(len(row) < 6 for row in self._rows):
            raise ValueError("a line has fewer than six fields")
        # Fields that share a message, numbered like 12.1 and 12.2, share its offset.
        starts = sorted({int(row[1]) for row in self._rows})
        if starts and starts[0] < 0:
            raise ValueError("an offset is negative")
        self._ends = dict(pairwise(starts))

    def lines(self, names: set[str] | None = None) -> list[Line]:
        lines = []
        for _, start, _, long_name, level, time, *_ in self._rows:
            # Some reforecast indexes follow the name with a description.
            name = long_name.partition(" ")[0]
            if names is None or name in names:
                end = self._ends.get(int(start))
                span = Span(int(start), None if end is None else end - int(start))
                lines.append(Line(span, name, level, _hours(time)))
        return lines

    def find(self, wanted: list[tuple[Field, int]]) -> list[Span | None]:
        """Where each (field, last hour) is. The 3 h windows that overlap it never match."""
        places: dict[tuple[str, str, tuple[int, int] | None], Span] = {}
        for line in self.lines({field.name for field, _ in wanted}):
            places.setdefault((line.name, line.level, line.hours), line.span)
            places.setdefault((line.name, "", line.hours), line.span)
        # The whole atmosphere has several spellings, and its fields have no other level.
        return [
            places.get((f.name, "" if f.surface[0] == ATMOSPHERE else f.level, f.hours(hour)))
            for f, hour in wanted
        ]


def _hours(time: str) -> tuple[int, int] | None:
    if time == "anl":
        return 0, 0
    if (match := _TIME.fullmatch(time)) is None:
        return None
    unit = 24 if match[3] == "day" else 1
    return int(match[1] or match[2]) * unit, int(match[2]) * unit
