"""How a publisher's layout is declared. The entries are in `publishers`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Meaning = Literal["sound", "trace", "several_days", "suspect", "missing"]


@dataclass(frozen=True, eq=False)
class Layout:
    """Headings are written as keys: in lower case, with only their letters and digits."""

    name: str
    signs: str = ""
    """Headings that together give the layout away. Other such sets follow a bar."""
    preamble: str = ""
    """A pattern that the text above the header must hold too."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """A pattern of headings, and its ROLE or ROLE:UNIT as for --column. Others keep their own."""
    flag_column: str = ""
    """A pattern for the heading of a value's flags, in which {} is the value's heading."""
    flags: Mapping[str, Meaning] = field(default_factory=dict)
    """A pattern of flags, and what it means. Any other flag is sound."""
    missing: tuple[str, ...] = ()
    trace: tuple[float, ...] = ()
    clock: Literal["utc", "local"] | None = None
    """Of times that state no zone."""
    stamps: Literal["start", "end"] | None = None
    """The edge of its period at which a row with a time of day is stamped."""
    date_orders: tuple[str, ...] = ("dmy", "mdy", "ymd")
    several_units: bool = False
    """The publisher offers a choice of units, so °C and mm are not assumed."""
    remark: str = ""
    """What users should know of its days."""

    def is_signed(self, keys: set[str]) -> bool:
        return any(keys.issuperset(signs.split()) for signs in self.signs.split("|") if signs)


PLAIN = Layout("a plain table")
