"""Keeps the scored cases up to date with the products and the observations.

A run is scored again only when it has a new edition, or an observation in its days has arrived,
changed or gone. So a night reads the last few weeks' products, however long the record is.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import local_date
from stationcast.errors import StoreError
from stationcast.models import weekly_observations
from stationcast.models.inputs import values_at
from stationcast.stores.arrays import read_arrays
from stationcast.stores.datasets import NewerFormatError
from stationcast.stores.location import Location
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.products import FORMAT, KINDS, ZARR, ProductStore
from stationcast.stores.scores import ScoredRun, ScoreStore
from stationcast.variables import WEEK_SUFFIX
from stationcast.verification.cases import CaseArrays, join_cases, select_cases
from stationcast.verification.published import SCORED_ARRAYS, Product, score_product, valid_times

LONGEST_LEAD = timedelta(days=36)
_POINTER_READERS = 16


def last_verifiable_day(root: Location, stations: pd.DataFrame) -> date | None:
    """The last local date that a product covers and the observations have reached."""
    products, coverage = ProductStore(root), ObservationArchive(root).coverage()
    coverage = coverage[coverage["station"].isin(stations.index)]
    days = []
    for kind in KINDS:
        run = products.latest(kind)
        if run is None or (edition := products.edition(kind, run)) is None:
            continue
        product = _read(edition, "variable", "valid_date")[0]
        variables = [name.removesuffix(WEEK_SUFFIX) for name in product["variable"]]
        own = coverage[coverage["variable"].isin(variables)]
        if len(own):
            observed = local_date(own["last"], stations.loc[own["station"], "day_end"]).max()
            days.append(min(observed, product["valid_date"].max().astype("M8[D]")).item())
    # A mistyped year among the observations must not move the windows into the future.
    return min(max(days), datetime.now(UTC).date()) if days else None


def update_cases(
    root: Location,
    stations: pd.DataFrame,
    end: date,
    days: int,
    *,
    progress: Callable[[float, float], None],
    warn: Callable[[str], None],
) -> Iterator[tuple[str, xr.Dataset, list[str]]]:
    """Each variable now published, the cases of its runs that reach the period, and its methods.

    The caller holds the score store's lock. A damaged product is left out, with a warning.
    """
    products, scores, archive = ProductStore(root), ScoreStore(root), ObservationArchive(root)
    first = end - timedelta(days=days) - LONGEST_LEAD
    for kind in KINDS:
        editions = _editions(products, kind, first, end)
        if not editions:
            continue
        ledgers = []
        for variable in _read(editions[max(editions)], "variable")[0]["variable"]:
            daily = variable.removesuffix(WEEK_SUFFIX)
            observed = archive.read(daily, stations, first, end + LONGEST_LEAD, borrow=False)
            observed = observed if daily == variable else weekly_observations(observed)
            ledgers.append(_Ledger(observed, *scores.cases(variable)))
            ledgers[-1].forget_stale(editions)
        stale = [run for run in editions if any(run not in ledger.runs for ledger in ledgers)]
        for done, run in enumerate(stale, 1):
            try:
                product, attrs = _read(editions[run], *SCORED_ARRAYS)
            except NewerFormatError:
                raise
            except StoreError as error:
                warn(f"The {kind} product of {run} is not scored: {error}")
                continue
            for ledger in ledgers:
                if run not in ledger.runs:
                    ledger.score(run, product, attrs)
            progress(done, len(stale))
        while ledgers:
            if found := ledgers.pop(0).save(scores):
                yield found


def _read(edition: Location, *names: str) -> tuple[Product, dict[str, Any]]:
    return read_arrays(edition / ZARR, FORMAT, names)


def _editions(products: ProductStore, kind: str, first: date, last: date) -> dict[date, Location]:
    published = set(products.folder(kind).children())
    runs = [run for run in pd.date_range(first, last).date if str(run) in published]
    with ThreadPoolExecutor(_POINTER_READERS) as pool:
        editions = pool.map(lambda run: products.edition(kind, run), runs)
    return {run: edition for run, edition in zip(runs, editions, strict=True) if edition}


@dataclass
class _Ledger:
    """One variable's cases, and what each run of them was scored from."""

    observations: xr.DataArray
    kept: xr.Dataset | None
    runs: dict[date, ScoredRun]
    fresh: list[CaseArrays] = field(default_factory=list)

    def __post_init__(self) -> None:
        # A running sum of hashes gives the digest of any period by one subtraction.
        values, self._times = self.observations.values, self.observations["time"].values
        self._values, self._stations = values, self.observations.indexes["station"]
        self._variable = str(self.observations.name)
        ids = pd.util.hash_array(self._stations.to_numpy(object))
        keys = ids[:, None] + pd.util.hash_array(self._times.astype("datetime64[s]"))
        hashes = pd.util.hash_array((keys + values.astype(np.float32).view(np.uint32)).ravel())
        by_time = np.where(np.isnan(values), 0, hashes.reshape(values.shape)).sum(axis=0)
        self._running = np.cumulative_sum(by_time, include_initial=True)

    def _digest(self, first: str, last: str) -> str:
        start = np.searchsorted(self._times, np.datetime64(first))
        stop = np.searchsorted(self._times, np.datetime64(last), side="right")
        return f"{(int(self._running[stop]) - int(self._running[start])) % 2**64:x}"

    def forget_stale(self, editions: dict[date, Location]) -> None:
        self.runs = {
            run: scored
            for run, scored in self.runs.items()
            if run in editions
            and scored.edition == editions[run].name
            and scored.observations == self._digest(scored.first_valid, scored.last_valid)
        }
        if self.kept is not None:
            starts = self.kept["init_time"].values.astype("datetime64[D]")
            sound = np.isin(starts, np.array(list(self.runs), "datetime64[D]"))
            self.kept = select_cases(self.kept, sound) if sound.any() else None

    def _observed(self, stations: np.ndarray, valid: np.ndarray) -> np.ndarray:
        rows = self._stations.get_indexer(pd.Index(stations, dtype=object))
        times, columns = np.unique(valid, return_inverse=True)
        observed = values_at(self._values, self._times, times)[rows[:, None], columns]
        return np.where(rows[:, None] < 0, np.nan, observed).astype(np.float32)

    def score(self, run: date, product: Product, attrs: dict[str, Any]) -> None:
        valid = valid_times(product)
        first, last, methods = str(valid.min()), str(valid.max()), []
        if self._variable in product["variable"]:
            observed = self._observed(product["station"], valid)
            self.fresh.append(score_product(product, attrs["kind"], self._variable, observed))
            methods = list(self.fresh[-1].methods)
        edition, simulated = attrs["edition"], bool(attrs["simulated"])
        digest = self._digest(first, last)
        self.runs[run] = ScoredRun(edition, digest, first, last, methods, simulated)

    def save(self, scores: ScoreStore) -> tuple[str, xr.Dataset, list[str]] | None:
        published = [self.runs[run].methods for run in sorted(self.runs) if self.runs[run].methods]
        variable, cases = self._variable, self.kept
        if self.fresh:
            cases = join_cases(self.fresh if cases is None else [CaseArrays.of(cases), *self.fresh])
            self.kept, self.fresh = None, []
            scores.save_cases(variable, cases, self.runs)
        if cases is None or not published:
            return None
        simulated = any(scored.simulated for scored in self.runs.values())
        return variable, cases.assign_attrs(simulated=int(simulated)), published[-1]
