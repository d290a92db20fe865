"""From a table's dates or times to the UTC end of each observation's day."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS, HOUR, day_end, standard_offset_hours, window_end
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.stations import DEFAULT_OPTIONS
from stationcast.sources.tables.table import Column, Mask, Table
from stationcast.sources.tables.times import Instants, Times, date_order, read_times

# Stands for a time zone that nobody gave. No table of stations spells UTC this way.
UNKNOWN_ZONE = "Etc/Universal"

# A day's last forecast window ends up to this long before or after the day itself.
_WINDOW_SLACK_HOURS = 3


def utc_now() -> np.datetime64:
    return np.datetime64(datetime.now(UTC).replace(tzinfo=None), "s")


@dataclass(frozen=True, eq=False)
class Reading:
    """What reading observations needs to know beside the file."""

    stations: pd.DataFrame | None = None
    timezone: str = "UTC"
    """Of stations that are not listed."""
    options: ReadingOptions = DEFAULT_OPTIONS
    now: np.datetime64 = field(default_factory=utc_now)

    def details(self, ids: pd.Index) -> pd.DataFrame:
        """Time zone, day end and elevation of each id. A predecessor takes its successor's."""
        default = {"timezone": self.timezone, "day_end_hour": 24, "day_end": day_end(self.timezone)}
        if self.stations is None:
            return pd.DataFrame(default | {"elevation": np.nan}, index=ids)
        listed = pd.concat([self.stations, self.stations.set_index("predecessor")])
        return listed[~listed.index.duplicated()].reindex(ids).fillna(default)

    def stamp(
        self, table: Table, ids: pd.Categorical, dates: Instants, hours: NDArray | None = None
    ) -> tuple[Instants, Mask]:
        """The time of each local date, and whether that day had ended when the file was written.

        A row that states an observing hour far from its station's keeps its own day end.
        """
        details = self.details(ids.categories)
        ends = details.day_end.to_numpy(np.int16)[ids.codes]
        offsets = details.timezone.map(standard_offset_hours).to_numpy(float)
        closing = details.day_end_hour.to_numpy(float)
        if (unzoned := (details.timezone == UNKNOWN_ZONE).to_numpy()[ids.codes]).any():
            self._explain_unknown_zone(table, dates[unzoned], ends[unzoned], hours)
        if hours is not None:
            other = abs(hours - closing[ids.codes]) > _WINDOW_SLACK_HOURS
            for code, hour in set(zip(ids.codes[other], hours[other], strict=True)):
                rows = (ids.codes == code) & (hours == hour)
                ends[rows] = day_end(details.timezone.iloc[code], hour)
        closed = (np.round((closing - offsets) * 3600)).astype("timedelta64[s]")[ids.codes] + dates
        return window_end(dates, ends), self._ended(table, closed)

    def _explain_unknown_zone(
        self, table: Table, dates: Instants, ends: NDArray, hours: NDArray | None
    ) -> None:
        if hours is not None and (hours < DAY_HOURS - _WINDOW_SLACK_HOURS).any():
            raise table.file.error("its observing hours are local. Give the zone with --timezone.")
        end = np.datetime_as_string(window_end(dates[0], ends[0]), "m")
        table.note(
            f"without a time zone, the date {dates[0]} is taken as the day that ends at {end}Z. "
            "If it is not, use --timezone, and day_end_hour in --stations."
        )

    def _ended(self, table: Table, closed: Instants) -> Mask:
        cutoff = self.now
        if (modified := table.file.modified()) and len(closed):
            # Archives and copies carry odd file times, so one counts only inside the last day.
            written, last = np.datetime64(int(modified), "s"), closed.max()
            cutoff = min(cutoff, written) if last - DAY_HOURS * HOUR < written else cutoff
        return np.asarray(closed <= cutoff)

    def times(self, table: Table, ids: pd.Categorical) -> tuple[Instants, Mask]:
        """As `stamp`, for a plain table with dates or UTC times."""
        column = _time_column(table)
        times = read_times(table, column, date_order(table, [column], self.options.date_order))
        if self._are_dates(table, column, times, ids):
            return self.stamp(table, ids, times.dates())
        instants = times.instants()
        return instants, np.asarray(instants <= self.now + _WINDOW_SLACK_HOURS * HOUR)

    def _are_dates(self, table: Table, column: Column, times: Times, ids: pd.Categorical) -> bool:
        if self.options.times:
            return self.options.times == "dates"
        called_date = column.header.role == "date"
        if column.header.unit == "local" or (
            called_date and times.at_midnight and not times.has_zone
        ):
            return True
        own_layout = times.has_clock and table.find("variable") is not None
        if not times.at_midnight or (not called_date and (times.has_zone or own_layout)):
            return False
        if (self.details(ids.categories).day_end % DAY_HOURS == 0).any():
            raise table.error_at(
                0,
                f"{column.text_at(0)!r} may be the day that starts then or the one that ends then. "
                "Use --times dates for the first, or --times utc for the second.",
            )
        table.note(f"column {column.header.text} is read as local dates. If not, use --times utc.")
        return True


def _time_column(table: Table) -> Column:
    date, time = table.find("date"), table.find("time", "valid_time")
    year, month, day = (table.find(role) for role in ("year", "month", "day"))
    if date is None and year and month and day:
        date = _joined("date", [year, month, day], "-")
    date = date or (day if time is None else None)
    clock = time or table.find("hour")
    if date and clock and clock.matching(r"|\d{1,2}(?::?\d\d){0,2} ?\w{0,3}").all():
        return _joined("time", [date, clock], " ")
    column = date or time
    if column is None:
        # A saved pandas index has no heading.
        first = table.columns[0]
        if first.header.key not in ("", "unnamed0", "index") or first.matching(r"\d{1,5}").any():
            raise table.lacks("date", "Name it `date` (local days) or `time` (UTC ends of days).")
        return Column(parse_header("date"), first.texts, first.codes)
    return column


def _joined(heading: str, columns: list[Column], separator: str) -> Column:
    cells = [column.texts.take(pa.array(column.codes)) for column in columns]
    return Column.of(parse_header(heading), pc.binary_join_element_wise(*cells, separator))
