"""The start times of runs that a caller asks for."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import pandas as pd


def stamp(time: Any) -> str:
    """Naive UTC in a form that sorts as text."""
    moment = pd.Timestamp(time)
    return str((moment.tz_convert(None) if moment.tzinfo else moment).strftime("%Y-%m-%dT%H:%M:%S"))


def midnight(day: date | str) -> str:
    return f"{day}T00:00:00"


@dataclass(frozen=True)
class Period:
    first: str = "0000"
    last: str = "9999"

    @classmethod
    def between(cls, start: Any, end: Any) -> "Period":
        """Both ends are included, and a date as the end stands for its whole day."""
        if isinstance(end, date) and not isinstance(end, datetime):
            end = datetime.combine(end, datetime.max.time())
        return cls(
            cls.first if start is None else stamp(start), cls.last if end is None else stamp(end)
        )

    def __contains__(self, time: str) -> bool:
        return self.first <= time <= self.last

    def touches(self, year: str) -> bool:
        return self.first[:4] <= year <= self.last[:4]
