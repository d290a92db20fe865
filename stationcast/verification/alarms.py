"""Alarms: a method has fallen behind, its coverage has drifted, or its extremes are wrong.

They are looked for every night, so a plain 5% test would ring every few weeks. An alarm needs
strong evidence of a difference that matters, and then stands until the evidence has faded.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from datetime import date
from itertools import product
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.days import day_of_lead
from stationcast.verification.cases import INTERVAL, RECORD_NAMES, REFERENCES, reference_of
from stationcast.verification.counts import count_table
from stationcast.verification.significance import DailyMean, mean_lead_hours, memory_in_dates
from stationcast.verification.sums import Sums

WINDOWS = (30, 90)
# Too narrow by design. Published beside a better method, it would keep an alarm standing for ever.
_WATCHED_ONLY_AS_HEADLINE = ("mos",)
# The first forecast day of each group of leads. Pooling all would hide a fault at short leads.
LEAD_GROUPS = (0, 4, 8)
RAISE_BELOW, CLEAR_ABOVE = 0.01, 0.25
# A loss of CRPS matters above this share, and above this much in degC or mm.
RELATIVE_MARGIN, ABSOLUTE_MARGIN = 0.05, 0.1
# The same in the tail, whose score is about a tenth as large and rests on far fewer days.
TAIL_MARGINS = 0.2, 0.03
# Intervals that are too narrow mislead more than wide ones, which a calm season also brings.
COVERAGE, LOWEST_COVERAGE, HIGHEST_COVERAGE = INTERVAL[1] - INTERVAL[0], 0.75, 0.88
# A test cannot tell a sudden break from weather until it fills the window, so a run of dates
# with this many times the reference's CRPS, plus this much, rings at once.
BREAK_DATES, BREAK_FACTOR, BREAK_EXCESS = 7, 2.0, 1.0

_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Alarm:
    kind: Literal["skill", "coverage", "tail", "count"]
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
    record: str | None = None
    counted: str | None = None
    """The event of a `count` alarm, whose worst `station` follows."""
    station: str | None = None

    @property
    def subject(self) -> tuple[str | None, ...]:
        """What is wrong. It rings once, however many nights, windows and leads show it."""
        return self.kind, self.variable, self.method, self.reference, self.counted

    @property
    def event(self) -> str:
        return f"stationcast.alarm.{self.kind}"

    @property
    def message(self) -> str:
        scores = f"{self.value:.2f} against {self.expected:.2f}"
        finding = {
            "skill": f"is behind {self.reference}: CRPS {scores}",
            "tail": f"is behind {self.reference} in extremes: threshold-weighted CRPS {scores}",
            "coverage": f"covers {self.value:.0%} of observations with its "
            f"{self.expected:.0%} interval",
            "count": f"expected '{self.counted}' {self.expected:.1f} times at {self.station}, "
            f"and it happened {self.value:.0f} times",
        }[self.kind]
        record = f"{RECORD_NAMES[self.record]}, " if self.record else ""
        return (
            f"{self.variable}: {self.method} {finding} ({record}forecast days "
            f"{self.forecast_days}, {self.cases:,} cases in the {self.window_days:,} days to "
            f"{self.date})."
        )

    @property
    def payload(self) -> dict[str, Any]:
        return {**asdict(self), "event": self.counted, "message": self.message}


def standing_alarms(suspicions: Iterable[Alarm], stood: Collection[Alarm] = ()) -> list[Alarm]:
    """The suspicions that are strong enough, given the alarms that stood before."""
    subjects = {alarm.subject for alarm in stood}
    alarms: dict[tuple, Alarm] = {}
    for alarm in sorted(suspicions, key=lambda alarm: alarm.p_value or 0):
        if (alarm.p_value or 0) < (CLEAR_ABOVE if alarm.subject in subjects else RAISE_BELOW):
            alarms.setdefault(alarm.subject, alarm)
    return list(alarms.values())


def count_suspicions(summary: xr.Dataset) -> Iterator[Alarm]:
    """Events that a station has had far more or less often than the headline method expected."""
    first, last = (date.fromisoformat(summary.attrs[n]) for n in ("first_date", "last_date"))
    days = day_of_lead(summary["lead_hours"].values[1:])
    for row in count_table(summary).to_dict("records"):
        if row["p_value"] < CLEAR_ABOVE:
            yield Alarm(
                kind="count",
                variable=summary.attrs["variable"],
                method=summary.attrs["headline"],
                reference=None,
                date=str(last),
                window_days=(last - first).days + 1,
                forecast_days=f"{days.min()}-{days.max()}",
                cases=int(row["cases"]),
                value=row["observed"],
                expected=row["expected"],
                p_value=row["p_value"],
                record=summary.attrs.get("record"),
                counted=row["event"],
                station=row["station"],
            )


@dataclass(frozen=True)
class _Series:
    """Sums by valid date, over one window and group of leads."""

    facts: dict[str, Any]
    counts: NDArray
    crps: dict[str, NDArray]
    twcrps: dict[str, NDArray]
    covered: dict[str, NDArray]
    memory: float

    def alarm(self, kind: Any, method: str, reference: str | None, p: float | None) -> Alarm:
        total = self.counts.sum()
        sums = {"skill": self.crps, "tail": self.twcrps, "coverage": self.covered}[kind]
        return Alarm(
            kind=kind,
            method=method,
            reference=reference,
            cases=int(total),
            value=float(sums[method].sum() / total),
            expected=float(sums[reference].sum() / total) if reference else COVERAGE,
            p_value=p,
            **self.facts,
        )

    def mean(self, sums: NDArray, least_error: float = 0) -> DailyMean:
        """Never surer than independent dates would make it, as a few cosines can be by chance."""
        mean = DailyMean.of(sums, self.counts, self.memory)
        independent = np.linalg.norm(sums - mean.mean * self.counts) / self.counts.sum()
        error = np.maximum(mean.standard_error, max(float(independent), least_error))
        return replace(mean, standard_error=error)

    def p_behind(self, method: str, reference: str, *, in_tail: bool = False) -> float:
        sums = self.twcrps if in_tail else self.crps
        share, least = TAIL_MARGINS if in_tail else (RELATIVE_MARGIN, ABSOLUTE_MARGIN)
        margin = share * sums[reference].sum() / self.counts.sum()
        return float(self.mean(sums[method] - sums[reference]).p_above(max(margin, least)))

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


def _series(
    sums: Sums, facts: dict[str, Any], last: np.datetime64, days: int, leads: NDArray
) -> _Series | None:
    dates, counts = sums.labels("valid_date"), sums["cases by date"][leads].sum(axis=0)
    chosen = (counts > 0) & (dates <= last) & (dates > last - days * _DAY)
    # A window that has only begun to fill would repeat a shorter one's test.
    if not chosen.any() or dates[chosen].min() > last - 2 * days // 3 * _DAY:
        return None
    hours = mean_lead_hours(sums)[leads]
    crps, twcrps, covered = (
        dict(zip(sums.labels("method"), by_date[:, leads].sum(axis=1)[:, chosen], strict=True))
        for by_date in (sums[f"{name} by date"] for name in ("crps", "twcrps", "covered"))
    )
    own = {
        "date": str(last.astype("datetime64[D]")),
        "window_days": days,
        "forecast_days": f"{day_of_lead(hours.min())}-{day_of_lead(hours.max())}",
    }
    memory = memory_in_dates(dates[chosen], hours.max())
    return _Series(facts | own, counts[chosen], crps, twcrps, covered, memory)


def score_suspicions(
    sums: Sums, end: date, variable: str, record: str | None = None
) -> Iterator[Alarm]:
    """What the sums of `add_dates`, over the longest of the `WINDOWS`, give cause to suspect."""
    if not sums:
        return
    facts, names = {"variable": variable, "record": record}, list(sums.labels("method"))
    calibrators = [method for method in names if method not in REFERENCES]
    methods = calibrators[:1] + [m for m in calibrators[1:] if m not in _WATCHED_ONLY_AS_HEADLINE]
    climate = reference_of(names)
    pairs = [(m, other) for m in methods for other in ("raw", climate) if other in names]
    group = np.digitize(day_of_lead(mean_lead_hours(sums)), LEAD_GROUPS)
    for days, number in product(WINDOWS, np.unique(group)):
        if (series := _series(sums, facts, np.datetime64(end), days, group == number)) is None:
            continue
        tests: list[tuple[str, str, str | None, float]]
        tests = [("coverage", m, None, series.p_drifted(m)) for m in methods]
        # One dry month rewards whichever forecast is the driest, and a calm one the tamest.
        if days == WINDOWS[-1] or variable != "precipitation":
            tests += [("skill", *pair, series.p_behind(*pair)) for pair in pairs]
        if days == WINDOWS[-1] and methods and (pair := (methods[0], climate)) in pairs:
            tests.append(("tail", *pair, series.p_behind(*pair, in_tail=True)))
        yield from (series.alarm(*test) for test in tests if test[-1] < CLEAR_ABOVE)
    # Observations arrive late, so the run ends at the last date that has any.
    latest = _series(sums, facts, sums.labels("valid_date")[-1], BREAK_DATES, group >= 0)
    if latest is not None:
        yield from (latest.alarm("skill", *pair, None) for pair in pairs if latest.is_broken(*pair))
