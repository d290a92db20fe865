"""Making one archived run's product and publishing it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from stationcast.days import day_of_lead
from stationcast.errors import StationcastError
from stationcast.pipeline import explain
from stationcast.pipeline.blocks import Block, block_count, split
from stationcast.pipeline.calibrate import BlockJob, Run
from stationcast.pipeline.inputs import Inputs, forecast_archive, last_day_of, variables_of
from stationcast.pipeline.plan import Planner
from stationcast.pipeline.reporting import log
from stationcast.pipeline.train import trained_blocks
from stationcast.products.build import Outlook, finished, joined, periods_to
from stationcast.products.files import product_files
from stationcast.products.reasons import Reason, merged, to_json
from stationcast.sources.gefs.layout import members_of
from stationcast.stores.datasets import content_hash
from stationcast.stores.products import ProductStore, is_in_time
from stationcast.workspace import Workspace

Spread = Callable[[Sequence[BlockJob]], Iterable[tuple[xr.Dataset, str]]]
"""Gives the `forecasts()` of each job, in order, wherever they are worked out."""


class NothingToPublishError(StationcastError):
    """The archive lacks the run, or too many of its members."""


@dataclass(frozen=True)
class Published:
    product: xr.Dataset
    is_new: bool


def in_turn(jobs: Sequence[BlockJob]) -> Iterator[tuple[xr.Dataset, str]]:
    for job in jobs:
        yield job.forecasts()
        if len(jobs) > 1:
            job.forget()


@dataclass(frozen=True)
class _Draft:
    """A product as far as it is settled before anything is calibrated."""

    run: Run
    jobs: list[BlockJob]
    reasons: list[Reason]
    attrs: dict[str, Any]
    options: object

    def fingerprint(self, of_blocks: Iterable[str]) -> str:
        return content_hash(list(of_blocks), to_json(self.reasons), self.attrs, self.options)


@dataclass(eq=False)
class Publisher:
    """Makes a workspace's products. Each trained store is read once, however many runs follow."""

    workspace: Workspace
    spread: Spread = in_turn
    backfills: bool = False
    """Whether its products never count as issued in real time."""
    weeks_put_off: bool = False
    told: set[str] = field(default_factory=set)
    """What has been logged already."""
    _loaded: dict[str, xr.Dataset] = field(default_factory=dict, init=False)
    _last: _Draft | None = field(default=None, init=False)

    def product(self, kind: str, day: date) -> xr.Dataset:
        return self.product_and_inputs(kind, day)[0]

    def product_and_inputs(self, kind: str, day: date) -> tuple[xr.Dataset, str]:
        """With the fingerprint of all that it was made from."""
        draft = self._last = self._draft(kind, day)
        parts, fingerprints = zip(*self.spread(draft.jobs), strict=True)
        forecasts = joined(parts, self.workspace.stations.index).assign_attrs(draft.attrs)
        del parts
        reasons = list(draft.reasons)
        for name, plan in draft.run.variables.items():
            reasons += explain.local_shortfalls(forecasts, name, plan.held, plan.evidence)
        self.tell(reasons := merged(reasons))
        product = finished(forecasts, reasons)
        in_time = not self.backfills and is_in_time(kind, day, product.attrs["created"])
        product.attrs["issued"] = "real_time" if in_time else "backfill"
        return product, draft.fingerprint(fingerprints)

    def inputs(self, kind: str, day: date) -> str:
        """That fingerprint alone."""
        draft = self._draft(kind, day)
        return draft.fingerprint(job.fingerprint() for job in draft.jobs)

    def outlooks(self, kind: str, day: date) -> dict[str, Outlook]:
        """The predictions of a network in one block. Straight after its product they are free."""
        if self._last is None or (self._last.run.kind, self._last.run.day) != (kind, day):
            self._last = self._draft(kind, day)
        (job,) = self._last.jobs
        return job.outlooks()

    def require_ready(self, day: date) -> None:
        """Refuse before a download what would be refused after it."""
        self._planner.plan(day).require_ready()

    def tell(self, reasons: Iterable[Reason]) -> None:
        """Each kind of reason once, however many runs follow."""
        for reason in reasons:
            if (subject := f"{reason.code} {reason.variables}") not in self.told:
                self.told.add(subject)
                log.info("%s", reason.sentence)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.workspace)

    @cached_property
    def _blocks(self) -> list[Block]:
        if self._planner.training:
            return trained_blocks(self.workspace, self._planner.training)
        return [Block(part, {}) for part in split(self.workspace, block_count(self.workspace))]

    def _draft(self, kind: str, day: date) -> _Draft:
        workspace, settings = self.workspace, self.workspace.settings
        plan = self._planner.plan(day, kind)
        plan.require_ready()
        runs = _runs_of(workspace, kind, day)
        arrived = {variable: run for variable, run in runs.items() if run.size}
        if not arrived:
            raise NothingToPublishError(f"The archive has no {kind} forecasts from {day}.")
        held = forecast_archive(workspace).inventory(day, day)
        imported = bool((held["source"] == "imported").any())
        most = {variable: int(run.count("member").max()) for variable, run in arrived.items()}
        expected = max(most.values()) if imported else min(members_of(day), settings.gefs.members)
        needed = min(settings.operations.minimum_members, expected)
        variables = {name: plan.variables[name] for name in arrived if most[name] >= needed}
        if not variables:
            raise NothingToPublishError(
                f"No day of the {day} run has the {needed} members that a product needs. "
                "The last product stays in place; try again later."
            )
        start, leads, members = (
            np.unique(np.concatenate([run[dim] for run in arrived.values()]))
            for dim in ("init_time", "lead_hours", "member")
        )
        run = Run(kind, start[-1], leads, members, needed, variables)

        reasons = [reason for own in variables.values() for reason in own.reasons]
        reasons += [Reason("no_forecasts", (name,)) for name in runs if name not in variables]
        if kind == "daily":
            last_day = int(day_of_lead(held["last_hour"].max())) if imported else None
            reasons += explain.why_no_weeks(workspace, day, last_day, put_off=self.weeks_put_off)
        attrs = {
            "kind": kind,
            "run_date": str(day),
            "code_version": version("stationcast"),
            "simulated": int(settings.simulated),
            "members_expected": expected,
            "partial": int(not self._is_whole(kind, runs, expected, imported)),
            "credit": forecast_archive(workspace).credit(),
            "compact": int(settings.storage.compact_products),
        }
        # Many blocks' stores would not fit in memory together.
        shared = len(self._blocks) == 1
        jobs = [BlockJob(block, run, self._loaded if shared else {}) for block in self._blocks]
        options = [settings.events, needed, workspace.stations.to_csv()]
        return _Draft(run, jobs, reasons, attrs, options)

    def _is_whole(
        self, kind: str, runs: dict[str, xr.DataArray], expected: int, imported: bool
    ) -> bool:
        """A fetched run should have every variable and day. A table has what its maker chose."""
        periods = len(periods_to(last_day_of(self.workspace.settings, kind), kind))
        for variable, run in runs.items():
            fetched = not imported and variable != "temperature"
            if not run.size:
                whole = not fetched
            elif fetched:
                # A station with nothing at all has no position; no members are late for it.
                members = run.dropna("station", how="all").count("member")
                whole = bool(((members >= expected).sum("lead_hours") >= periods).all())
            else:
                whole = bool(run.count("member").isin([0, expected]).all())
            if not whole:
                return False
        return True


def _runs_of(workspace: Workspace, kind: str, day: date) -> dict[str, xr.DataArray]:
    """The day's last run, without the members and leads that only other runs have."""
    names = variables_of(workspace.settings, kind)
    runs = {name: Inputs(workspace, name, day, day).forecasts() for name in names}
    starts = [run["init_time"].values[-1] for run in runs.values() if run.size]
    for name, run in runs.items():
        if run.size:
            last = run.reindex(init_time=[max(starts)])
            runs[name] = last.dropna("member", how="all").dropna("lead_hours", how="all")
    return runs


def publish(publisher: Publisher, kind: str, day: date, *, replace: bool) -> Published:
    """Publish the run's product, unless nothing that it was made from has changed.

    Without `replace`, one that is there stays even then, unless it is partial.
    """
    store = ProductStore(publisher.workspace.root)
    previous = store.edition(kind, day)
    if previous and (published := store.sound(kind, day)) is not None:
        stays = not (replace or published.attrs["partial"])
        if stays or store.inputs(kind, day) == publisher.inputs(kind, day):
            store.refresh_latest(kind)  # a killed writer may have stopped short of it
            return Published(published, is_new=False)
    product, inputs = publisher.product_and_inputs(kind, day)
    store.publish(product, product_files(product), inputs)
    if product.attrs["partial"]:
        log.warning("The %s product of %s lacks members or days, and says so.", kind, day)
    return Published(product, is_new=store.edition(kind, day) != previous)
