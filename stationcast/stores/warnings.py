"""Which warning rules hold, and the messages about them. It is what keeps any from going twice."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from stationcast.stores.datasets import Format
from stationcast.stores.location import Location

FORMAT = Format("warnings", 1)

# `sending` is written before the post. If it stays, the post may or may not have arrived.
Delivery = Literal["none", "due", "sending", "sent"]


@dataclass(frozen=True)
class Finding:
    """One rule at one station in one run: its highest chance, and the dates that reach it."""

    station: str
    name: str
    local_name: str
    event: str
    threshold: float
    days: int | None
    run_date: str
    simulated: bool
    chance: float
    date: str
    week: int | None
    dates: tuple[str, ...]

    @property
    def key(self) -> str:
        return f"{self.event}|{self.threshold:g}|{self.days or ''}|{self.station}"

    @property
    def holds(self) -> bool:
        return bool(self.dates)


@dataclass
class Message:
    id: str
    issued: str
    finding: Finding
    delivery: Delivery


@dataclass
class Warnings:
    """`standing` has the latest finding of each rule that holds. `messages` are oldest first."""

    feed_id: str = ""
    since: str = ""
    standing: dict[str, Finding] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)


@dataclass(frozen=True)
class WarningStore:
    """A writer holds `locked(store.folder)`."""

    root: Location

    @property
    def folder(self) -> Location:
        return self.root / "warnings"

    def load(self) -> Warnings:
        state = (self.folder / "state.json").read_json()
        if state is None:
            return Warnings()
        FORMAT.check(state, self.folder)
        return Warnings(
            state["feed_id"],
            state["since"],
            {key: _finding(fields) for key, fields in state["standing"].items()},
            [Message(**m | {"finding": _finding(m["finding"])}) for m in state["messages"]],
        )

    def save(self, warnings: Warnings) -> None:
        (self.folder / "state.json").write_json(FORMAT.attrs | asdict(warnings), indent=None)


def _finding(fields: dict[str, Any]) -> Finding:
    return replace(Finding(**fields), dates=tuple(fields["dates"]))
