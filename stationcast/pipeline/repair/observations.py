"""Damage in the observation archive."""

import re
from collections.abc import Iterator
from functools import partial

import pandas as pd
import xarray as xr

from stationcast.errors import StationcastError
from stationcast.pipeline.repair.findings import Damage, Journal, Look
from stationcast.pipeline.repair.pieces import (
    UNDECODABLE,
    loaded,
    newest_first,
    readings,
    record_damage,
    require,
    store_damage,
)
from stationcast.pipeline.reporting import log
from stationcast.quality import check
from stationcast.quality.rows import join_rows, no_rows, rows_of_array, sort_rows
from stationcast.stores.datasets import POINTER
from stationcast.stores.location import Location
from stationcast.stores.observations.archive import FORMAT, Catalogue, ObservationArchive
from stationcast.stores.observations.layout import digest_of, flags_of
from stationcast.variables import ARCHIVED
from stationcast.workspace import Workspace

_STORE = re.compile(r"\d{4}-[0-9a-f]{12}\.zarr")


def examine(root: Location, look: Look) -> Iterator[Damage]:
    archive = ObservationArchive(root)
    pointer, rebuild = archive.folder / POINTER, partial(_rebuild_catalogue, archive)
    if found := record_damage(pointer, look, partial(_read_catalogue, archive), rebuild):
        yield from found
        return
    catalogue = archive.catalogue()
    for year, entry in sorted(catalogue["years"].items(), reverse=True):
        if look.reads_on or not (archive.folder / entry["store"]).exists():
            salvage = partial(_salvage, archive, int(year))
            found += store_damage(archive.folder / entry["store"], FORMAT, look, salvage)
    if not found and look.reads_on and pointer.seal_file.read_seal() is None:
        found = record_damage(pointer, Look(True), partial(_match_stores, archive), rebuild)
    yield from found


def _stores(archive: ObservationArchive, year: int | str = "") -> list[str]:
    names = filter(_STORE.fullmatch, archive.folder.children())
    return newest_first(archive.folder, [name for name in names if name.startswith(str(year))])


def _read_catalogue(archive: ObservationArchive) -> None:
    catalogue = archive.catalogue()
    archive.coverage(), archive.fingerprint(), archive.bookmarks(), list(catalogue["retired"])
    require(
        all(
            _STORE.fullmatch(e["store"]) and e["store"][:4] == y
            for y, e in catalogue["years"].items()
        )
    )
    require(
        (archive.folder / POINTER).exists()
        or not any(map(_STORE.fullmatch, archive.folder.children()))
    )


def _match_stores(archive: ObservationArchive) -> None:
    catalogue = archive.catalogue()
    require(archive.coverage_of_stores(catalogue, strict=True) == catalogue["coverage"])


def _rebuild_catalogue(archive: ObservationArchive, journal: Journal) -> None:
    """From the newest readable store of each year. The sources are then read from the start."""
    journal.keep(archive.folder / POINTER)
    catalogue = archive.empty_catalogue()
    for name in _stores(archive):
        dataset = next(readings(archive.folder / name), None)
        try:
            if dataset is not None and name[:4] not in catalogue["years"]:
                digests = {v: digest_of(dataset, v) for v in ARCHIVED if v in dataset}
                catalogue["years"][name[:4]] = {"store": name, "digests": digests}
        except UNDECODABLE:
            journal.keep(archive.folder / name)
    archive.replace_years(catalogue, [])
    journal.note("The catalogue of observations is made again from its stores.")


def _salvage(archive: ObservationArchive, year: int, journal: Journal) -> None:
    """Keep each variable that is still sound, or else its version before the last update."""
    catalogue = archive.catalogue()
    entry = catalogue["years"][str(year)]
    store = archive.folder / entry["store"]
    journal.keep(store)
    own = list(readings(store))
    earlier = [
        d
        for name in _stores(archive, year)
        if name != store.name
        for d in readings(archive.folder / name)
    ]
    parts = []
    for variable, digest in entry["digests"].items():
        exact = [d for d in own + earlier if _digest(d, variable) == digest]
        rows = _rows(exact + own, variable)
        if rows is None:
            rows = _rows(earlier, variable)
            had = _stations(catalogue, variable, year)
            journal.owe(
                "observations", [year, variable, digest, had, 0 if rows is None else len(rows)]
            )
        parts += [] if rows is None else [rows]
    # The new store must be written even where its values are those of the damaged one.
    del catalogue["years"][str(year)]
    archive.replace_years(catalogue, [(year, join_rows(parts))])
    store.remove()
    if parts:
        journal.note(f"The sound observations of {year} are saved in a new store.")


def _digest(dataset: xr.Dataset, variable: str) -> str | None:
    try:
        return digest_of(dataset, variable)
    except UNDECODABLE:
        return None


def _rows(datasets: list[xr.Dataset], variable: str) -> pd.DataFrame | None:
    for dataset in datasets:
        values, flags = loaded(dataset, variable), loaded(dataset, flags_of(variable))
        if (
            values is not None
            and values.dims == ("station", "time")
            and values["time"].dtype.kind == "M"
        ):
            rows, _ = sort_rows(rows_of_array(values, flags))
            return rows if flags is not None else rows.assign(flag=check(rows))
    return None


def _stations(catalogue: Catalogue, variable: str, year: int) -> list[str]:
    spans = catalogue["coverage"].get(variable, {})
    return sorted(s for s, (first, last) in spans.items() if first[:4] <= str(year) <= last[:4])


def read_again(workspace: Workspace, owed: list[list], journal: Journal) -> None:
    """Ask the sources for the lost years alone, so that corrections in the others stand."""
    archive = ObservationArchive(workspace.root)
    archive.add(_from_sources(workspace, {(year, variable) for year, variable, *_ in owed}))
    years = archive.catalogue()["years"]
    for year, variable, digest, stations, kept in owed:
        what = f"{variable} observations of {year}"
        if years.get(str(year), {}).get("digests", {}).get(variable) == digest:
            journal.note(f"The {what} are read again from the sources, and are the same.")
            continue
        rows = archive.rows(f"{year}-01-01", f"{year}-12-31T23:59:59")
        count = int((rows.variable == variable).sum())
        older = f" ({kept:,} as they were before the last update)" if kept else ""
        back = f", but for {count:,} values that are back{older}" if count else ""
        journal.lose(f"The {what} at {', '.join(stations)}{back}. Import your files of it again.")


def _from_sources(workspace: Workspace, lost: set[tuple[int, str]]) -> pd.DataFrame:
    from stationcast.sources.observations import SOURCES
    from stationcast.sources.observations.batches import Request

    settings = workspace.settings.observations
    # A day that ends on 1 January, UTC, may be the last of the year before.
    first = max(settings.first_year, min(year for year, _ in lost) - 1)
    request = Request(
        settings.model_copy(update={"first_year": first}),
        workspace.stations,
        workspace.folder,
        workspace.settings.timezone,
    )
    parts = [no_rows()]
    for source in dict.fromkeys(settings.sources):
        log.info("Reading the lost observations again from %s.", source)
        for batch in SOURCES[source](request):
            if batch.failures and not batch.answered:
                raise StationcastError(f"{source}: {batch.failures[0]}")
            keys = pd.MultiIndex.from_arrays([batch.rows.time.dt.year, batch.rows.variable])
            parts.append(batch.rows[keys.isin(lost)])
    return join_rows(parts)
