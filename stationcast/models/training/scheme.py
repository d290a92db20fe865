"""Which cases train which model."""

import json
import re
from dataclasses import asdict, dataclass
from datetime import date

import numpy as np

from stationcast.errors import InputError

POOLINGS = ("local", "regional", "altitude", "cluster")
BEST_ROLLING = "rolling:best"

_CV = re.compile(r"loyo|decades|split:[12]\d{3}-\d\d-\d\d|rolling:(best|[1-9]\d{0,4})")
_LONGEST_WINDOW = 366


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """A training scheme, which works with every method.

    Attributes:
        cv: `loyo` leaves one year out, `decades` swaps two halves, `split:DATE` trains on valid
            times before the date, `rolling:N` on the N latest dates observed by each run's
            start, and `rolling:best` on the number of dates that had verified best by then.
        window: `month` with 15 days on each side, `all` the year, or a moving window of this
            many days. Rolling training has no other window than its dates.
        pooling: Which stations share a model: `local`, `regional`, `altitude` or `cluster`.
        distinct_members: Members are different models and get their own coefficients.
        remove_station_error: Pool temperatures after removing each station's mean error.
        observation_delay_hours: How long after its time an observation becomes known.
    """

    cv: str = "loyo"
    window: str | int = "month"
    pooling: str = "local"
    distinct_members: bool = False
    remove_station_error: bool = False
    observation_delay_hours: float = 0

    def __post_init__(self) -> None:
        if not _CV.fullmatch(str(self.cv)) or not _has_real_date(self.cv):
            raise InputError(
                f"Cannot read the cross-validation {self.cv!r}. Use loyo, decades, "
                "split:YYYY-MM-DD, rolling:N (for example rolling:25) or rolling:best."
            )
        if self.window not in ("month", "all"):
            if not str(self.window).isdecimal() or not 0 < int(self.window) <= _LONGEST_WINDOW:
                raise InputError(
                    f"Cannot read the window {self.window!r}. Use month, all or a number of days "
                    f"from 1 to {_LONGEST_WINDOW}."
                )
            object.__setattr__(self, "window", int(self.window))
        if self.pooling not in POOLINGS:
            raise InputError(
                f"Unknown pooling {self.pooling!r}. Use one of: {', '.join(POOLINGS)}."
            )
        if not 0 <= self.observation_delay_hours <= 24 * _LONGEST_WINDOW:
            raise InputError("The observation delay must be between 0 hours and a year.")
        object.__setattr__(self, "observation_delay_hours", float(self.observation_delay_hours))

    @property
    def is_rolling(self) -> bool:
        return self.cv.startswith("rolling:")

    @property
    def rolling_dates(self) -> int | None:
        """The N of `rolling:N`."""
        length = self.cv.removeprefix("rolling:")
        return int(length) if length.isdecimal() else None

    @property
    def split_date(self) -> np.datetime64 | None:
        kind, _, day = self.cv.partition(":")
        return np.datetime64(day, "s") if kind == "split" else None

    @property
    def delay(self) -> np.timedelta64:
        return np.timedelta64(round(self.observation_delay_hours * 3600), "s")

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "Scheme":
        return cls(**json.loads(text))


def _has_real_date(cv: str) -> bool:
    try:
        return not cv.startswith("split:") or bool(date.fromisoformat(cv.removeprefix("split:")))
    except ValueError:
        return False
