"""Which past runs meet observations, and so can teach a calibrator something."""

from datetime import date, timedelta

import pandas as pd

from stationcast.days import DAY_HOURS
from stationcast.pipeline.inputs import last_day_of
from stationcast.stores.forecasts.points import located
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace

# A run whose first day was not observed is worth its bytes if this share of its days were.
_SHARE_OF_DAYS = 0.5


class ObservedRuns:
    """By what was known at the start of `today`. A year of the record is read when it is needed."""

    def __init__(self, workspace: Workspace, today: date) -> None:
        settings = workspace.settings
        self._archive = ObservationArchive(workspace.root)
        self._stations = located(workspace.stations)
        self._variables = settings.variables
        self._days = last_day_of(settings, "daily")
        self._known = pd.Timestamp(today) - pd.Timedelta(hours=settings.observations.delay_hours)
        spans = self._archive.coverage()
        self._recorded = range(0)
        if not spans.empty:
            self._recorded = range(spans["first"].min().year, spans["last"].max().year + 1)
        self._years: dict[tuple[str, int], set[date]] = {}

    def __contains__(self, run: date) -> bool:
        # Forecast day n ends on the UTC date n days after the start, in every time zone.
        ends = [run + timedelta(day) for day in range(1, self._days + 1)]
        return any(
            ends[0] in self._dates(variable, ends[0].year)
            or sum(end in self._dates(variable, end.year) for end in ends)
            >= _SHARE_OF_DAYS * len(ends)
            for variable in self._variables
        )

    def _dates(self, variable: str, year: int) -> set[date]:
        if year not in self._recorded:
            return set()
        if (variable, year) not in self._years:
            start, end = pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31, 23)
            record = self._archive.read(variable, self._stations, start, min(end, self._known))
            times = pd.DatetimeIndex(record["time"].to_numpy())
            # A value stamped at another hour than the end of its station's day meets no forecast.
            hours = self._stations["day_end"].to_numpy(int)[:, None] % DAY_HOURS
            is_met = record.notnull().to_numpy() & (times.hour.to_numpy() == hours)
            self._years[variable, year] = set(times[is_met.any(axis=0)].date)
        return self._years[variable, year]
