"""Which past runs a budget buys, and how much of each. Nothing is stored: the archive tells."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby, islice
from typing import Any

from stationcast.pipeline.history import opened_history
from stationcast.pipeline.inputs import forecast_archive, last_day_of
from stationcast.pipeline.observed_runs import ObservedRuns
from stationcast.sources.gefs import priorities
from stationcast.sources.gefs.cost import Cost, cost_of
from stationcast.sources.gefs.fields import DIRECT
from stationcast.sources.gefs.history.address import is_past
from stationcast.sources.gefs.history.tiles import DAYS_IN_TWO_CHUNKS
from stationcast.sources.gefs.planning import RunPlan, Selection, plan_runs
from stationcast.sources.gefs.priorities import ENOUGH_RUNS, days_out_of_season
from stationcast.workspace import Workspace

# The schedules look this far ahead, which is twice what a season's runs take at their budget.
AHEAD = timedelta(days=30)
# A sparse copy of a bucket is asked about this many dates of a season, and no more.
_MOST_PROBES = 600
_BATCH = 200


@dataclass(frozen=True)
class Portion:
    """How much of a run is fetched, and from where."""

    members: int
    days: int
    history: bool

    @property
    def choice(self) -> dict[str, Any]:
        """As `fetch_dates` takes it. One run of GRIB would cost a season's tiles."""
        return vars(self) | ({"deficit": "none", "fall_back": False} if self.history else {})


Wish = tuple[date, Portion]


@dataclass(frozen=True)
class Order:
    portion: Portion
    dates: list[date]
    cost: Cost

    def __str__(self) -> str:
        source = "dynamical.org's archive" if self.portion.history else "GRIB files"
        years = "-".join(dict.fromkeys(str(pick(self.dates).year) for pick in (min, max)))
        part = f"up to {self.portion.members} members to day {self.portion.days}"
        return f"From {source} of {years}, {part}: {self.cost}."


@dataclass
class Planner:
    """`offline` takes every run to exist, where otherwise the sources are asked."""

    workspace: Workspace
    today: date
    observed: ObservedRuns
    history: bool
    offline: bool = False
    _runs: list[date] = field(init=False)

    def __post_init__(self) -> None:
        # The first week of version 12 is not in that archive, and not worth its GRIB.
        runs = priorities.past_runs(self.today)
        self._runs = [d for d in runs if not self.history or is_past(d) or d.year < 2020]

    def first_run(self, allowance: float) -> list[Order]:
        """As many runs of this season as the allowance would buy for an empty archive."""
        best = islice(self._candidates(self.today), ENOUGH_RUNS)
        size, spent = 0, 0
        for plan in self._plans(self._wish(day) for day in best):
            if (spent := spent + cost_of(plan.afresh()).bytes) > allowance:
                break
            size += 1
        missing, _ = self._season(self.today, size)
        return self._orders(map(self._wish, missing), allowance)

    def ahead(self, allowance: float) -> list[Order]:
        """This season and the coming one, and then nothing."""
        return self._orders(self._seasons(), allowance)

    def within(self, allowance: float) -> list[Order]:
        def wishes() -> Iterator[Wish]:
            yield from self._seasons()
            year = (d for d in priorities.for_year(self._runs, self.today) if d in self.observed)
            bought = []
            for day in self._existing(year):
                bought.append(day)
                yield self._wish(day, weeks=True)
            for day in bought:
                yield self._wish(day, weeks=True, members=priorities.MORE_MEMBERS)

        return self._orders(wishes(), allowance)

    def _seasons(self) -> Iterator[Wish]:
        """Days 1-14 of a season come before its weeks 3 and 4."""
        for middle in (self.today, self.today + AHEAD):
            missing, held = self._season(middle, ENOUGH_RUNS)
            yield from map(self._wish, missing)
            runs = priorities.for_season(missing + held, middle)[:ENOUGH_RUNS]
            yield from (self._wish(day, weeks=True) for day in runs)

    def _season(self, middle: date, size: int) -> tuple[list[date], list[date]]:
        """The runs that would bring a season up to this size, and those that it has.

        Any run counts that is as near to the season as the best ones, whoever chose it.
        """
        if not (best := list(islice(self._candidates(middle), size))):
            return [], []
        reach = max(days_out_of_season(day, middle) for day in best)
        starts = set(forecast_archive(self.workspace).runs(end=self.today - timedelta(1)).date)
        near = [d for d in starts if days_out_of_season(d, middle) <= reach and d in self.observed]
        least = Portion(1, last_day_of(self.workspace.settings, "daily"), history=True)
        held = {plan.day for plan in self._plans((d, least) for d in near) if plan.is_held}
        others = islice((d for d in self._candidates(middle) if d not in held), _MOST_PROBES)
        return list(islice(self._existing(others), max(0, len(best) - len(held)))), sorted(held)

    def _candidates(self, middle: date) -> Iterator[date]:
        return (day for day in priorities.for_season(self._runs, middle) if day in self.observed)

    def _existing(self, days: Iterable[date]) -> Iterator[date]:
        if self.offline:
            yield from days
            return
        from stationcast.sources.gefs.presence import present

        settings = self.workspace.settings
        probed = DIRECT[Selection.of(settings).gridded_variables()[0]]
        for in_history, own in groupby(days, key=lambda day: self.history and is_past(day)):
            if in_history:
                yield from filter(opened_history(self.workspace).runs.__contains__, own)
            else:
                yield from present(own, probed, settings.gefs, self.workspace.folder)

    def _wish(
        self, day: date, *, weeks: bool = False, members: int = priorities.FEW_MEMBERS
    ) -> Wish:
        settings = self.workspace.settings
        days = max(last_day_of(settings, "daily"), weeks * last_day_of(settings, "weekly"))
        if self.history and is_past(day):
            # All members, and the days to the end of a chunk, come at no cost.
            days = max(days, min(settings.days, DAYS_IN_TWO_CHUNKS))
            return day, Portion(settings.gefs.members, days, history=True)
        return day, Portion(min(members, settings.gefs.members), days, history=False)

    def _plans(self, wishes: Iterable[Wish]) -> Iterator[RunPlan]:
        """In the order of the wishes."""
        return (plan for _, plan in self._portions_and_plans(wishes))

    def _portions_and_plans(self, wishes: Iterable[Wish]) -> Iterator[tuple[Portion, RunPlan]]:
        archive, stations = forecast_archive(self.workspace), self.workspace.stations
        for portion, alike in groupby(wishes, key=lambda wish: wish[1]):
            selection = Selection.of(self.workspace.settings, **portion.choice)
            while days := [day for day, _ in islice(alike, _BATCH)]:
                plans = {plan.day: plan for plan in plan_runs(archive, stations, days, selection)}
                yield from ((portion, plans[day]) for day in days)

    def _orders(self, wishes: Iterable[Wish], allowance: float) -> list[Order]:
        """A later wish for more of a run costs only the difference."""
        paid: dict[date, Cost] = {}
        bought: list[tuple[Portion, date, Cost]] = []
        for portion, plan in self._portions_and_plans(wishes):
            # What that archive lacks of a held run, it would lack again.
            cost = Cost() if portion.history and plan.is_held else cost_of(plan)
            extra = cost - paid.get(plan.day, Cost())
            if extra.bytes <= 0:
                continue
            if (allowance := allowance - extra.bytes) < 0:
                break
            paid[plan.day] = cost
            files = extra.files or cost.files
            bought.append((portion, plan.day, Cost(1, files, extra.requests, extra.bytes)))
        orders = []
        for portion, alike in groupby(bought, key=lambda item: item[0]):
            _, dates, costs = zip(*alike, strict=True)
            orders.append(Order(portion, list(dates), sum(costs, Cost())))
        return orders
