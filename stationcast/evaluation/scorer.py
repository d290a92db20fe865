"""Trained methods' forecasts of past runs, scored a block of runs at a time."""

import os
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.evaluation.predictions import case_table, score_events, score_predictions
from stationcast.evaluation.trial import Trial
from stationcast.events import Event
from stationcast.models import Basis, Prediction, Scheme, observed_at
from stationcast.models.inputs import has_members, valid_times
from stationcast.verification.actions import Actions
from stationcast.verification.cases import CaseArrays, common_cases, join_cases, select_cases
from stationcast.verification.summary import Tally

BLOCK_CASES = 150_000
# Each block in flight holds every method's forecasts, a few hundred megabytes.
_MOST_THREADS = 2

Job = Callable[[], Callable[[], None]]
"""Runs in a thread. What it returns adds its result, in the caller's thread."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The `summary`, each method's count of cases by basis, and the `cases` if they were kept."""

    cases: xr.Dataset | None
    summary: xr.Dataset
    scheme: Scheme
    basis: dict[str, dict[str, int]]


@dataclass(kw_only=True)
class Scorer:
    """Adds trials of the same methods on other stations into one summary.

    Attributes:
        lead_unit: `hours`, or `day` or `week` as in products.
        first: The first valid date to score.
        on_cases: Receives the scored cases with their percentiles, a part at a time.
        actions: Given, it learns the headline method's action thresholds.
    """

    events: Sequence[Event]
    lead_unit: str = "hours"
    first: np.datetime64 | None = None
    on_cases: Callable[[pd.DataFrame], None] | None = None
    keeps_cases: bool = False
    actions: Actions | None = None
    tally: Tally = field(default_factory=Tally)
    _basis: dict[str, Counter[str]] = field(default_factory=dict)
    _kept: list[CaseArrays] = field(default_factory=list)

    def add(self, trial: Trial, progress: Callable[[float], None]) -> None:
        """`progress` is told the share that is done."""
        runs, size = self._scorable_runs(trial), max(1, BLOCK_CASES // trial.cases_a_run)
        jobs: list[Job] = [partial(self._score, trial, block) for block in _cut(runs, size)]
        weights = [len(trial.contenders)] * len(jobs)
        if self.actions is not None:
            for blind, others in trial.blind_to_each_fold():
                jobs += [partial(self._teach, blind, block) for block in _cut(others, size)]
        done = np.cumsum(weights + [1] * (len(jobs) - len(weights)))
        for number, finish in enumerate(_in_order(jobs)):
            finish()
            progress(done[number] / done[-1])

    def evaluation(self, scheme: Scheme, /, **attrs: Any) -> Evaluation:
        summary = self.tally.summary().assign_attrs(attrs)
        if self.actions is not None:
            summary = summary.merge(self.actions.to_dataset(self.tally.sums), compat="override")
        cases = None
        if self.keeps_cases:
            cases = join_cases(self._kept).assign_attrs(left_out=summary.attrs["left_out"])
        basis = {name: dict(counts) for name, counts in self._basis.items()}
        return Evaluation(cases, summary, scheme, basis)

    def _scorable_runs(self, trial: Trial) -> NDArray[np.bool_]:
        """The runs with a case to score. The others' cases are counted, and never forecast."""
        forecasts = trial.forecasts
        issued = has_members(forecasts.to_numpy()) & trial.is_scored[:, None, None]
        asked = issued & self._is_asked(forecasts)
        observed = asked & observed_at(trial.truth, forecasts).notnull().values
        runs = (observed & trial.has_fold).any(axis=(0, 2))
        self.tally.leave_out(f"valid before {self.first}", int((issued & ~asked).sum()))
        self.tally.leave_out("no observation", int((asked & ~observed)[:, ~runs].sum()))
        self.tally.leave_out(f"no forecast from {trial.headline}", int(observed[:, ~runs].sum()))
        return np.asarray(runs)

    def _is_asked(self, forecasts: xr.DataArray) -> NDArray[np.bool_]:
        valid = valid_times(forecasts)
        return np.ones(valid.shape, bool) if self.first is None else valid >= self.first

    def _score(self, trial: Trial, runs: slice) -> Callable[[], None]:
        block = trial.forecasts[:, runs]
        predictions = {name: trial.predict(name, runs) for name in trial.contenders}
        observed, limits = observed_at(trial.truth, block), trial.thresholds(self.events, runs)
        cases = score_predictions(predictions, observed, limits, self.lead_unit)
        issued = has_members(block.to_numpy()) & trial.is_scored[:, None, None]
        asked = (issued & self._is_asked(block)).ravel()
        kept = asked & ~np.isnan(cases["crps"].values).any(axis=0)
        if self.actions is not None:
            cases["fold"] = ("case", predictions[trial.headline].fold.values.ravel())
        common = common_cases(select_cases(cases, asked))
        bases = {name: _count_bases(prediction, kept) for name, prediction in predictions.items()}
        # The predictions are most of a block's memory, so they live on only if rows are wanted.
        wanted = predictions.items() if self.on_cases and kept.any() else ()
        tables = [partial(case_table, cases, prediction, name, kept) for name, prediction in wanted]
        return partial(self._finish, common, bases, tables)

    def _finish(
        self,
        common: xr.Dataset,
        bases: dict[str, Counter[str]],
        tables: Sequence[Callable[[], pd.DataFrame]],
    ) -> None:
        self.tally.add(common)
        if self.actions is not None and common.sizes["case"]:
            self.actions.add_held_out(common)
        if self.keeps_cases:
            self._kept.append(CaseArrays.of(common))
        for name, counts in bases.items():
            self._basis[name] = self._basis.get(name, Counter()) + counts
        if self.on_cases:
            for table in tables:
                self.on_cases(table())

    def _teach(self, blind: Trial, runs: slice) -> Callable[[], None]:
        assert self.actions is not None
        prediction = blind.predict(blind.headline, runs)
        observed = observed_at(blind.truth, blind.forecasts[:, runs])
        cases = score_events(
            {blind.headline: prediction},
            observed,
            blind.thresholds(self.events, runs),
            self.lead_unit,
        )
        cases["fold"] = ("case", np.full(observed.size, blind.only_fold, object))
        return partial(
            self.actions.add_lessons, select_cases(cases, observed.notnull().values.ravel())
        )


def _count_bases(prediction: Prediction, kept: NDArray[np.bool_]) -> Counter[str]:
    counts = np.bincount(prediction.basis.values.ravel()[kept], minlength=len(Basis))
    return Counter({flag.name.lower(): int(counts[flag]) for flag in Basis})


def _cut(chosen: NDArray[np.bool_], size: int) -> list[slice]:
    """Slices of at most `size` runs, which together hold the chosen ones."""
    blocks, left = [], np.flatnonzero(chosen)
    while len(left):
        inside = left[left < left[0] + size]
        blocks.append(slice(inside[0], inside[-1] + 1))
        left = left[len(inside) :]
    return blocks


def _in_order(jobs: Sequence[Job]) -> Iterator[Callable[[], None]]:
    """Each job's result. No more are started than there are threads, which bounds the memory."""
    threads = min(_MOST_THREADS, os.cpu_count() or 1)
    started: deque[Future] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            started.append(pool.submit(job))
            if len(started) == threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
