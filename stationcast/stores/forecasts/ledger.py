"""The record of which members and windows of a run have arrived, and which never will."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stationcast.days import WINDOW_HOURS

MEMBERS = 31
WINDOW_ENDS = np.arange(WINDOW_HOURS, 841, WINDOW_HOURS)

# A flag for each (member, window). In the ledger it reads like "0-14,16-30: 6-678; 15: 6-582".
Mask = NDArray[np.bool_]


def no_windows() -> Mask:
    return np.zeros((MEMBERS, len(WINDOW_ENDS)), dtype=bool)


def window_of(hour: int) -> int:
    """The position of the window that ends at this hour."""
    return hour // WINDOW_HOURS - 1


def mask_parts(mask: Mask) -> list[tuple[str, str]]:
    """The members that share the same windows, and those windows' last hours, as ranges."""
    alike: dict[bytes, list[int]] = {}
    for member in np.flatnonzero(mask.any(axis=1)):
        alike.setdefault(mask[member].tobytes(), []).append(int(member))
    return [
        (_ranges(members, 1), _ranges(WINDOW_ENDS[mask[members[0]]], WINDOW_HOURS))
        for members in alike.values()
    ]


def _ranges(numbers: Iterable[int], step: int) -> str:
    spans: list[list[int]] = []
    for number in numbers:
        if spans and number == spans[-1][1] + step:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return ",".join(f"{first}-{last}" if last > first else f"{first}" for first, last in spans)


def _numbers(ranges: str, step: int) -> NDArray[np.int64]:
    spans = [span.split("-") for span in ranges.split(",")]
    return np.concatenate([np.arange(int(span[0]), int(span[-1]) + 1, step) for span in spans])


def _text(mask: Mask) -> str:
    return "; ".join(f"{members}: {hours}" for members, hours in mask_parts(mask))


@lru_cache(maxsize=1024)
def _mask(text: str) -> Mask:
    mask = no_windows()
    for part in filter(None, text.split("; ")):
        members, hours = part.split(": ")
        windows = _numbers(hours, WINDOW_HOURS) // WINDOW_HOURS - 1
        mask[np.ix_(_numbers(members, 1), windows)] = True
    mask.flags.writeable = False
    return mask


@dataclass(frozen=True, eq=False)
class Entry:
    """One variable of one run. `holes` are keyed by their reason."""

    arrived: Mask = field(default_factory=no_windows)
    holes: dict[str, Mask] = field(default_factory=dict)
    digest: str = ""

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Entry":
        holes = {reason: _mask(text) for reason, text in content.get("holes", {}).items()}
        return cls(_mask(content["arrived"]), holes, content["digest"])

    def to_json(self) -> dict[str, Any]:
        holes = {reason: _text(mask) for reason, mask in self.holes.items() if mask.any()}
        content = {"arrived": _text(self.arrived), "digest": self.digest}
        return content | ({"holes": holes} if holes else {})

    @property
    def all_holes(self) -> Mask:
        return np.asarray(np.any([no_windows(), *self.holes.values()], axis=0))

    @property
    def members(self) -> int:
        """One more than the highest member with a value."""
        return int(np.flatnonzero(self.arrived.any(axis=1)).max(initial=-1)) + 1

    @property
    def last_hour(self) -> int:
        return int(WINDOW_ENDS[self.arrived.any(axis=0)].max(initial=0))
