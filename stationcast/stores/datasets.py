"""Whole datasets as Zarr stores that state their format, and snapshots behind a pointer."""

import hashlib
import json
import uuid
import warnings
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from zarr.abc.store import Store
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore, WrapperStore

from stationcast.errors import StoreError
from stationcast.stores.location import Location, damaged
from stationcast.stores.seals import SUFFIX, Seal

POINTER = "current.json"

# Fixed, so that no value is ever rounded to a unit that xarray inferred from other values.
_TIME_ENCODING = {"units": "seconds since 1970-01-01", "dtype": "int64"}
# The checksum turns a changed byte into an error instead of another number.
_CODECS = (ZstdCodec(level=1), Crc32cCodec())
_SHUFFLING_CODECS = (BloscCodec(cname="zstd", clevel=3, shuffle="shuffle"), Crc32cCodec())
UNREADABLE = (KeyError, TypeError, ValueError, RuntimeError)


@dataclass(frozen=True)
class Format:
    """A kind of store and the newest version of it that this code knows."""

    kind: str
    version: int

    @property
    def attrs(self) -> dict[str, Any]:
        return {"Conventions": "CF-1.11", "store_kind": self.kind, "format_version": self.version}

    def check(self, attrs: Mapping[str, Any], location: Location) -> None:
        if attrs.get("store_kind") != self.kind or "format_version" not in attrs:
            raise StoreError(f"{location} is not a {self.kind} store. Check storage.root.")
        if attrs["format_version"] > self.version:
            raise NewerFormatError(
                f"{location} has format {attrs['format_version']}, and this stationcast reads up "
                f"to {self.version}. Upgrade stationcast."
            )


class NewerFormatError(StoreError):
    """The store is sound but newer than this code, so it must never be mended or replaced."""


def content_hash(*parts: Any) -> str:
    """A short name for xarray objects (values and coordinates) and JSON values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, xr.DataArray):
            part = part.to_dataset(name="values")
        if not isinstance(part, xr.Dataset):
            digest.update(json.dumps(part, sort_keys=True, default=str).encode())
            continue
        for name in sorted(map(str, part.variables)):
            values = part[name].to_numpy()
            digest.update(repr((name, part[name].dims, values.shape)).encode())
            if values.dtype.kind in "UTO":
                digest.update(json.dumps(values.tolist()).encode())
            else:
                digest.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()[:16]


def write_dataset(
    dataset: xr.Dataset,
    location: Location,
    store_format: Format,
    *,
    chunks: Mapping[str, int] | None = None,
    shuffle: bool = False,
) -> None:
    """Write a new store. An array is one chunk, except along the dimensions in `chunks`.

    `shuffle` groups the bytes of floats by significance, so that smooth values compress better.
    """
    dataset = dataset.drop_encoding().assign_attrs(store_format.attrs)
    encoding: dict[str, dict[str, Any]] = {}
    for name, array in list(dataset.variables.items()):
        sizes = [max(1, min(n, (chunks or {}).get(str(d), n))) for d, n in array.sizes.items()]
        codecs = _SHUFFLING_CODECS if shuffle and array.dtype.kind == "f" else _CODECS
        encoding[str(name)] = {"chunks": tuple(sizes), "compressors": codecs}
        if array.dtype.kind == "M":
            encoding[str(name)] |= _TIME_ENCODING
        elif array.dtype.kind in "UTO":
            # Variable-length strings cannot cut a longer id.
            dataset[name] = (array.dims, array.to_numpy().astype(object), array.attrs)
    # Built in memory: on its own store, Zarr makes about ten requests an array, one at a time.
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        dataset.to_zarr(MemoryStore(files), mode="w", encoding=encoding, write_empty_chunks=True)
    contents = {name: content.to_bytes() for name, content in files.items()}
    location.fill(contents | {SUFFIX: _store_seal(contents, dataset.coords)})


def _store_seal(files: Mapping[str, bytes], coordinates: Collection[Hashable]) -> bytes:
    copied = [n for n in files if n.endswith("zarr.json") or n.split("/")[0] in coordinates]
    return Seal.of(files, copied).to_bytes()


def seal_store(location: Location, *, without: Collection[str] = ()) -> None:
    """Seal a store as it is now, but for the chunks of the arrays named in `without`."""
    names = [
        name
        for name in location.files()
        if "/." not in f"/{name}"
        and (name.endswith("zarr.json") or name.split("/")[0] not in without)
    ]
    files = {name: (location / name).read_bytes() for name in names}
    coordinates = xr.open_zarr(location.zarr_store(read_only=True), chunks=None).coords
    (location / SUFFIX).write_bytes(_store_seal(files, coordinates))


class WholeStore(WrapperStore[Store]):
    """Refuses a lost chunk, which Zarr would silently read as zeros or gaps."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await super().get(key, prototype, byte_range)
        if content is None and key.split("/")[1:2] == ["c"]:
            raise damaged(self._store, f"{key} is missing")
        return content


def open_dataset(location: Location, store_format: Format) -> xr.Dataset:
    """Open a store lazily, after checking its format."""
    try:
        dataset = xr.open_zarr(
            WholeStore(location.zarr_store(read_only=True)),
            chunks=None,
            consolidated=True,
            decode_timedelta=False,
        )
    except (FileNotFoundError, *UNREADABLE) as error:
        raise damaged(location, error) from error
    store_format.check(dataset.attrs, location)
    return dataset


def load_dataset(location: Location, store_format: Format) -> xr.Dataset:
    """Read a whole store into memory."""
    dataset = open_dataset(location, store_format)
    try:
        return dataset.load()
    except UNREADABLE as error:
        raise damaged(location, error) from error


@dataclass(frozen=True)
class Snapshots:
    """A dataset that is replaced whole: written beside the old one, then pointed to."""

    folder: Location
    store_format: Format

    def current(self) -> Location | None:
        pointer = (self.folder / POINTER).read_json()
        return None if pointer is None else self.folder / pointer["store"]

    def load(self) -> xr.Dataset | None:
        current = self.current()
        return None if current is None else load_dataset(current, self.store_format)

    def replace(self, dataset: xr.Dataset, *, chunks: Mapping[str, int] | None = None) -> None:
        """The caller holds the lock. The last snapshot stays, for readers still inside it."""
        previous = self.current()
        new = self.folder / f"{uuid.uuid4().hex[:12]}.zarr"
        write_dataset(dataset, new, self.store_format, chunks=chunks)
        (self.folder / POINTER).write_json({"store": new.name})
        for name in self.folder.children():
            if name.endswith(".zarr") and self.folder / name not in (new, previous):
                (self.folder / name).remove()
