"""What calibrates a forecast, and why. Every command asks here, and shows these reasons.

There is one calibration: on every archived run that has met an observation. The stores of `train`
serve a run if their fold for it has learnt from enough of those, or from all that had verified by
its start. Otherwise the same methods are fitted for that run, on all that was known then.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from stationcast.errors import InputError
from stationcast.method_names import BASELINES, TREND
from stationcast.models.numerics import Times
from stationcast.models.training.folds import year_left_out
from stationcast.pipeline import explain
from stationcast.pipeline.evidence import (
    FEWEST_IN_SEASON,
    NO_TIMES,
    Evidence,
    Holdings,
    first_day_of,
    read_holdings,
)
from stationcast.pipeline.inputs import AUTO, forecast_archive, methods_of, scheme_of, variables_of
from stationcast.pipeline.train import why_stale, why_unusable
from stationcast.products.reasons import Reason, merged
from stationcast.stores.parameters import ParameterStores, Training
from stationcast.workspace import Workspace

# Training is due again when the verified runs have grown by this share.
_GROWTH = 0.1


@dataclass(frozen=True)
class VariablePlan:
    methods: list[str]
    """The headline first."""
    is_stored: bool
    """Whether the stores of `train` serve. If not, the methods are fitted for this run."""
    evidence: Evidence
    """The verified runs that the calibration learns from."""
    held: Holdings
    reasons: list[Reason]
    wants_training: bool
    """Whether the archive holds other years of the season, or enough to be worth storing."""
    needs_training: bool
    """Whether other years of the season lie unused until `train` has run."""


@dataclass(frozen=True)
class CalibrationPlan:
    planner: "Planner"
    variables: Mapping[str, VariablePlan]

    @property
    def quick_start(self) -> bool:
        """Whether any variable rests on few past runs."""
        return any(r.code == "few_runs" for own in self.variables.values() for r in own.reasons)

    @property
    def reasons(self) -> list[Reason]:
        """Each way in which the calibration falls short, with the command that mends it."""
        return merged(reason for own in self.variables.values() for reason in own.reasons)

    @property
    def reason(self) -> str:
        counts = (
            f"{name} {own.evidence.runs} ({own.evidence.in_season})"
            for name, own in self.variables.items()
        )
        return f"Past runs to calibrate on (and of this season): {', '.join(counts)}."

    @property
    def obstacle(self) -> str | None:
        """Why nothing can be forecast before training."""
        unusable = self.planner.unusable
        if unusable and any(own.needs_training for own in self.variables.values()):
            return f"Cannot forecast: {unusable}. Run `stationcast train` first."
        return None

    @property
    def training_due(self) -> str | None:
        """Why `run` and `backfill` train first, if they do. It reads every store."""
        wanted = any(own.wants_training for own in self.variables.values())
        return self.planner.stale if wanted else None

    def require_ready(self) -> None:
        if self.obstacle:
            raise InputError(self.obstacle)

    def fallbacks(self) -> list[str]:
        return [reason.sentence for reason in self.reasons]


@dataclass(eq=False)
class Planner:
    """Plans any number of runs from one look at the workspace."""

    workspace: Workspace
    _holdings: dict[str, Holdings] = field(default_factory=dict, init=False)

    def plan(self, day: date, kind: str = "daily") -> CalibrationPlan:
        variables = variables_of(self.workspace.settings, kind)
        return CalibrationPlan(self, {name: self._plan(name, day) for name in variables})

    @cached_property
    def training(self) -> Training | None:
        """What `train` last chose, if it fits the workspace."""
        return None if self.unusable else ParameterStores(self.workspace.root).training()

    @cached_property
    def unusable(self) -> str | None:
        return why_unusable(self.workspace, ParameterStores(self.workspace.root).training())

    @cached_property
    def stale(self) -> str | None:
        if reason := why_stale(self.workspace):
            return reason
        for name in variables_of(self.workspace.settings, "daily", "weekly"):
            now, then = len(self._held(name).verified), len(self._learnt(name))
            if now > (1 + _GROWTH) * then:
                return f"the verified runs of {name} have grown from {then} to {now}"
        return None

    def _plan(self, variable: str, day: date) -> VariablePlan:
        settings, held = self.workspace.settings, self._held(variable)
        start = np.datetime64(day, "s")
        known = Evidence.of(held.verified_by(start - scheme_of(settings).delay), day)
        other_years = Evidence.of(_outside_year(held.verified, start), day)
        stored = Evidence.of(self._seen_by_fold(variable, start), day)

        methods = methods_of(settings, variable)
        stores = self.training.stores.get(variable, {}) if self.training else {}
        # The trend is read off the record, which any store holds.
        is_trained = stored.runs > 0 and set(methods) - {TREND} <= set(stores)
        is_stored = is_trained and (stored.is_enough or stored.worth >= known.worth)
        evidence = stored if is_stored else known
        if not evidence.runs:
            methods = [AUTO, *BASELINES]
        elif evidence.runs < FEWEST_IN_SEASON and not is_stored:
            # With so little, the papers' methods give climatology; `auto` leans on the ensemble.
            methods = list(dict.fromkeys([AUTO, *methods]))
        has_other_years = other_years.in_season >= FEWEST_IN_SEASON
        return VariablePlan(
            methods,
            is_stored,
            evidence,
            held,
            explain.shortfalls(self.workspace, variable, day, held, evidence, other_years),
            wants_training=known.is_enough or has_other_years or other_years.worth > known.worth,
            needs_training=has_other_years,
        )

    def _seen_by_fold(self, variable: str, start: np.datetime64) -> Times:
        """The runs that the stores' fold for this start has learnt from."""
        learnt, record = self._learnt(variable), self._held(variable).record
        if self.training is None or record is None:
            return NO_TIMES
        trained = pd.Timestamp(self.training.trained).tz_convert(None)
        noted = self.training.learnt.get(variable)
        last_observed = pd.Timestamp(noted.last_observed) if noted else min(record[1], trained)
        first_valid = pd.Timestamp(start) + timedelta(days=first_day_of(variable))
        return learnt if first_valid > last_observed else _outside_year(learnt, start)

    def _learnt(self, variable: str) -> Times:
        """The verified runs that were trained on. Older records name only the last."""
        if self.training is None or variable not in self.training.stores:
            return NO_TIMES
        if noted := self.training.learnt.get(variable):
            return noted.starts
        verified = self._held(variable).verified
        return verified[verified.astype("datetime64[D]") <= np.datetime64(self.training.last_run)]

    def _held(self, variable: str) -> Holdings:
        if variable not in self._holdings:
            noted = self.training.learnt.get(variable) if self.training else None
            known = NO_TIMES if noted is None else noted.starts
            found = read_holdings(self.workspace, variable, self._inventory, known)
            self._holdings[variable] = found
        return self._holdings[variable]

    @cached_property
    def _inventory(self) -> pd.DataFrame:
        return forecast_archive(self.workspace).inventory()


def plan_calibration(workspace: Workspace, day: date, kind: str = "daily") -> CalibrationPlan:
    """Which data, methods and fallbacks apply to each variable and station in this day's run."""
    return Planner(workspace).plan(day, kind)


def _outside_year(starts: Times, start: np.datetime64) -> Times:
    first, end = year_left_out(start)
    return starts[(starts < first) | (starts >= end)]
