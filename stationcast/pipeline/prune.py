"""Removing what can be made again."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from stationcast.errors import InputError
from stationcast.pipeline.repair.products import editions_of, write_copies
from stationcast.stores.datasets import load_dataset
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.stores.products import FORMAT, KINDS, RECORD, ZARR, ProductStore


@dataclass(frozen=True)
class Pruned:
    edition: Location
    size: int
    """In bytes."""


def prune_copies(root: Location, older_than: timedelta, *, dry_run: bool) -> list[Pruned]:
    """Remove the CSV, NetCDF, Parquet and GeoJSON of old runs. The newest product keeps its own."""
    store, pruned = ProductStore(root), []
    last = (datetime.now(UTC) - older_than).date()
    for kind in KINDS:
        if not (runs := store.dates(kind)):
            continue
        with locked(store.folder(kind)):
            newest = store.edition(kind, runs[-1])
            old = (
                e for run in runs if run <= last for e in editions_of(store.folder(kind) / str(run))
            )
            pruned += [
                p for edition in old if edition != newest and (p := _prune(edition, dry_run))
            ]
    return pruned


def _prune(edition: Location, dry_run: bool) -> Pruned | None:
    record = (edition / RECORD).read_json()
    names = sorted({*record["files"], *record.get("pruned", ())})
    files = [edition / name for name in names if (edition / name).exists()]
    if not files:
        return None
    size = sum(file.filesystem.size(file.url) for file in files)
    if not dry_run:
        load_dataset(edition / ZARR, FORMAT)  # a damaged one still needs its copies
        (edition / RECORD).write_json(record | {"files": [], "pruned": names})
        for file in files:
            file.remove()
    return Pruned(edition, size)


def restore_copies(root: Location, run: date) -> list[Location]:
    """Make the other formats of a run's editions again, from their Zarr stores."""
    store = ProductStore(root)
    editions = {kind: editions_of(store.folder(kind) / str(run)) for kind in KINDS}
    if not any(editions.values()):
        raise InputError(f"There is no product for {run}. See {root / 'products'}.")
    for kind, own in editions.items():
        for edition in own:
            with locked(store.folder(kind)):
                if not (edition / RECORD).read_json()["files"]:
                    write_copies(edition)
    return [edition for own in editions.values() for edition in own]
