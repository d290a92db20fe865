"""What an examination finds, and the journal of mending it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from stationcast.errors import StoreError
from stationcast.stores.location import Location

FOLDER = "damaged"
MALFORMED = (StoreError, KeyError, TypeError, ValueError, AttributeError, IndexError)
"""What reading an altered record without a seal can raise."""

# A quick look reads the newest pieces of an archive up to this size, which takes about a second.
_QUICK_BYTES = 100_000_000


@dataclass
class Journal:
    """What a repair did and still owes. It is saved at each entry, so a killed one is continued."""

    root: Location
    started: str = ""
    mended: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    owed: dict[str, list[Any]] = field(default_factory=dict)

    @classmethod
    def open(cls, root: Location) -> "Journal":
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H%M%S.%f")
        try:
            return cls(root, **(cls.file(root).read_json() or {"started": now}))
        except (StoreError, TypeError):
            return cls(root, now)

    @staticmethod
    def file(root: Location) -> Location:
        return root / FOLDER / "unfinished.json"

    @property
    def folder(self) -> Location:
        return self.root / FOLDER / self.started

    def name(self, place: Location) -> str:
        return place.url.removeprefix(f"{self.root.url}/")

    def keep(self, place: Location) -> None:
        """Copy a file or a folder aside, as it is now."""
        for inside in place.files():
            source = place / inside if inside else place
            kept = self.folder / self.name(source)
            if not kept.exists():
                kept.write_bytes(source.read_bytes())

    def set_aside(self, place: Location) -> None:
        self.keep(place)
        place.remove()

    def note(self, text: str) -> None:
        self._enter(self.mended, text)

    def lose(self, text: str) -> None:
        self._enter(self.lost, text)

    def owe(self, work: str, item: Any = None) -> None:
        self._enter(self.owed.setdefault(work, []), item)

    def settle(self, work: str) -> None:
        del self.owed[work]
        self._save()

    def close(self) -> None:
        if self.mended or self.lost:
            lines = [f"Mended: {text}" for text in self.mended] + [f"Lost: {t}" for t in self.lost]
            (self.folder / "report.txt").write_bytes("\n".join([*lines, ""]).encode())
        if not self.owed:
            self.file(self.root).remove()

    def _enter(self, entries: list[Any], entry: Any) -> None:
        if entry not in entries:
            entries.append(entry)
            self._save()

    def _save(self) -> None:
        self.file(self.root).write_json({k: v for k, v in vars(self).items() if k != "root"})


Mend = Callable[[Journal], None]


@dataclass(frozen=True)
class Damage:
    place: Location
    problem: str
    mend: Mend
    has_copy: bool = False
    """Whether mending only puts back a spare copy."""


@dataclass
class Look:
    """How closely to examine, and what has been met on the way."""

    deep: bool
    bytes_read: int = 0
    unsealed: list[Callable[[], None]] = field(default_factory=list)
    """For each sound piece without a seal, how to give it one."""

    @property
    def reads_on(self) -> bool:
        return self.deep or self.bytes_read < _QUICK_BYTES

    def read(self, file: Location) -> bytes | None:
        content = file.read_if_there()
        self.bytes_read += len(content or b"")
        return content
