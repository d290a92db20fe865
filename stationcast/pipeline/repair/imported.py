"""Damage in the archive of imported forecasts."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stationcast.pipeline.repair.findings import Damage, Journal, Look
from stationcast.pipeline.repair.pieces import (
    loaded,
    newest_first,
    readings,
    record_damage,
    require,
    store_damage,
)
from stationcast.stores.datasets import POINTER, open_dataset
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.forecasts.period import Period
from stationcast.stores.forecasts.points import DIMS
from stationcast.stores.forecasts.tables import FORMAT, Tables
from stationcast.stores.location import Location

_STORE = re.compile(r"(\w+)-(\d{4})-[0-9a-f]{12}\.zarr")


def examine(root: Location, look: Look) -> Iterator[Damage]:
    tables = ForecastArchive(root).tables
    pointer, rebuild = tables.folder / POINTER, partial(_rebuild_manifest, tables)
    if found := record_damage(pointer, look, partial(_read_manifest, tables), rebuild):
        yield from found
        return
    for year, variable, part in sorted(_parts(tables), key=lambda each: each[:2], reverse=True):
        store = tables.folder / part["store"]
        if look.reads_on or not store.exists():
            found += store_damage(store, FORMAT, look, partial(_salvage, tables, variable, year))
    if not found and look.reads_on and pointer.seal_file.read_seal() is None:
        found = record_damage(pointer, Look(True), partial(_match_stores, tables), rebuild)
    yield from found


def _parts(tables: Tables) -> list[tuple[str, str, dict[str, Any]]]:
    return [(y, v, part) for v, years in tables.manifest().items() for y, part in years.items()]


def _read_manifest(tables: Tables) -> None:
    list(tables.runs(Period())), tables.stations()
    require(all(part["store"].startswith(f"{v}-{y}-") for y, v, part in _parts(tables)))
    # A first import that was killed leaves stores too, which are then simply taken in.
    require((tables.folder / POINTER).exists() or not _stores(tables))


def _match_stores(tables: Tables) -> None:
    for _, _, part in _parts(tables):
        stored = open_dataset(tables.folder / part["store"], FORMAT)
        require(stored["station"].values.tolist() == part["stations"])
        require(
            np.datetime_as_string(stored["init_time"].values, "s").tolist() == sorted(part["runs"])
        )


def _stores(tables: Tables, prefix: str = "") -> list[str]:
    names = filter(_STORE.fullmatch, tables.folder.children())
    return newest_first(tables.folder, [name for name in names if name.startswith(prefix)])


def _sound_runs(store: Location, variable: str) -> xr.DataArray | None:
    """The runs in the chunks that can still be read."""
    for dataset in readings(store):
        if (
            variable in dataset
            and dataset[variable].dims == DIMS
            and dataset["init_time"].dtype.kind == "M"
        ):
            step = dataset[variable].encoding["chunks"][1]
            spans = (slice(n, n + step) for n in range(0, dataset.sizes["init_time"], step))
            parts = [
                p for span in spans if (p := loaded(dataset, variable, init_time=span)) is not None
            ]
            if parts:
                array = xr.concat(parts, "init_time")
                return array.assign_coords(station=array["station"].values.astype(object))
    return None


def _rebuild_manifest(tables: Tables, journal: Journal) -> None:
    journal.keep(tables.folder)
    parts: dict[str, dict[str, Any]] = {}
    for name in _stores(tables):
        variable, year, _ = name.split("-")
        if year not in parts.get(variable, {}):
            # From the copy: a repair that is killed may leave the store itself half rewritten.
            array = _sound_runs(journal.folder / journal.name(tables.folder / name), variable)
            if array is not None:
                parts.setdefault(variable, {})[year] = tables.write_part(variable, year, array)
    (tables.folder / POINTER).write_json(FORMAT.attrs | {"parts": parts})
    journal.note("The list of imported forecasts is made again from their stores.")


def _salvage(tables: Tables, variable: str, year: str, journal: Journal) -> None:
    """Keep the sound runs, and take the others from the store before the last import."""
    parts = tables.manifest()
    was = parts[variable].pop(year)
    store = tables.folder / was["store"]
    journal.keep(store)
    others = [tables.folder / n for n in _stores(tables, f"{variable}-{year}-") if n != store.name]
    array = None
    for source in [journal.folder / journal.name(store), *others]:
        if (found := _sound_runs(source, variable)) is not None:
            array = found if array is None else array.combine_first(found).rename(variable)
    if array is not None:
        parts[variable][year] = tables.write_part(variable, year, array)
    now = parts[variable].get(year, {})
    if gone := [
        time for time, summary in was["runs"].items() if now.get("runs", {}).get(time) != summary
    ]:
        journal.lose(
            f"The imported {variable} forecasts of {len(gone)} of {len(was['runs'])} runs "
            f"in {year}, from {min(gone)[:10]} to {max(gone)[:10]}. Import them again."
        )
    (tables.folder / POINTER).write_json(FORMAT.attrs | {"parts": parts})
    if now.get("store") != store.name:
        store.remove()
    if now:
        journal.note(f"The sound {variable} forecasts of {year} are saved in a new store.")
