"""Examining one file or one Zarr store, whatever it holds."""

import json
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import xarray as xr
import zarr
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore, StorePath

from stationcast.errors import StoreError
from stationcast.pipeline.repair.findings import MALFORMED, Damage, Journal, Look, Mend
from stationcast.stores.datasets import (
    Format,
    NewerFormatError,
    WholeStore,
    load_dataset,
    seal_store,
)
from stationcast.stores.location import Location
from stationcast.stores.seals import SUFFIX, Seal

METADATA = "zarr.json"
UNDECODABLE = (*MALFORMED, RuntimeError, OSError, OverflowError, AssertionError)


def file_damage(file: Location, look: Look, otherwise: Mend | None = None) -> list[Damage]:
    """A file against its seal. `otherwise` mends one of which the seal holds no copy."""
    content, seal = look.read(file), file.seal_file.read_seal()
    if seal is None or not seal.contradicts(file.name, content):
        if content is not None and not (seal and seal.accepts(file.name, content)):
            look.unsealed.append(partial(file.write_sealed, content))
        return []
    problem = "is missing" if content is None else "was altered"
    if file.name in seal.copies:
        return [
            Damage(file, problem, partial(_put_back, {file: seal.copies[file.name]}), has_copy=True)
        ]
    return [Damage(file, problem, otherwise or partial(_give_up, file))]


def record_damage(
    file: Location, look: Look, read: Callable[[], Any], rebuild: Mend
) -> list[Damage]:
    """A catalogue or pointer. Without a seal, it is sound if `read` makes sense of it."""
    if found := file_damage(file, look):
        return found
    try:
        read()
    except NewerFormatError:
        raise
    except MALFORMED:
        return [Damage(file, "cannot be read" if file.exists() else "is missing", rebuild)]
    return []


def require(condition: object) -> None:
    """For the `read` of `record_damage`."""
    if not condition:
        raise StoreError("The record does not fit what is stored.")


def store_damage(
    store: Location, store_format: Format | None, look: Look, otherwise: Mend
) -> list[Damage]:
    """Every file of a Zarr store. `otherwise` mends it when values are gone."""
    _refuse_newer(store, store_format)
    seal = (store / SUFFIX).read_seal()
    if seal is None:
        return _unsealed_damage(store, store_format, look, otherwise)
    bad = faulty_files(store, seal, look)
    copies = {store / name: seal.copies[name] for name in bad if name in seal.copies}
    if copies:
        return [Damage(store, _problem(bad), partial(_put_back, copies), has_copy=True)]
    return [Damage(store, _problem(bad), otherwise)] if bad else []


def faulty_files(store: Location, seal: Seal, look: Look) -> list[str]:
    return [name for name in seal.digests if not seal.accepts(name, look.read(store / name))]


def _problem(files: list[str]) -> str:
    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
    return f"has lost or altered {files[0]}{more}"


def _root_metadata(store: Location) -> dict[str, Any]:
    with suppress(*MALFORMED):
        return dict((store / METADATA).read_json())
    return {}


def _refuse_newer(store: Location, store_format: Format | None) -> None:
    attrs = _root_metadata(store).get("attributes")
    known = (
        store_format and isinstance(attrs, dict) and attrs.get("store_kind") == store_format.kind
    )
    if store_format and attrs and known and isinstance(attrs.get("format_version"), int):
        store_format.check(attrs, store)


def _unsealed_damage(
    store: Location, store_format: Format | None, look: Look, otherwise: Mend
) -> list[Damage]:
    """Chunks carry checksums of their own, and each array's metadata is stored twice."""
    try:
        root = _root_metadata(store)
        attrs = root["attributes"]
        dataset = load_dataset(
            store, store_format or Format(attrs["store_kind"], attrs["format_version"])
        )
        arrays = root["consolidated_metadata"]["metadata"]
    except UNDECODABLE:
        return [Damage(store, "cannot be read" if store.exists() else "is missing", otherwise)]
    look.bytes_read += dataset.nbytes
    own = {name: _root_metadata(store / name) for name in arrays}
    if any(found and found != arrays[name] for name, found in own.items()):
        return [Damage(store, "has metadata that disagree", otherwise)]
    if unreadable := [name for name, found in own.items() if not found]:
        copies = {store / name / METADATA: json.dumps(arrays[name]).encode() for name in unreadable}
        problem = _problem([f"{name}/{METADATA}" for name in unreadable])
        return [Damage(store, problem, partial(_put_back, copies), has_copy=True)]
    look.unsealed.append(partial(seal_store, store))
    return []


def _put_back(copies: dict[Location, bytes], journal: Journal) -> None:
    for file, content in copies.items():
        journal.keep(file)
        file.write_bytes(content)
        journal.note(f"{journal.name(file)} is put back from its spare copy.")


def _give_up(file: Location, journal: Journal) -> None:
    journal.lose(f"{journal.name(file)}.")
    journal.set_aside(file)


def open_suspect(store: Store, *, consolidated: bool | None = None) -> xr.Dataset:
    """Zarr warns of an array without its metadata. Here the caller reports that."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        return xr.open_zarr(store, chunks=None, consolidated=consolidated, decode_timedelta=False)


def readings(store: Location) -> Iterator[xr.Dataset]:
    """A damaged store, opened lazily by each of its two copies of the metadata that still works."""
    buffer = default_buffer_prototype().buffer.from_bytes
    files = {name: buffer((store / name).read_bytes()) for name in store.files() if name != SUFFIX}
    bare = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": _root_metadata(store).get("attributes") or {},
    }
    for root in ({}, {METADATA: buffer(json.dumps(bare).encode())}):
        try:
            memory = WholeStore(MemoryStore(files | root, read_only=True))
            dataset = open_suspect(memory, consolidated=not root)
        except UNDECODABLE:
            continue
        yield dataset


def loaded(dataset: xr.Dataset, name: str, **part: Any) -> xr.DataArray | None:
    """An array, or a part of one, if its chunks are sound."""
    try:
        return dataset[name].isel(part).load()
    except UNDECODABLE:
        return None


def restore_array(store: Location, name: str, values: Any) -> bool:
    """Write an array's chunks from these values, if they come out as the seal says they were."""
    seal, files = (store / SUFFIX).read_seal(), dict[str, Any]()
    try:
        metadata = _root_metadata(store)["consolidated_metadata"]["metadata"][name]
        array = zarr.Array.from_dict(StorePath(MemoryStore(files), name), metadata)
        array.with_config({"write_empty_chunks": True})[...] = values
        chunks = {file: content.to_bytes() for file, content in files.items()}
    except UNDECODABLE:
        return False
    if seal and not all(seal.accepts(file, content) for file, content in chunks.items()):
        return False
    for file, content in chunks.items():
        (store / file).write_bytes(content)
    return True


def newest_first(folder: Location, names: Collection[str]) -> list[str]:
    """Stores, by when they were written."""

    def written(name: str) -> float:
        files = [folder / name / file for file in (folder / name).files()[:3]]
        return max((file.filesystem.modified(file.url).timestamp() for file in files), default=0)

    return sorted(names, key=written, reverse=True)
