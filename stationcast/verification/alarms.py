"""Alarms: a method has fallen behind raw or climatology, or its coverage has drifted.

They are looked for every night, so a plain 5% test would ring every few weeks. An alarm needs
strong evidence of a difference that matters, and then stands until the evidence has faded.
"""

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.days import day_of_lead
from stationcast.verification.cases import INTERVAL, REFERENCES
from stationcast.verification.continuous import is_covered
from stationcast.verification.groups import Cells, Grouping
from stationcast.verification.significance import DailyMean, memory_in_dates

WINDOWS = (30, 90)
# Too narrow by design. Published beside a better method, it would keep an alarm standing for ever.
_WATCHED_ONLY_AS_HEADLINE = ("mos",)
# The first forecast day of each group of leads. Pooling all would hide a fault at short leads.
LEAD_GROUPS = (0, 4, 8)
RAISE_BELOW, CLEAR_ABOVE = 0.01, 0.25
# A loss of CRPS matters above this share, and above this much in degC or mm.
RELATIVE_MARGIN, ABSOLUTE_MARGIN = 0.05, 0.1
# Intervals that are too narrow mislead more than wide ones, which a calm season also brings.
COVERAGE, LOWEST_COVERAGE, HIGHEST_COVERAGE = INTERVAL[1] - INTERVAL[0], 0.75, 0.88
# A test cannot tell a sudden break from weather until it fills the window, so a run of dates
# with this many times the reference's CRPS, plus this much, rings at once.
BREAK_DATES, BREAK_FACTOR, BREAK_EXCESS = 7, 2.0, 1.0


@dataclass(frozen=True)
class Alarm:
    kind: Literal["skill", "coverage"]
    variable: str
    method: str
    reference: str | None
    date: str
    window_days: int
    forecast_days: str
    cases: int
    value: float
    expected: float
    p_value: float | None

    @property
    def subject(self) -> tuple[str, str, str, str | None]:
        """What is wrong. It rings once, however many nights, windows and leads show it."""
        return self.kind, self.variable, self.method, self.reference

    @property
    def event(self) -> str:
        return f"stationcast.alarm.{self.kind}"

    @property
    def message(self) -> str:
        finding = (
            f"is behind {self.reference}: CRPS {self.value:.2f} against {self.expected:.2f}"
            if self.kind == "skill"
            else f"covers {self.value:.0%} of observations with its {self.expected:.0%} interval"
        )
        return (
            f"{self.variable}: {self.method} {finding} (forecast days {self.forecast_days}, "
            f"{self.cases:,} cases in the {self.window_days} days to {self.date})."
        )

    @property
    def payload(self) -> dict[str, Any]:
        return {**asdict(self), "message": self.message}


def find_alarms(cases: xr.Dataset, end: date, standing: Collection[Alarm] = ()) -> list[Alarm]:
    """The alarms that stand at `end`, given common cases and those that stood before."""
    stood = {alarm.subject for alarm in standing}
    alarms: dict[tuple, Alarm] = {}
    for alarm in sorted(_suspicions(cases, end), key=lambda alarm: alarm.p_value or 0):
        if (alarm.p_value or 0) < (CLEAR_ABOVE if alarm.subject in stood else RAISE_BELOW):
            alarms.setdefault(alarm.subject, alarm)
    return list(alarms.values())


@dataclass(frozen=True)
class _Series:
    """Sums by valid date, over one window and group of leads."""

    facts: dict[str, Any]
    counts: NDArray
    crps: dict[str, NDArray]
    covered: dict[str, NDArray]
    memory: float

    def alarm(self, method: str, reference: str | None, p_value: float | None) -> Alarm:
        total = self.counts.sum()
        return Alarm(
            kind="skill" if reference else "coverage",
            method=method,
            reference=reference,
            cases=int(total),
            value=float((self.crps if reference else self.covered)[method].sum() / total),
            expected=float(self.crps[reference].sum() / total) if reference else COVERAGE,
            p_value=p_value,
            **self.facts,
        )

    def mean(self, sums: NDArray, least_error: float = 0) -> DailyMean:
        """Never surer than independent dates would make it, as a few cosines can be by chance."""
        mean = DailyMean.of(sums, self.counts, self.memory)
        independent = np.linalg.norm(sums - mean.mean * self.counts) / self.counts.sum()
        error = np.maximum(mean.standard_error, max(float(independent), least_error))
        return replace(mean, standard_error=error)

    def p_behind(self, method: str, reference: str) -> float:
        margin = RELATIVE_MARGIN * self.crps[reference].sum() / self.counts.sum()
        loss = self.mean(self.crps[method] - self.crps[reference])
        return float(loss.p_above(max(margin, ABSOLUTE_MARGIN)))

    def p_drifted(self, method: str) -> float:
        # A calm month can cover every case with no variation at all, which proves little.
        least = np.sqrt(COVERAGE * (1 - COVERAGE) / len(self.counts)) / 2
        share = self.mean(self.covered[method], least)
        return float(
            np.minimum(share.p_above(HIGHEST_COVERAGE), 1 - share.p_above(LOWEST_COVERAGE))
        )

    def is_broken(self, method: str, reference: str) -> bool:
        limit = BREAK_FACTOR * self.crps[reference] + BREAK_EXCESS * self.counts
        return len(self.counts) == BREAK_DATES and bool((self.crps[method] > limit).all())


def _series(cases: xr.Dataset, end: date, days: int, chosen: NDArray) -> _Series | None:
    dates, last = cases["valid_date"].values, np.datetime64(end)
    chosen = chosen & (dates <= last) & (dates > last - days)
    # A window that has only begun to fill would repeat a shorter one's test.
    if not chosen.any() or dates[chosen].min() > last - 2 * days // 3:
        return None
    by_date = Grouping(*np.unique(dates[chosen], return_inverse=True))
    cells, hours = Cells(by_date), cases["lead_hours"].values[chosen]
    methods = list(cases["method"].values)
    crps, covered = cases["crps"].values[:, chosen], is_covered(cases["pit"].values[:, chosen])
    return _Series(
        {
            "variable": cases.attrs["variable"],
            "date": str(end),
            "window_days": days,
            "forecast_days": f"{day_of_lead(hours.min())}-{day_of_lead(hours.max())}",
        },
        cells.sum(),
        dict(zip(methods, map(cells.sum, crps), strict=True)),
        dict(zip(methods, map(cells.sum, covered), strict=True)),
        memory_in_dates(by_date.labels, hours.max()),
    )


def _suspicions(cases: xr.Dataset, end: date) -> Iterator[Alarm]:
    calibrators = [method for method in cases["method"].values if method not in REFERENCES]
    methods = calibrators[:1] + [m for m in calibrators[1:] if m not in _WATCHED_ONLY_AS_HEADLINE]
    pairs = [(m, other) for m in methods for other in cases["method"].values if other in REFERENCES]
    group = np.digitize(day_of_lead(cases["lead_hours"].values), LEAD_GROUPS)
    for days in WINDOWS:
        for number in np.unique(group):
            if (series := _series(cases, end, days, group == number)) is None:
                continue
            tests: list[tuple[str, str | None, float]]
            tests = [(m, None, series.p_drifted(m)) for m in methods]
            # One dry month rewards whichever forecast is the driest.
            if days == WINDOWS[-1] or cases.attrs["variable"] != "precipitation":
                tests += [(m, other, series.p_behind(m, other)) for m, other in pairs]
            yield from (series.alarm(*test) for test in tests if test[2] < CLEAR_ABOVE)
    observed = cases["valid_date"].values[cases["valid_date"].values <= np.datetime64(end)]
    if observed.size:
        # Observations arrive late, so the run ends at the last date that has any.
        last = observed.max().astype("datetime64[D]").item()
        latest = _series(cases, last, BREAK_DATES, np.ones(len(group), bool))
        if latest is not None:
            yield from (latest.alarm(*pair, None) for pair in pairs if latest.is_broken(*pair))
