"""Keeps the scored cases up to date with the products and the observations.

A run is scored again only when it has a new edition, or an observation in its days has arrived,
changed or gone. So a night reads the last few weeks' products, however long the record is.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import partial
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
from stationcast.stores.renames import renamed_stations
from stationcast.stores.scored_cases import Piece, ScoredCases, ScoredRun
from stationcast.stores.scores import RECORDS, ScoreStore
from stationcast.variables import WEEK_SUFFIX
from stationcast.verification.cases import BACKFILL, REAL_TIME, CaseArrays, join_cases, select_cases
from stationcast.verification.published import SCORED_ARRAYS, Product, score_product, valid_times

LONGEST_LEAD = timedelta(days=36)
# About 200,000 cases, or 130 MB with ten methods.
STATION_RUNS_A_PIECE = 15_000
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


@dataclass(frozen=True)
class Published:
    """One variable's scored runs in one record. `stores` are its pieces, the newest first."""

    variable: str
    record: str
    stores: list[str]
    methods: list[str]
    """Those of the newest run, with the headline first."""
    simulated: bool


@dataclass(frozen=True)
class _Run:
    day: date
    record: str
    edition: Location


def update_cases(
    root: Location,
    stations: pd.DataFrame,
    end: date,
    days: int,
    *,
    progress: Callable[[float, float], None],
    warn: Callable[[str], None],
) -> list[Published]:
    """Score the runs that reach the period, for each variable now published.

    The caller holds the score store's lock. A damaged product is left out, with a warning.
    """
    products, scores, archive = ProductStore(root), ScoreStore(root), ObservationArchive(root)
    first, found = end - timedelta(days=days) - LONGEST_LEAD, []
    read = partial(_read_run, renamed_stations(root), warn)
    for kind in KINDS:
        if not (runs := _runs(products, kind, first, end)):
            continue
        ledgers = []
        for variable in _read(runs[-1].edition, "variable")[0]["variable"]:
            daily = variable.removesuffix(WEEK_SUFFIX)
            observed = archive.read(daily, stations, first, end + LONGEST_LEAD, borrow=False)
            observed = observed if daily == variable else weekly_observations(observed)
            ledgers.append(_Ledger(observed, scores.cases(variable)))
        stale = sum(any(not ledger.has(run) for ledger in ledgers) for run in runs)
        done = 0
        for name, own in _pieces(runs, len(stations)).items():
            for run in (run for run in own if any(not ledger.has(run) for ledger in ledgers)):
                if product := read(kind, run):
                    for ledger in ledgers:
                        ledger.score(run, *product)
                progress(done := done + 1, stale)
            for ledger in ledgers:
                ledger.close_piece(name, own)
        found += [published for ledger in ledgers for published in ledger.save()]
    return found


def _read(edition: Location, *names: str) -> tuple[Product, dict[str, Any]]:
    return read_arrays(edition / ZARR, FORMAT, names)


def _read_run(
    renamed: Mapping[str, str], warn: Callable[[str], None], kind: str, run: _Run
) -> tuple[Product, dict[str, Any]] | None:
    try:
        product, attrs = _read(run.edition, *SCORED_ARRAYS)
    except NewerFormatError:
        raise
    except StoreError as error:
        warn(f"The {kind} product of {run.day} is not scored: {error}")
        return None
    ids = np.array([renamed.get(station, station) for station in product["station"]], object)
    return {**product, "station": ids}, attrs


def _runs(products: ProductStore, kind: str, first: date, last: date) -> list[_Run]:
    """A run counts as it was issued in real time, whatever was made of it later."""

    def run_of(day: date) -> _Run | None:
        if issued := products.issued(kind, day):
            return _Run(day, REAL_TIME, issued)
        edition = products.edition(kind, day)
        return None if edition is None else _Run(day, BACKFILL, edition)

    published = set(products.folder(kind).children())
    days = [day for day in pd.date_range(first, last).date if str(day) in published]
    with ThreadPoolExecutor(_POINTER_READERS) as pool:
        return list(filter(None, pool.map(run_of, days)))


def _pieces(runs: Sequence[_Run], stations: int) -> dict[str, list[_Run]]:
    """A power of two of days each, so that adding a station seldom cuts them anew."""
    length = 2 ** int(np.clip(np.log2(STATION_RUNS_A_PIECE / max(stations, 1)), 0, 6))
    pieces: dict[str, list[_Run]] = {}
    for run in runs:
        start = date.fromordinal(run.day.toordinal() // length * length)
        pieces.setdefault(f"{run.record} {start} {length}", []).append(run)
    return pieces


class _Ledger:
    """One variable's pieces, and what each run of them was scored from."""

    def __init__(self, observations: xr.DataArray, store: ScoredCases) -> None:
        self._store, self._variable = store, str(observations.name)
        self._old, self._new = store.pieces(), dict[str, Piece]()
        self._scored = {
            day: (piece, run) for piece in self._old.values() for day, run in piece.runs.items()
        }
        self._fresh: dict[date, ScoredRun] = {}
        self._parts: list[CaseArrays] = []
        # A running sum of hashes gives the digest of any period by one subtraction.
        values, self._times = observations.values, observations["time"].values
        self._values, self._stations = values, observations.indexes["station"]
        ids = pd.util.hash_array(self._stations.to_numpy(object))
        keys = ids[:, None] + pd.util.hash_array(self._times.astype("datetime64[s]"))
        hashes = pd.util.hash_array((keys + values.astype(np.float32).view(np.uint32)).ravel())
        by_time = np.where(np.isnan(values), 0, hashes.reshape(values.shape)).sum(axis=0)
        self._running = np.cumulative_sum(by_time, include_initial=True)

    def has(self, run: _Run) -> bool:
        """Whether the run's stored cases are still good."""
        if run.day not in self._scored:
            return False
        piece, scored = self._scored[run.day]
        digest = self._digest(scored.first_valid, scored.last_valid)
        is_same = (piece.record, scored.edition) == (run.record, run.edition.name)
        return is_same and scored.observations == digest

    def score(self, run: _Run, product: Product, attrs: dict[str, Any]) -> None:
        if self.has(run):
            return
        valid = valid_times(product)
        first, last, methods = str(valid.min()), str(valid.max()), []
        if self._variable in product["variable"]:
            observed = self._observed(product["station"], valid)
            self._parts.append(score_product(product, attrs["kind"], self._variable, observed))
            methods = list(self._parts[-1].methods)
        digest, simulated = self._digest(first, last), bool(attrs["simulated"])
        self._fresh[run.day] = ScoredRun(run.edition.name, digest, first, last, methods, simulated)

    def close_piece(self, name: str, runs: Sequence[_Run]) -> None:
        """Join the runs just scored to those that were still good."""
        good = {run.day: self._scored[run.day] for run in runs if self.has(run)}
        scored = {day: run for day, (_, run) in good.items()} | self._fresh
        if name in self._old and self._old[name].runs == scored:
            self._new[name] = self._old[name]
            return
        days, kept = np.array(list(good), "datetime64[D]"), []
        for store in sorted({piece.store for piece, _ in good.values() if piece.store}):
            cases = self._store.read(store)
            is_good = np.isin(cases["init_time"].values.astype("datetime64[D]"), days)
            kept.append(CaseArrays.of(select_cases(cases, is_good)))
        parts = [part for part in (*kept, *self._parts) if part.methods]
        written = self._store.write(join_cases(parts)) if parts else None
        self._new[name] = Piece(runs[0].record, written, scored)
        self._fresh, self._parts = {}, []

    def save(self) -> Iterator[Published]:
        if self._new != self._old:
            self._store.use(self._new)
        for record in RECORDS:
            pieces = [piece for piece in self._new.values() if piece.record == record][::-1]
            runs = {day: run for piece in pieces for day, run in piece.runs.items() if run.methods}
            if runs:
                stores = [piece.store for piece in pieces if piece.store]
                simulated = any(run.simulated for run in runs.values())
                yield Published(self._variable, record, stores, runs[max(runs)].methods, simulated)

    def _digest(self, first: str, last: str) -> str:
        start = np.searchsorted(self._times, np.datetime64(first))
        stop = np.searchsorted(self._times, np.datetime64(last), side="right")
        return f"{(int(self._running[stop]) - int(self._running[start])) % 2**64:x}"

    def _observed(self, stations: np.ndarray, valid: np.ndarray) -> np.ndarray:
        rows = self._stations.get_indexer(pd.Index(stations, dtype=object))
        times, columns = np.unique(valid, return_inverse=True)
        observed = values_at(self._values, self._times, times)[rows[:, None], columns]
        return np.where(rows[:, None] < 0, np.nan, observed).astype(np.float32)
