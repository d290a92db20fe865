"""What each model may not see, and which model forecasts a case."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from stationcast.days import DAY_HOURS, HOUR
from stationcast.models.inputs import seconds, time_of_day, valid_times
from stationcast.models.numerics import Integers, Times
from stationcast.models.training.scheme import Scheme
from stationcast.models.training.windows import MIDYEAR, YEAR_DAYS, Windows, day_of_year
from stationcast.variables import WEEK_SUFFIX

ALL_DATA = "all"
NO_FOLD = -1

_DAY = np.timedelta64(86_400, "s")
_YEAR = np.timedelta64(1, "Y")
_SECOND = np.timedelta64(1, "s")
_ALWAYS = np.datetime64("1700-01-01", "s")
_NEVER = np.datetime64("2200-01-01", "s")
_DECEMBER = 31
_JANUARY_AND_FEBRUARY = 60
# The reforecast starts here. Older observations get a fold only if there are older forecasts.
_FIRST_GEFS_YEAR = np.datetime64("2000", "Y")


@dataclass(frozen=True)
class Placement:
    """The model of each (init_time, lead_hours). `fold` is `NO_FOLD` where none is blind to it."""

    fold: Integers
    window: Integers
    period: Integers
    day_of_year: Integers
    clock: Integers


@dataclass(frozen=True)
class Folds:
    """Folds by windows. Each pair is a *cell*, with a model and a period that it never sees."""

    scheme: Scheme
    names: list[str]
    starts: Times
    """The first valid time of each year-out fold, or else the first time that it does not know."""
    windows: Windows
    held_out: Times
    """(fold, window, 2): observations stamped in [start, end) are not used."""
    date_shift: np.timedelta64
    """Added to a time stamp, this gives the date that it belongs to."""
    unseen_before: np.datetime64
    """Cases valid before this share no day with any observation."""

    @cached_property
    def _distinct_periods(self) -> tuple[Times, Integers]:
        pairs = self.held_out.reshape(-1, 2).astype(np.int64)
        distinct, index = np.unique(pairs, axis=0, return_inverse=True)
        return distinct.astype("datetime64[s]"), index.reshape(self.held_out.shape[:2])

    @property
    def periods(self) -> Times:
        """(period, 2): the different held-out periods."""
        return self._distinct_periods[0]

    @property
    def period_of_cell(self) -> Integers:
        """(fold, window)"""
        return self._distinct_periods[1]

    def days_of_year(self, times: Times) -> Integers:
        return day_of_year(times + self.date_shift)

    def place(self, forecasts: xr.DataArray) -> Placement:
        valid = valid_times(forecasts)
        if _leaves_years_out(self.scheme):
            fold = np.searchsorted(self.starts, valid, side="right") - 1
            fold[(fold == NO_FOLD) & (valid < self.unseen_before)] = len(self.names) - 1
        else:
            unknown_from = seconds(forecasts["init_time"])[:, None] - self.scheme.delay + _SECOND
            fold = np.searchsorted(self.starts, np.minimum(unknown_from, valid), side="right") - 1
            if self.scheme.split_date is not None:
                fold[valid < self.scheme.split_date] = NO_FOLD
        days = self.days_of_year(valid)
        window = self.windows.holding(days)
        return Placement(fold, window, self.period_of_cell[fold, window], days, time_of_day(valid))

    def to_dataset(self) -> xr.Dataset:
        cell = ("fold", "window")
        held_out = self.held_out.astype("datetime64[ns]")
        coords: dict[str, Any] = {
            "fold": np.array(self.names, dtype=object),
            "window": np.array(self.windows.names, dtype=object),
            "fold_start": ("fold", self.starts.astype("datetime64[ns]")),
            "window_first_day": ("window", self.windows.first),
            "held_out_start": (cell, held_out[..., 0]),
            "held_out_end": (cell, held_out[..., 1]),
        }
        attrs = {
            "scheme": self.scheme.to_json(),
            "window_margin_days": self.windows.margin,
            "date_shift_hours": int(self.date_shift / HOUR),
            "unseen_before": str(self.unseen_before),
        }
        return xr.Dataset(coords=coords, attrs=attrs)

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> "Folds":
        bounds = [seconds(stored[name].to_numpy()) for name in ("held_out_start", "held_out_end")]
        return cls(
            Scheme.from_json(stored.attrs["scheme"]),
            [str(name) for name in stored["fold"].to_numpy()],
            seconds(stored["fold_start"].to_numpy()),
            Windows(stored["window_first_day"].to_numpy(), stored.attrs["window_margin_days"]),
            np.stack(bounds, axis=-1),
            stored.attrs["date_shift_hours"] * HOUR,
            np.datetime64(stored.attrs["unseen_before"], "s"),
        )


def plan_folds(
    scheme: Scheme, forecasts: xr.DataArray, observed: Times, since: np.datetime64 | None
) -> Folds:
    """The folds for these forecasts and the times that have an observation."""
    window = "all" if scheme.is_rolling else scheme.window
    windows = Windows.of(window, halves=_leaves_years_out(scheme))
    shift = _date_shift(forecasts)
    overlap = 6 * _DAY if str(forecasts.name).endswith(WEEK_SUFFIX) else 0 * _DAY
    if _leaves_years_out(scheme):
        seen = observed[[0, -1]] + np.array([-1, 1]) * overlap if len(observed) else observed
        edges = _year_edges(scheme, valid_times(forecasts) + shift, seen + shift)
        names = [*map(_years_name, edges[:-1], edges[1:]), ALL_DATA]
        bounds = seconds(edges) - shift
        starts = np.append(bounds[:-1], seen[-1] + _SECOND if len(seen) else _ALWAYS)
        held_out = _whole_seasons(bounds, windows, overlap)
    else:
        starts, names = _cutoffs(scheme, forecasts, observed, since)
        held_out = np.full((len(starts), len(windows), 2), _NEVER)
        held_out[..., 0] = starts[:, None]
    unseen_before = observed[0] - overlap if len(observed) else _NEVER
    return Folds(scheme, names, starts, windows, held_out, shift, unseen_before)


def fold_for_run(scheme: Scheme, forecasts: xr.DataArray, start: np.datetime64) -> Folds:
    """One fold, which knows all that had been observed by this start and nothing else."""
    windows, known = Windows.of(scheme.window, halves=False), start - scheme.delay
    held_out = np.full((1, len(windows), 2), _NEVER)
    held_out[..., 0] = known + _SECOND
    names = [f"until {known.astype('datetime64[m]')}"]
    shift = _date_shift(forecasts)
    return Folds(scheme, names, held_out[:, 0, 0], windows, held_out, shift, _ALWAYS)


def year_left_out(day: np.datetime64) -> Times:
    """About the [start, end) that the leave-one-year-out fold of this day never sees."""
    year, windows = day.astype("datetime64[Y]"), Windows.of("month", halves=True)
    held_out = _whole_seasons(seconds(np.array([year, year + _YEAR])), windows, 0 * _DAY)
    return held_out[0, windows.holding(day_of_year(np.array([day])))[0]]


def _leaves_years_out(scheme: Scheme) -> bool:
    return scheme.cv in ("loyo", "decades")


def _date_shift(forecasts: xr.DataArray) -> np.timedelta64:
    """To the middle of the local day if the stations state theirs; otherwise dates are UTC."""
    if "day_end" not in forecasts.coords:
        return 0 * HOUR
    return (DAY_HOURS // 2 - int(np.median(forecasts["day_end"]))) * HOUR


def _year_edges(scheme: Scheme, valid: Times, seen: Times) -> Times:
    """New Years between the folds. A year with observations alone needs a fold that is blind."""
    if not len(seen):
        return np.array([], dtype="datetime64[Y]")
    first_seen, last_seen = seen.astype("datetime64[Y]")
    years = valid.astype("datetime64[Y]")
    first = min(max(first_seen, min(years.min(), _FIRST_GEFS_YEAR)), last_seen)
    if scheme.cv == "loyo":
        return np.arange(first, last_seen + 2 * _YEAR)
    paired = np.sort(np.clip(valid, seen[0], seen[1]), axis=None)
    inside = paired[(paired > seen[0]) & (paired < seen[1])]
    median = inside[len(inside) // 2] if len(inside) else paired[0]
    middle = (median + MIDYEAR * _DAY).astype("datetime64[Y]")
    edges = np.array([first, years.min(), middle, years.max() + _YEAR, last_seen + _YEAR])
    return np.unique(edges.clip(first, last_seen + _YEAR))


def _years_name(first: np.datetime64, end: np.datetime64) -> str:
    return str(first) if first + _YEAR == end else f"{first}-{end - _YEAR}"


def _whole_seasons(bounds: Times, windows: Windows, overlap: np.timedelta64) -> Times:
    """Each fold's years, with the rest of the winter and of the window that a cell forecasts.

    A further day on each side, and six more for weekly targets, keep out every shared day.
    """
    margin = windows.margin if windows.margin < YEAR_DAYS else 0
    before = np.maximum(np.where(windows.first < MIDYEAR, _DECEMBER, 0), margin - windows.first)
    after = np.maximum(
        np.where(windows.first < MIDYEAR, 0, _JANUARY_AND_FEBRUARY),
        windows.last + margin + 1 - YEAR_DAYS,
    )
    held_out = np.full((max(len(bounds), 1), len(windows), 2), _NEVER)
    held_out[:-1, :, 0] = bounds[:-1, None] - (before + 1) * _DAY - overlap
    held_out[:-1, :, 1] = bounds[1:, None] + (after + 1) * _DAY + overlap
    return held_out


def _cutoffs(
    scheme: Scheme, forecasts: xr.DataArray, observed: Times, since: np.datetime64 | None
) -> tuple[Times, list[str]]:
    """The first time that each fold does not know, and its name."""
    longest = int(forecasts["lead_hours"].max()) * HOUR
    if scheme.split_date is not None:
        # A run that starts before the split needs a fold that ends before that start. Doubling
        # steps keep these folds few, and the same whichever other leads are trained.
        back = [0 * _DAY, 2 * _DAY]
        while back[-1] < longest + scheme.delay:
            back.append(2 * back[-1])
        cutoffs = scheme.split_date - np.array(back[::-1])
        return cutoffs, [f"before {day}" for day in cutoffs.astype("datetime64[D]")]
    runs = seconds(forecasts["init_time"])
    if since is not None:
        runs = runs[min(np.searchsorted(runs + longest, since), len(runs) - 1) :]
    known = runs - scheme.delay
    if len(observed) and observed[-1] > known[-1]:
        known = np.append(known, observed[-1])
    return known + _SECOND, [f"until {time}" for time in known.astype("datetime64[m]")]
