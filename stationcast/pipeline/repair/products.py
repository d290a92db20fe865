"""Damage in the published products."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stationcast.errors import StationcastError
from stationcast.pipeline.repair.findings import Damage, Journal, Look
from stationcast.pipeline.repair.pieces import (
    METADATA,
    UNDECODABLE,
    file_damage,
    loaded,
    readings,
    record_damage,
    require,
    restore_array,
    store_damage,
)
from stationcast.stores.datasets import POINTER, load_dataset
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.stores.products import FORMAT, KINDS, RECORD, ZARR, ProductStore, plain_files
from stationcast.workspace import Workspace

# A day's run opens today's and yesterday's product, and the pointers of those that it verifies.
_QUICK_PRODUCTS, _QUICK_POINTERS = 2, 150


def examine(root: Location, look: Look) -> Iterator[Damage]:
    store = ProductStore(root)
    for kind in KINDS:
        names = [n for n in store.folder(kind).children() if re.fullmatch(r"\d{4}-\d\d-\d\d", n)]
        found: list[Damage] = []
        for age, name in enumerate(names[::-1][: None if look.deep else _QUICK_POINTERS]):
            closely = look.deep or age < _QUICK_PRODUCTS
            found += _examine_run(store.folder(kind) / name, look, closely)
        yield from found or _latest_damage(store, kind, look)


def editions_of(run: Location) -> list[Location]:
    """Without a record, an edition is what a killed writer left."""
    folders = (run / name for name in run.children() if name != POINTER)
    return [f for f in folders if (f / RECORD).exists() or (f / RECORD).seal_file.exists()]


def _examine_run(run: Location, look: Look, closely: bool) -> Iterator[Damage]:
    named: list[Location] = []

    def read() -> None:
        if (pointer := (run / POINTER).read_json()) is None:
            return require(not editions_of(run))
        named.extend(run / name for name in (pointer["edition"], pointer.get("issued")) if name)
        return require(
            named[0].exists() or not editions_of(run) or (run / POINTER).seal_file.exists()
        )

    if found := record_damage(run / POINTER, look, read, partial(_point_anew, run)):
        yield from found
    elif closely:
        for edition in dict.fromkeys([*named, *(editions_of(run) if look.deep else ())]):
            yield from _examine_edition(edition, look)


def _examine_edition(edition: Location, look: Look) -> list[Damage]:
    def read() -> None:
        record = (edition / RECORD).read_json()
        require(all(isinstance(name, str) for name in [*record["files"], *record["parameters"]]))

    renew = partial(_renew_copies, edition)
    found = store_damage(edition / ZARR, FORMAT, look, partial(_mend_values, edition))
    if found := found or record_damage(edition / RECORD, look, read, renew):
        return found
    for file in (edition / name for name in (edition / RECORD).read_json()["files"]):
        found += (
            file_damage(file, look, renew) if file.exists() else [Damage(file, "is missing", renew)]
        )
    return found


def _latest_damage(store: ProductStore, kind: str, look: Look) -> list[Damage]:
    folder, renew = store.folder(kind), partial(_renew_latest, store, kind)
    pointer = folder / "latest.json"
    if found := record_damage(
        pointer, look, lambda: pointer.exists() and pointer.read_json()["path"], renew
    ):
        return found
    run = store.latest(kind)
    edition = run and store.edition(kind, run)
    if not (edition and look.deep):
        return []
    if pointer.read_json() != {"run_date": str(run), "path": f"{run}/{edition.name}"}:
        return [Damage(pointer, "does not name the newest product", renew)]
    copies = ((folder / "latest" / name, content) for name, content in plain_files(edition))
    differing = [copy for copy, content in copies if copy.read_if_there() != content]
    if not (edition / RECORD).seal_file.exists() and any(copy.exists() for copy in differing):
        # Without seals either one may be the altered one, so the Zarr decides.
        return [Damage(edition, "differs from its copy in latest", partial(_renew_copies, edition))]
    return [Damage(copy, "is not a copy of the newest product's", renew) for copy in differing]


def _renew_latest(store: ProductStore, kind: str, journal: Journal) -> None:
    folder, run = store.folder(kind), store.latest(kind)
    journal.set_aside(folder / "latest.json")
    if run and (edition := store.edition(kind, run)):
        for name, content in plain_files(edition):
            (folder / "latest" / name).write_bytes(content)
        (folder / "latest.json").write_json({"run_date": str(run), "path": f"{run}/{edition.name}"})
    journal.note(f"{journal.name(folder)}/latest is copied again from the newest product.")


def _created(edition: Location) -> str:
    with suppress(*UNDECODABLE):
        return str((edition / ZARR / METADATA).read_json()["attributes"]["created"])
    return ""


def _point_anew(run: Location, journal: Journal) -> None:
    journal.set_aside(run / POINTER)
    if editions := editions_of(run):
        (run / POINTER).write_json({"edition": max(editions, key=_created).name})
        journal.note(f"{journal.name(run)} points to its newest edition again.")


def write_copies(edition: Location) -> None:
    """The other formats of an edition, from its Zarr. The caller holds the lock."""
    from stationcast.products.files import product_files

    product = load_dataset(edition / ZARR, FORMAT)
    files = product_files(product)
    for name, content in files.items():
        (edition / name).write_sealed(content)
    used = {name for names in product["parameters"].values.flat for name in names.split()}
    (edition / RECORD).write_json({"files": sorted(files), "parameters": sorted(used)})


def _renew_copies(edition: Location, journal: Journal) -> None:
    for name in edition.children():
        if name != ZARR:
            journal.keep(edition / name)
    write_copies(edition)
    journal.note(f"The files of {journal.name(edition)} are made again from its Zarr store.")


def _mend_values(edition: Location, journal: Journal) -> None:
    """From the NetCDF copy, which holds the same numbers. Failing that, by forecasting again."""
    journal.keep(edition)
    if _restore_from_netcdf(edition) and not store_damage(
        edition / ZARR, FORMAT, Look(True), _no_mend
    ):
        journal.note(f"{journal.name(edition / ZARR)} is put back from its NetCDF copy.")
        return
    run = edition.parent
    pointer = (run / POINTER).read_json() or {}
    was_issued = pointer.get("issued") == edition.name
    if pointer.get("edition") == edition.name:
        journal.owe("products", [run.parent.name, run.name, edition.name, was_issued])
        journal.owe("verify")
    else:
        issued = ", which was the one issued in real time" * was_issued
        journal.lose(f"The earlier edition {journal.name(edition)}{issued}.")
    others = [other for other in editions_of(run) if other != edition]
    if others:
        current = pointer.get("edition") if pointer.get("edition") != edition.name else None
        kept = (
            {"issued": None} if was_issued else {k: pointer[k] for k in pointer.keys() & {"issued"}}
        )
        (run / POINTER).write_json(kept | {"edition": current or max(others, key=_created).name})
    (edition / RECORD).remove()
    if not others:
        (run / POINTER).remove()
    (edition if others else run).remove()


def _no_mend(journal: Journal) -> None:
    """For a look that only asks whether there is damage."""


def _restore_from_netcdf(edition: Location) -> bool:
    store, copy = edition / ZARR, edition / "forecast.nc"
    try:
        require(not file_damage(copy, Look(True)))
        product, netcdf = (
            next(readings(store)),
            xr.load_dataset(io.BytesIO(copy.read_bytes()), decode_timedelta=False),
        )
        for name in map(str, product.data_vars):
            if loaded(product.reset_coords(drop=True), name) is None:
                require(restore_array(store, name, _values_in(netcdf, product, name)))
    except (*UNDECODABLE, StopIteration):
        return False
    return True


def _values_in(netcdf: xr.Dataset, product: xr.Dataset, name: str) -> Any:
    """NetCDF has an array for each variable, such as `tmin_quantiles`."""
    dims = product[name].dims
    if name in netcdf:
        return netcdf[name].transpose(*dims).values
    own = [dim for dim in dims if dim != "variable"]
    parts = [netcdf[f"{v}_{name}"].transpose(*own).values for v in product["variable"].values]
    return np.stack(parts, axis=dims.index("variable"))


def publish_again(workspace: Workspace, owed: list[list[Any]], journal: Journal) -> None:
    from stationcast.pipeline.forecast import Publisher, publish

    store, publisher = ProductStore(workspace.root), Publisher(workspace)
    for kind, day, edition, was_issued in owed:
        what = f"{kind} product of {day}"
        try:
            product = publish(publisher, kind, date.fromisoformat(day), replace=True).product
        except StationcastError as error:
            journal.lose(f"The {what}. It could not be made again: {error}")
            continue
        if product.attrs["edition"] == edition:
            if was_issued:
                pointer = store.folder(kind) / day / POINTER
                with locked(store.folder(kind)):
                    pointer.write_json(pointer.read_json() | {"issued": edition})
            journal.note(f"The {what} is made again from the archives, and is the same.")
        else:
            journal.note(f"The {what} is made again from the archives, as a new edition.")
            journal.lose(f"The {what} as it was published. Its sound files are set aside.")
