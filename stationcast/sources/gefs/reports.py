"""What a fetch did, run by run."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import pandas as pd

from stationcast.errors import SourceError
from stationcast.sources.gefs import layout
from stationcast.sources.gefs.cost import Traffic, runs_text
from stationcast.sources.gefs.planning import RunPlan

State = Literal["archived", "imported", "unavailable", "fetched", "waiting", "failed"]

_WORDS: dict[State, str] = {
    "fetched": "fetched",
    "archived": "already in the archive",
    "imported": "imported, so left alone",
    "waiting": "not complete in the bucket yet; fetch again later",
    "unavailable": f"in neither bucket ({layout.COVERAGE})",
    "failed": "failed",
}


def without_date(reason: str, day: date) -> str:
    """What is left is equal for the dates that failed alike. Keys spell a date in their own way."""
    for spelling in (day.isoformat(), f"{day:%Y%m%d}", f"/{day.year}/"):
        reason = reason.replace(spelling, "")
    return reason


@dataclass(frozen=True, slots=True)
class RunReport:
    """The counts are of (variable, member, 6 h window), among those that were asked for."""

    day: date
    state: State
    expected: int
    arrived: int
    holes: int
    pending: int
    complete_days: int
    requests: int = 0
    bytes: int = 0
    error: str = ""
    fallback: str = ""
    """Why dynamical.org's archive did not serve all of a past run."""

    @classmethod
    def of(cls, plan: RunPlan, *, fetched: bool = False) -> "RunReport":
        """The run as the archive has it."""
        expected, arrived, holes = (
            sum(int((masks[variable] & mask).sum()) for variable, mask in plan.expected.items())
            for masks in (plan.expected, plan.arrived, plan.holes)
        )
        pending = expected - arrived - holes
        state: State = "waiting" if pending else "fetched" if fetched else "archived"
        if not plan.expected:
            state = "imported" if plan.imported else "unavailable"
        days = 0 if state == "unavailable" else plan.complete_days()
        report = cls(plan.day, state, expected, arrived, holes, pending, days)
        return report.failed(plan.refusal) if plan.refusal else report

    def after(self, traffic: Traffic) -> "RunReport":
        return replace(self, requests=traffic.requests, bytes=traffic.bytes)

    def failed(self, error: object) -> "RunReport":
        return replace(self, state="failed", error=str(error))


@dataclass(frozen=True)
class FetchReport:
    runs: list[RunReport]
    notes: list[str] = field(default_factory=list)

    @property
    def bytes(self) -> int:
        return sum(run.bytes for run in self.runs)

    @property
    def requests(self) -> int:
        return sum(run.requests for run in self.runs)

    @property
    def failures(self) -> list[str]:
        return [f"{run.day}: {run.error}" for run in self.runs if run.state == "failed"]

    def lines(self) -> list[str]:
        counts = Counter(run.state for run in self.runs)
        lines = [f"{runs_text(counts[s])} {words}." for s, words in _WORDS.items() if counts[s]]
        if self.requests:
            lines.append(f"Downloaded {self.bytes / 1e6:,.1f} MB in {self.requests:,} requests.")
        if with_holes := sum(run.holes > 0 for run in self.runs):
            lines.append(
                f"The bucket lacks parts of {runs_text(with_holes)}. `fetch --holes` lists them, "
                "and `fetch --retry-holes` asks again."
            )
        for reason, count in Counter(run.fallback for run in self.runs if run.fallback).items():
            lines.append(f"dynamical.org's archive fell short for {runs_text(count)}: {reason}.")
        return lines + self.notes

    def table(self) -> pd.DataFrame:
        """The runs that need attention first."""
        order = sorted(self.runs, key=lambda run: (not run.error, not run.pending, not run.holes))
        return pd.DataFrame(order).astype({"day": str}) if order else pd.DataFrame()

    def raise_failures(self) -> None:
        if failures := self.failures:
            raise SourceError(
                f"{runs_text(len(failures))} of {len(self.runs):,} failed; the rest is stored. "
                f"First, {failures[0]}"
            )
