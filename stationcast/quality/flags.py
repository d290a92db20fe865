"""Why a value is in doubt, and the report that tells the user."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Any

import numpy as np
import pandas as pd

EXAMPLES = 3


class Flag(IntFlag):
    """Bits of the archive's flag arrays."""

    FAILED_AT_SOURCE = 1
    SEVERAL_DAYS = 2
    CONFLICTING_DUPLICATE = 4
    WRONG_UNITS = 8
    IMPOSSIBLE = 16
    TMIN_ABOVE_TMAX = 32
    STUCK = 64
    OUTLIER = 128


# Only the file can show these. The others are worked out again whenever neighbours change.
FROM_FILE = (
    Flag.FAILED_AT_SOURCE | Flag.SEVERAL_DAYS | Flag.CONFLICTING_DUPLICATE | Flag.WRONG_UNITS
).value

_REASONS = {
    Flag.FAILED_AT_SOURCE: "flagged by the provider",
    Flag.SEVERAL_DAYS: "a total of several days",
    Flag.CONFLICTING_DUPLICATE: "given twice with different values",
    Flag.WRONG_UNITS: "in units that look wrong (state them: --temperature-units, --rain-units)",
    Flag.IMPOSSIBLE: "impossible",
    Flag.TMIN_ABOVE_TMAX: "on a day with Tmin above Tmax",
    Flag.STUCK: "from a stuck sensor",
    Flag.OUTLIER: "far from all values around",
}


def flag_names(flags: pd.Series) -> pd.Series:
    """Each flag as words, such as "impossible tmin_above_tmax"."""
    names = {int(n): " ".join(str(f.name).lower() for f in Flag(int(n))) for n in flags.unique()}
    return flags.map(names).astype("str")


def describe(row: Any) -> str:
    return f"{row.station} {row.variable} {row.time:%Y-%m-%dT%H:%MZ}"


@dataclass(frozen=True, eq=False)
class QualityReport:
    """The flagged rows of a table."""

    rows: pd.DataFrame

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "QualityReport":
        return cls(rows[rows.flag != 0])

    @property
    def count(self) -> int:
        return len(self.rows)

    def _by_reason(self) -> dict[Flag, pd.DataFrame]:
        groups = {flag: self.rows[self.rows.flag & flag.value != 0] for flag in Flag}
        return {flag: rows for flag, rows in groups.items() if len(rows)}

    def lines(self) -> list[str]:
        """A line per reason, with its count and first examples."""
        lines = []
        for flag, rows in self._by_reason().items():
            shown = [f"{describe(row)} = {row.value:g}" for row in rows[:EXAMPLES].itertuples()]
            more = ", ..." if len(rows) > EXAMPLES else ""
            lines.append(f"  {len(rows):,} {_REASONS[flag]}: {', '.join(shown)}{more}")
        return lines

    def table(self) -> pd.DataFrame:
        value = self.rows.value.astype(np.float64).round(3)
        return self.rows.assign(value=value, flag=flag_names(self.rows.flag))

    def as_json(self) -> dict[str, Any]:
        reasons = {str(flag.name).lower(): len(rows) for flag, rows in self._by_reason().items()}
        return {"flagged": self.count, "reasons": reasons}
