"""From a table's dates or times to the UTC end of each observation's day."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS, HOUR, day_end, standard_offset_hours, window_end
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.identity import known_ids
from stationcast.sources.tables.stations import DEFAULT_OPTIONS
from stationcast.sources.tables.table import Column, Mask, Table
from stationcast.sources.tables.time_columns import time_column
from stationcast.sources.tables.times import Instants, Times, date_order, read_times

# Stands for a time zone that nobody gave. No table of stations spells UTC this way.
UNKNOWN_ZONE = "Etc/Universal"

# A day's last forecast window ends up to this long before or after the day itself.
_WINDOW_SLACK_HOURS = 3


def utc_now() -> np.datetime64:
    return np.datetime64(datetime.now(UTC).replace(tzinfo=None), "s")


@dataclass(frozen=True, eq=False)
class Clock:
    """A table's times, and what is known of how they are meant."""

    table: Table
    column: Column
    times: Times
    zone: str | None
    """Either "utc" or "local", if the file, its publisher or the user says which."""
    stamps: str | None

    @property
    def is_own_layout(self) -> bool:
        """As `export` writes, where a time is in UTC."""
        long = self.table.find("variable") is not None
        return long and self.times.has_clock and self.column.header.key in ("time", "validtime")

    @property
    def is_utc(self) -> bool:
        """For rows finer than a day. A logger's clock is local unless it says otherwise."""
        return self.zone == "utc" or (self.zone is None and self.is_own_layout)

    @property
    def name(self) -> str:
        return (
            ("their stated zone" if self.times.has_zone else "UTC") if self.is_utc else "local time"
        )

    def keeps_readings(self, variable: str) -> bool:
        """Forecasts of `temperature` may be for any instant, and are scored against these."""
        return variable == "temperature" and self.is_own_layout and self.is_utc


def read_clock(table: Table, reading: "Reading") -> Clock:
    options, column = reading.options, time_column(table)
    times = read_times(table, column, date_order(table, [column], options.date_order))
    zone = {"dates": "local"}.get(options.times or "", options.times) or table.layout.clock
    zone = "local" if column.header.unit == "local" else zone
    stamps = options.stamps or ("end" if times.closes_days else table.layout.stamps)
    if column.header.role == "period_end" and not options.stamps:
        stamps = "end"
    return Clock(table, column, times, "utc" if times.has_zone else zone, stamps)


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
        offsets = _offsets(details)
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

    def times(
        self, clock: Clock, ids: pd.Categorical, hours: NDArray | None = None, *, spot: bool = False
    ) -> tuple[Instants, Mask]:
        """As `stamp`, for rows of a day each. `spot` readings may be of any instant."""
        table, times, heading = clock.table, clock.times, f"column {clock.column.header.text}"
        is_kept = self.options.steps == "keep" and not times.at_one_clock
        kind = "utc" if is_kept else self._kind(clock, ids, spot)
        if kind == "dates":
            table.account["Times"] = f"{heading}: local dates"
            back = np.timedelta64(int(times.closes_days), "D")
            return self.stamp(table, ids, times.dates() - back, hours)
        if kind == "utc":
            table.account["Times"] = f"{heading}: the end of each day, in UTC or the stated zone"
            instants = times.instants()
            return instants, np.asarray(instants <= self.now + _WINDOW_SLACK_HOURS * HOUR)
        table.account["Times"] = f"{heading}: the {kind} of each day, in {clock.name}"
        local = times.written[times.codes]
        if clock.zone == "utc" and not times.at_midnight:
            east = (_offsets(self.details(ids.categories)) * 3600).astype("timedelta64[s]")
            local = times.utc[times.codes] + east[ids.codes]
        # A logger writes a day's row some minutes either side of its end.
        ends = (local + np.timedelta64(30, "m")).astype("datetime64[h]")
        ends += DAY_HOURS * HOUR * (kind == "start")
        dates = (ends - _WINDOW_SLACK_HOURS * HOUR - HOUR).astype("datetime64[D]")
        return self.stamp(table, ids, dates, (ends - dates) / HOUR)

    def _kind(self, clock: Clock, ids: pd.Categorical, spot: bool) -> str:
        """What a time is: "dates", the "utc" end of the day's window, or its "start" or "end"."""
        times, said = clock.times, self.options.times
        if said in ("dates", "utc") and not self.options.stamps:
            return said
        called_date = clock.column.header.role == "date"
        is_date = called_date and times.at_midnight and not (times.has_zone or times.closes_days)
        if is_date and not self.options.stamps:
            return "dates"
        if not times.has_clock and clock.zone == "local" and not clock.stamps:
            return "dates"
        if clock.stamps or (said == "local" and not times.at_midnight):
            return clock.stamps or "end"
        if clock.column.header.unit == "local":
            return "dates"
        return self._unstated_kind(clock, ids, spot)

    def _unstated_kind(self, clock: Clock, ids: pd.Categorical, spot: bool) -> str:
        table, column, times = clock.table, clock.column, clock.times
        ends = self.details(ids.categories).day_end.to_numpy(np.int64) % DAY_HOURS
        is_bare_midnight = times.at_midnight and not times.has_zone
        if clock.is_own_layout and self.options.times is None:
            return "utc"
        if times.at_midnight and times.has_zone and column.header.role == "date":
            is_bare_midnight = True
        if is_bare_midnight:
            is_loggers = times.has_clock and column.header.key == "timestamp"
            if (ends == 0).any() or is_loggers or self.options.times:
                raise table.error_at(
                    0,
                    f"{column.text_at(0)!r} may be the day that starts then or the one that ends "
                    "then. Use --times dates for the first; for the second, --stamps end, or "
                    "--times utc if it is in UTC.",
                )
            table.note(
                f"column {column.header.text} is read as local dates. If it holds the ends of "
                "days, use --stamps end or --times utc."
            )
            return "dates"
        minutes = times.utc.astype("datetime64[m]").astype(np.int64) % (DAY_HOURS * 60)
        listed = ids.categories.isin(known_ids(self.stations))[ids.codes]
        if spot or not listed.any() or (minutes[times.codes] == 60 * ends[ids.codes]).any():
            return "utc"
        written = (times.written - times.written.astype("datetime64[D]")) / HOUR
        if clock.table.layout.clock == "utc" and (written == 12).all():
            # Models and reanalyses stamp a day at its middle.
            return "dates"
        if (written >= DAY_HOURS - 0.5).all() and not times.has_zone:
            return "end"
        if column.header.key in ("time", "validtime") and (times.written == times.utc).all() and (
            times.has_zone or clock.zone or table.find("station")
        ):  # fmt: skip
            return "utc"
        raise table.error_at(
            0,
            f"{column.text_at(0)!r} is not the end of its station's day in UTC. Use --times dates "
            "if only the date counts, --stamps end or --stamps start if the 24 hours end or start "
            "then, or --times utc to keep it as it is.",
        )


def _offsets(details: pd.DataFrame) -> NDArray[np.float64]:
    zones = {zone: standard_offset_hours(zone) for zone in details.timezone.unique()}
    return np.asarray(details.timezone.map(zones).to_numpy(float))
