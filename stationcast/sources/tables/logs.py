"""Records finer than a day, as loggers write them, made into the station's days."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS, standard_offset_hours
from stationcast.plurals import counted
from stationcast.quality.flags import Flag
from stationcast.quality.rows import join_rows, make_rows
from stationcast.sources.tables.identity import one_station
from stationcast.sources.tables.observation_times import UNKNOWN_ZONE, Reading
from stationcast.sources.tables.table import Table
from stationcast.sources.tables.times import Times
from stationcast.sources.tables.totals import Steps, amounts_of_counter

Seconds = NDArray[np.int64]

_HOUR = 3600
_DAY = DAY_HOURS * _HOUR
# An extreme survives a short gap. Rain in a gap is lost, so only a restart's minutes are excused.
_GAP_SECONDS = {"precipitation": 600}
_LONGEST_GAP = 2 * _HOUR
# Readings further apart than these miss a day's extremes, and its mean.
_STEP_FOR_EXTREMES, _STEP_FOR_MEAN = _HOUR, 6 * _HOUR
_WARMEST_HOUR = 14.5
_REDUCTIONS = {"tmin": "min", "tmax": "max", "precipitation": "sum"}
_SAMPLE = 200_000
RULE = "A day may lack 2 hours of temperature, or 10 minutes of rain."


@dataclass(frozen=True, eq=False)
class Log:
    """One variable's rows in one file."""

    table: Table
    variable: str
    rows: pd.DataFrame
    """station, seconds, value and flag. Rows without a value tell the step."""
    is_utc: bool
    is_clock_stated: bool
    stamps: str | None
    is_rate: bool = False
    is_running: bool = False
    gives: tuple[str, ...] = ()
    """The daily variables to make of it."""


def usual_gap(ids: pd.Categorical, times: Times, rows: NDArray[np.bool_]) -> float:
    """The median of the seconds between one station's rows. Infinite if there are no two."""
    sample = np.flatnonzero(rows)[:_SAMPLE]
    codes, seconds = ids.codes[sample], times.utc.astype(np.int64)[times.codes[sample]]
    order = np.lexsort((seconds, codes))
    gaps = np.diff(seconds[order])[np.diff(codes[order]) == 0]
    return float(np.median(gaps[gaps > 0])) if gaps.any() else np.inf


def step_words(seconds: float) -> str:
    named = {_HOUR: "hourly", _HOUR // 2: "half-hourly"}.get(round(seconds))
    apart = f"{seconds / _HOUR:g} hours" if seconds > _HOUR else f"{seconds / 60:g} minutes"
    return named or f"{apart} apart"


def days_of(logs: Sequence[Log], reading: Reading) -> tuple[pd.DataFrame, list[str]]:
    """The whole days, and notes. A day may begin in one file and end in the next."""
    alike = defaultdict(list)
    for log in logs:
        alike[log.variable, log.is_utc, log.stamps, log.is_rate, log.is_running, log.gives].append(
            log
        )
    parts, notes = [], []
    for group in alike.values():
        log, incomplete = group[0], 0
        rows = pd.concat([each.rows for each in group]) if len(group) > 1 else log.rows
        by_station = rows.groupby("station", observed=True).indices
        details = reading.details(pd.Index(list(by_station)))
        for station, at in by_station.items():
            record = _Record(log, reading, details.loc[station], rows.take(at))
            for variable, days in record.days():
                whole = days[days.is_whole]
                incomplete = max(incomplete, len(days) - len(whole))
                parts.append(_stamped(log.table, reading, str(station), variable, whole))
        if incomplete:
            left = f"left out {counted(incomplete, 'incomplete day')}"
            notes.append(f"{log.table.file.name}: {left} of {log.variable}. {RULE}")
    return join_rows(parts), notes


def _stamped(
    table: Table, reading: Reading, station: str, variable: str, days: pd.DataFrame
) -> pd.DataFrame:
    ids = one_station(station, len(days))
    times, ended = reading.stamp(table, ids, days.index.to_numpy().astype("datetime64[D]"))
    values = np.where(ended, days.value.round(4), np.nan)
    return make_rows(ids, variable, times, values, days.flag.to_numpy())


class _Record:
    """One station's rows of a log, on a clock whose midnight is the end of its observing day."""

    def __init__(self, log: Log, reading: Reading, station: pd.Series, rows: pd.DataFrame) -> None:
        self.log, self.options, self.zone = log, reading.options, str(station.timezone)
        self.offset = round(standard_offset_hours(self.zone) * _HOUR)
        closing = station.day_end if self.zone == UNKNOWN_ZONE and log.is_utc else None
        self.shift = round((DAY_HOURS - (closing or station.day_end_hour)) * _HOUR)
        self.rows = self._once_each(rows.sort_values("seconds", kind="stable"))
        written = self.rows.seconds.to_numpy()
        self.seconds = written + self.shift + self.offset * log.is_utc
        gaps = pd.Series(np.diff(written, prepend=written[0])).replace(0, np.nan)
        # A logger's step may be changed, so each row's is that of its neighbours.
        self.steps = gaps.rolling(49, center=True, min_periods=1).median().fillna(0).to_numpy()

    def _once_each(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Downloads overlap. Only the hour that the end of summer time repeats counts twice."""
        rows = rows.reset_index(drop=True)
        again = rows.seconds.duplicated().to_numpy()
        if not again.any():
            return rows
        twice = rows.index[again]
        if not self.log.is_utc:
            changes = self._clock_change(rows.seconds[twice].to_numpy()) > 0
            per_day = pd.Series(twice).groupby(rows.seconds[twice].to_numpy() // _DAY)
            span = per_day.transform(lambda at: np.ptp(rows.seconds[at].to_numpy())).to_numpy()
            twice = twice[~(changes & (span < _HOUR))]
        values = rows.groupby("seconds").value
        first = values.transform("first")
        differs = ((rows.value - first).abs() > 1e-3) & rows.index.isin(twice)
        conflicts = rows.seconds.isin(rows.seconds[differs])
        flags = rows.flag | conflicts.to_numpy() * np.uint8(Flag.CONFLICTING_DUPLICATE.value)
        return rows.assign(flag=flags, value=rows.value.fillna(first)).drop(twice)

    def _clock_change(self, written: Seconds) -> Seconds:
        """The seconds that the wall clock repeats (positive) or skips within two hours."""
        times, zone = pd.to_datetime(written, unit="s"), ZoneInfo(self.zone)
        hours = pd.Timedelta(hours=3)
        changes = [zone.utcoffset(t - hours) - zone.utcoffset(t + hours) for t in times]  # type: ignore[operator]
        return np.array([change.total_seconds() for change in changes], np.int64)

    def days(self) -> Iterator[tuple[str, pd.DataFrame]]:
        values, step = self.rows.value.to_numpy(np.float64), float(np.median(self.steps))
        if self.log.variable == "precipitation":
            values = self._amounts(values)
        elif not self.log.is_clock_stated:
            self._check_daily_cycle(values)
        frame = self._intervals(values)
        by_day = frame.groupby("day")
        lacking = _DAY - by_day.covered.sum()
        allowed = max(_GAP_SECONDS.get(self.log.variable, _LONGEST_GAP), step / 2)
        flags = sum((frame.flag & bit).groupby(frame.day).max() for bit in (1, 2, 4, 8))
        for variable in self.log.gives:
            longest = _STEP_FOR_MEAN if variable == "temperature" else _STEP_FOR_EXTREMES
            if self.log.variable == "temperature" and step > 1.05 * longest:
                self.log.table.note(
                    f"readings {step_words(step)} are too few for a day's {variable}."
                )
                continue
            value = by_day.value.agg(_REDUCTIONS.get(variable, "mean"))
            yield (
                variable,
                pd.DataFrame({"value": value, "flag": flags, "is_whole": lacking <= allowed}),
            )

    def _intervals(self, values: np.ndarray) -> pd.DataFrame:
        """Each value's day, and the seconds of it that the value covers."""
        known = ~np.isnan(values)
        seconds, steps, starts = self.seconds[known], self.steps[known], self._are_starts(values)
        if starts:
            gaps = np.diff(seconds, append=seconds[-1:] + steps[-1:])
        else:
            gaps = np.diff(seconds, prepend=seconds[:1] - steps[:1])
        covered = np.where(gaps > 1.5 * steps, steps, gaps).astype(float)
        if not self.log.is_utc:
            # The hour that summer time skips is no gap.
            skips = np.flatnonzero(gaps == steps + _HOUR)
            covered[skips] += _HOUR * (self._clock_change(seconds[skips] - self.shift) < 0)
        middle = seconds + (steps if starts else -steps) / 2
        columns = {"day": (middle // _DAY).astype(np.int64), "covered": covered}
        return pd.DataFrame(columns | {"value": values[known], "flag": self.rows.flag[known].array})

    def _are_starts(self, values: np.ndarray) -> bool:
        """Loggers stamp a period's end. A record from 00:00 to 23:00 may stamp its start."""
        table, written = self.log.table, self.rows.seconds.to_numpy()
        stated = self.log.stamps
        first, last = self.steps[0], self.steps[-1]
        like_ends = (self.seconds[0] - first) % _DAY == 0 and self.seconds[-1] % _DAY == 0
        like_starts = not like_ends and written[0] % _DAY == 0 and (written[-1] + last) % _DAY == 0
        if self.log.variable == "temperature" and not self.options.stamps:
            return bool(like_starts)
        if stated or not like_starts or self.log.is_running:
            return stated == "start"
        on_edge = self.seconds % _DAY < self.steps
        if self.log.variable == "precipitation" and (values[on_edge] > 0).any():
            raise table.file.error(
                "the rain stamped at midnight may be that of the period before or after. Use "
                "--stamps end for the first, as most loggers write, or --stamps start."
            )
        return True

    def _amounts(self, values: np.ndarray) -> np.ndarray:
        values = np.where(values < 0, np.nan, values)
        if self.log.is_rate:
            return np.asarray(values * self.steps / _DAY)
        known = np.flatnonzero(~np.isnan(values))
        steps, said = (
            Steps.between(values[known[:-1]], values[known[1:]]),
            self.options.rain_amounts,
        )
        is_hinted = self.log.is_running and steps.falls <= min(steps.wet - 1, 1 + steps.wet / 5)
        is_evident = is_hinted and steps.rests > 0 and (np.diff(values[known]) > 0).any()
        if len(known) and (said == "accumulated" or (said is None and is_evident)):
            self.log.table.note("its rain is read as a running total. If not, use --rain-amounts.")
            values[known] = amounts_of_counter(values[known], self.seconds[known])
        elif said is None and (is_hinted or steps.look_like_a_counter()):
            raise running_total(self.log.table)
        return values

    def _check_daily_cycle(self, values: np.ndarray) -> None:
        """Afternoons are warm, which tells UTC from local time where the two are far apart."""
        known = ~np.isnan(values)
        if known.sum() * np.median(self.steps) < 0.9 * _DAY:
            return
        turn = np.exp(2j * np.pi * (self.rows.seconds.to_numpy()[known] % _DAY) / _DAY)
        wave = np.mean((values[known] - values[known].mean()) * turn)
        peak = np.angle(wave) / (2 * np.pi) * DAY_HOURS % DAY_HOURS
        as_local, as_utc = (
            abs((peak + hours - _WARMEST_HOUR + 12) % DAY_HOURS - 12)
            for hours in (0, self.offset / _HOUR)
        )
        taken, other = (as_utc, as_local) if self.log.is_utc else (as_local, as_utc)
        if abs(wave) > 0.25 and other < 3 and taken > other + 2:
            clock = "local time" if self.log.is_utc else "UTC"
            raise self.log.table.file.error(
                f"it is warmest at about {peak:.0f}:00, so its times look like {clock}. "
                "Use --times utc, or --times local."
            )


def running_total(table: Table) -> Exception:
    return table.file.error(
        "its rain hardly ever falls from one row to the next, so it looks like a running total. "
        "Use --rain-amounts accumulated, or --rain-amounts separate."
    )
