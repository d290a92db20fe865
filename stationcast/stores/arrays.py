"""A few arrays of a store, for readers that visit hundreds: xarray would describe every array."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import StorePath

from stationcast.stores.datasets import UNREADABLE, Format, WholeStore, damaged
from stationcast.stores.location import Location


def read_arrays(
    location: Location, store_format: Format, names: Iterable[str]
) -> tuple[dict[str, NDArray], dict[str, Any]]:
    """The named arrays of a store that `write_dataset` wrote, and its attrs."""
    store = WholeStore(location.zarr_store(read_only=True))
    try:
        group = json.loads((location / "zarr.json").read_bytes())
        store_format.check(group["attributes"], location)
        described = group["consolidated_metadata"]["metadata"]
        arrays = {name: _read(StorePath(store, name), described[name]) for name in names}
    except (FileNotFoundError, *UNREADABLE) as error:
        raise damaged(location, error) from error
    return arrays, group["attributes"]


def _read(path: StorePath, metadata: dict[str, Any]) -> NDArray:
    values = np.asarray(zarr.Array.from_dict(path, metadata)[...])
    if str(metadata["attributes"].get("units")).startswith("seconds since 1970-01-01"):
        return values.astype("datetime64[s]")
    return values.astype(object) if values.dtype.kind in "UT" else values
