"""A few arrays of a store, for readers that visit hundreds: xarray would describe every array."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import zarr
from numcodecs import CRC32C, Blosc
from numpy.typing import NDArray
from zarr.storage import StorePath

from stationcast.stores.datasets import UNREADABLE, Format, WholeStore, damaged
from stationcast.stores.location import Location


def read_arrays(
    location: Location, store_format: Format, names: Iterable[str]
) -> tuple[dict[str, NDArray], dict[str, Any]]:
    """The named arrays of a store that `write_dataset` wrote, and its attrs."""
    try:
        group = json.loads((location / "zarr.json").read_bytes())
        store_format.check(group["attributes"], location)
        described = group["consolidated_metadata"]["metadata"]
        arrays = {name: _read(location, name, described[name]) for name in names}
    except (FileNotFoundError, *UNREADABLE) as error:
        raise damaged(location, error) from error
    return arrays, group["attributes"]


def _read(location: Location, name: str, metadata: dict[str, Any]) -> NDArray:
    if _is_one_blosc_chunk(metadata):
        # Zarr would fill and copy a second array: 450 MB of quantiles at 3,000 stations.
        values = np.empty(metadata["shape"], "<f4")
        chunk = location / "/".join([name, "c", *"0" * values.ndim])
        Blosc().decode(CRC32C(location="end").decode(chunk.read_bytes()), out=values)
        return values
    path = StorePath(WholeStore(location.zarr_store(read_only=True)), name)
    values = np.asarray(zarr.Array.from_dict(path, metadata)[...])
    if str(metadata["attributes"].get("units")).startswith("seconds since 1970-01-01"):
        return values.astype("datetime64[s]")
    return values.astype(object) if values.dtype.kind in "UT" else values


def _is_one_blosc_chunk(metadata: dict[str, Any]) -> bool:
    return bool(
        metadata["data_type"] == "float32"
        and metadata["shape"] == metadata["chunk_grid"]["configuration"]["chunk_shape"]
        and [codec["name"] for codec in metadata["codecs"]] == ["bytes", "blosc", "crc32c"]
    )
