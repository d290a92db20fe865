"""New observations meet stored ones: what is added, corrected and flagged."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stationcast.quality import REACH, QualityReport, check
from stationcast.quality.flags import EXAMPLES, describe
from stationcast.quality.rows import (
    join_rows,
    last_of_each,
    no_rows,
    sort_rows,
)

_SAME_WITHIN = 1e-4


@dataclass(frozen=True, eq=False)
class Changes:
    """What an update did. `corrected` has the replaced value in its column `old`."""

    added: int = 0
    unchanged: int = 0
    corrected: pd.DataFrame = field(default_factory=lambda: no_rows().assign(old=np.nan))
    quality: QualityReport = field(default_factory=lambda: QualityReport(no_rows()))

    def __add__(self, other: "Changes") -> "Changes":
        corrected = join_rows([self.corrected, other.corrected])
        return Changes(
            self.added + other.added,
            self.unchanged + other.unchanged,
            corrected if len(corrected) else self.corrected,
            QualityReport(join_rows([self.quality.rows, other.quality.rows])),
        )

    def lines(self) -> list[str]:
        lines = [
            f"Observations: {self.added:,} added, {len(self.corrected):,} corrected, "
            f"{self.unchanged:,} already there."
        ]
        for row in self.corrected[:EXAMPLES].itertuples():
            lines.append(f"  corrected {describe(row)} from {row.old:g} to {row.value:g}")
        if self.quality.count:
            lines.append(f"{self.quality.count:,} flagged, kept out of training and scoring:")
        return lines + self.quality.lines()


def merge(stored: pd.DataFrame, arriving: pd.DataFrame) -> pd.DataFrame:
    """One year's rows, with the stored value and flag beside each that has just arrived."""
    stored = stored.assign(arrived=False, old=stored.value, old_flag=stored.flag)
    arriving = last_of_each(arriving).assign(
        arrived=True, old=np.float32(np.nan), old_flag=np.uint8(0)
    )
    if stored.empty and arriving.empty:
        return stored
    rows, replaced = sort_rows(join_rows([stored, arriving]))
    old, value = rows.old.to_numpy().copy(), rows.value.to_numpy()
    old[1:][replaced[:-1]] = old[replaced]
    # A conversion of units may differ in the last digit. That is no correction.
    value = np.where(abs(value - old) <= _SAME_WITHIN, old, value)
    return rows.assign(old=old, value=value)[~replaced].reset_index(drop=True)


def rechecked(
    year: int, days: np.ndarray, year_rows: Callable[[int], pd.DataFrame], needed: list[int]
) -> pd.DataFrame:
    """The year's rows, flagged afresh wherever the values of `days` can reach."""
    rows = year_rows(year)
    if rows.empty:
        return rows
    first, last = days.min() - REACH, days.max() + REACH
    opening, closing = np.datetime64(f"{year}-01-01"), np.datetime64(f"{year + 1}-01-01")
    margins = [
        other[other.time.between(opening - REACH, closing + REACH)]
        for other in map(year_rows, {year - 1, year + 1}.intersection(needed))
    ]
    around, _ = sort_rows(join_rows([rows, *margins]))
    flags = np.where(around.time.between(first, last), check(around), around.flag)
    return around.assign(flag=flags)[around.time.between(opening, closing, inclusive="left")]


def changes_of(rows: pd.DataFrame) -> Changes:
    added = rows.arrived & rows.old.isna()
    corrected = rows.arrived & ~added & (rows.value != rows.old)
    news = rows.arrived | (rows.flag != rows.old_flag)
    columns = list(no_rows().columns)
    return Changes(
        added=int(added.sum()),
        unchanged=int((rows.arrived & ~added & ~corrected).sum()),
        corrected=rows.loc[corrected, [*columns, "old"]],
        quality=QualityReport.of(rows.loc[news, columns]),
    )
