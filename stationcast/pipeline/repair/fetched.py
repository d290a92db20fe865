"""Damage in the archive of fetched runs."""

import hashlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from functools import partial

import numpy as np

from stationcast.errors import StoreError
from stationcast.pipeline.repair.findings import Damage, Journal, Look
from stationcast.pipeline.repair.pieces import (
    METADATA,
    UNDECODABLE,
    open_suspect,
    record_damage,
    require,
    store_damage,
)
from stationcast.stores.datasets import seal_store
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.forecasts.grids import Grids
from stationcast.stores.forecasts.ledger import Entry, no_windows
from stationcast.stores.forecasts.patches import FORMAT, GRIDDED, Patch, patch_name
from stationcast.stores.forecasts.period import Period
from stationcast.stores.forecasts.points import COLUMNS, SPACING
from stationcast.stores.location import Location
from stationcast.stores.seals import SUFFIX
from stationcast.workspace import Workspace

_CHUNK = re.compile(r"(\w+)/c\.(\d+)\.0\.0\.0")
_PATCH = re.compile(r"[0-9a-f]{12}")


def examine(root: Location, look: Look) -> Iterator[Damage]:
    grids = ForecastArchive(root).grids
    read, rebuild = partial(_read_catalog, grids), partial(_rebuild_catalog, grids)
    if found := record_damage(grids.folder / "catalog.json", look, read, rebuild):
        yield from found
        return
    years = [(year, patch) for patch in grids.patches() for year in _years(patch.folder)]
    for year, patch in sorted(years, key=lambda pair: -pair[0]):
        yield from _examine_year(patch, year, look)


def _years(folder: Location) -> set[int]:
    named = (re.match(r"\.?(\d{4})\.", name) for name in folder.children(hidden=True))
    return {int(match[1]) for match in named if match}


def _read_catalog(grids: Grids) -> None:
    patches = grids.patches()
    require(all(patch.folder.name == patch_name(patch.points) for patch in patches))
    require(patches or not any(map(_PATCH.fullmatch, grids.folder.children())))


def _rebuild_catalog(grids: Grids, journal: Journal) -> None:
    journal.keep(grids.folder / "catalog.json")
    patches = []
    for name in filter(_PATCH.fullmatch, grids.folder.children()):
        for year in sorted(_years(grids.folder / name)):
            with suppress(*UNDECODABLE):
                store = open_suspect(
                    (grids.folder / name / f"{year}.zarr").zarr_store(read_only=True)
                )
                rows, columns = 90 - store["latitude"].values, store["longitude"].values % 360
                points = np.round((rows * COLUMNS + columns) / SPACING).astype(np.int64)
                require(patch_name(points) == name)
                patches.append({"name": name, "points": points.tolist()})
                break
    patches.sort(key=lambda patch: -len(patch["points"]))
    (grids.folder / "catalog.json").write_json(FORMAT.attrs | {"patches": patches})
    journal.note("The catalog of fetched runs is made again from their stores.")
    journal.lose("The record of GEFS's version and terrain. The next fetch takes them anew.")


def _examine_year(patch: Patch, year: int, look: Look) -> Iterator[Damage]:
    store = patch.folder / f"{year}.zarr"
    matches = filter(None, map(_CHUNK.fullmatch, store.files()))
    chunks = {(date(year, 1, 1) + timedelta(int(m[2])), m[1]) for m in matches}
    entries: dict[tuple[date, str], Entry] = {}

    def read() -> None:
        period = Period.between(date(year, 1, 1), date(year, 12, 31))
        entries.update({(day, name): entry for day, name, entry in patch.entries(period)})
        # A writer that was killed before its first entry leaves one run's chunks at most.
        sealed = patch.ledger_file(year).seal_file.exists()
        require(sealed or len({day for day, _ in chunks - entries.keys()}) <= 1)

    rebuild = partial(_rebuild_ledger, patch, year, sorted(chunks))
    if found := record_damage(patch.ledger_file(year), look, read, rebuild):
        yield from found
        return
    if entries:
        yield from _layout_damage(patch, year, look)
    for (day, variable), entry in sorted(entries.items(), key=lambda item: item[0], reverse=True):
        mend = partial(_mend_run, patch, day, variable)
        if entry.arrived.any() and (day, variable) not in chunks:
            yield Damage(patch.chunk(day, variable), f"({variable} of {day}) is missing", mend)
        elif (
            entry.arrived.any()
            and look.reads_on
            and not _is_sound(patch, day, variable, entry, look)
        ):
            yield Damage(patch.chunk(day, variable), f"({variable} of {day}) was altered", mend)


def _is_sound(patch: Patch, day: date, variable: str, entry: Entry, look: Look) -> bool:
    try:
        values = patch.load(day, variable, entry)
    except StoreError:
        return False
    look.bytes_read += values.nbytes
    return _digest(values) == entry.digest


def _digest(values: np.ndarray) -> str:
    return hashlib.sha256(values.data).hexdigest()[:16]


def _layout_damage(patch: Patch, year: int, look: Look) -> list[Damage]:
    """The metadata and coordinates, which only other programs read."""
    store, renew = patch.folder / f"{year}.zarr", partial(_renew_layout, patch, year)
    if (store / SUFFIX).read_seal():
        return store_damage(store, FORMAT, look, renew)
    if not look.deep:
        return []
    try:
        with tempfile.TemporaryDirectory() as folder:
            Patch(Location(folder), patch.points).create(year)
            new = open_suspect((Location(folder) / store.name).zarr_store(read_only=True))
            expected = new.coords.to_dataset().load()
        for consolidated in (True, False):
            found = open_suspect(store.zarr_store(read_only=True), consolidated=consolidated)
            require(found.coords.to_dataset().equals(expected) and set(found) == set(GRIDDED))
    except UNDECODABLE:
        return [Damage(store, "has damaged metadata or coordinates", renew)]
    look.unsealed.append(partial(seal_store, store, without=GRIDDED))
    return []


def _renew_layout(patch: Patch, year: int, journal: Journal) -> None:
    store = patch.folder / f"{year}.zarr"
    journal.keep(store / METADATA)
    with tempfile.TemporaryDirectory() as folder:
        Patch(Location(folder), patch.points).create(year)
        fresh = Location(folder) / store.name
        for name in fresh.files():
            (store / name).write_bytes((fresh / name).read_bytes())
    journal.note(f"The metadata and coordinates of {journal.name(store)} are written again.")


def _entry_of_chunk(patch: Patch, day: date, variable: str) -> Entry | None:
    """A chunk has a checksum of its own, so one that decodes says truly what had arrived."""
    try:
        values = patch.load(day, variable, Entry(~no_windows()))
    except StoreError:
        return None
    arrived = no_windows()
    arrived[: len(values)] = np.isfinite(values).all(axis=2)
    return Entry(arrived, {}, _digest(values))


def _rebuild_ledger(
    patch: Patch, year: int, chunks: list[tuple[date, str]], journal: Journal
) -> None:
    journal.keep(patch.ledger_file(year))
    runs: dict[str, dict[str, object]] = {}
    for day, variable in chunks:
        if entry := _entry_of_chunk(patch, day, variable):
            runs.setdefault(str(day), {})[variable] = entry.to_json()
        else:
            journal.owe("fetch", [str(day), variable, patch.folder.name, ""])
    patch.ledger_file(year).write_json(FORMAT.attrs | {"runs": runs}, indent=None)
    journal.note(f"The record of the runs of {year} is made again from their values.")


def _mend_run(patch: Patch, day: date, variable: str, journal: Journal) -> None:
    runs, entry = patch.ledger(day.year), _entry_of_chunk(patch, day, variable)
    was = runs[str(day)].pop(variable)
    if entry:
        runs[str(day)][variable] = entry.to_json()
        journal.note(f"The record of {variable} of {day} is made again from its values.")
    else:
        journal.owe("fetch", [str(day), variable, patch.folder.name, was["digest"]])
        journal.keep(patch.chunk(day, variable))
    patch.ledger_file(day.year).write_json(FORMAT.attrs | {"runs": runs}, indent=None)
    if entry is None:
        patch.chunk(day, variable).remove()


def fetch_again(workspace: Workspace, owed: list[list[str]], journal: Journal) -> None:
    from stationcast.pipeline.fetch import fetch_dates

    report = fetch_dates(workspace, sorted({date.fromisoformat(day) for day, *_ in owed}))
    report.raise_failures()
    patches = {
        patch.folder.name: patch for patch in ForecastArchive(workspace.root).grids.patches()
    }
    for day, variable, name, digest in owed:
        now = patches[name].ledger(int(day[:4])).get(day, {}).get(variable, {}).get("digest")
        if not now:
            journal.lose(f"{variable} of the run of {day}, which could not be fetched again.")
        else:
            same = "and is the same" if now == digest else "with today's settings"
            journal.note(f"{variable} of the run of {day} is fetched again, {same}.")
