"""Data as scripts, the one form that a page opened from a disk may load. `web/data.js` reads it."""

import base64
import json
from typing import Any

import numpy as np
import xarray as xr

from stationcast.products.wording import basis_points

NO_PROBABILITY = np.iinfo(np.uint16).max


def data_script(name: str, content: Any) -> bytes:
    """ASCII with no `<`, so that no text can end the script when it stands inside a page."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    return f'stationcast.data["{name}"]={text};\n'.encode()


def pack(dataset: xr.Dataset) -> dict[str, Any]:
    """The labels of each dimension, and each array's bytes. Dates become days since 1970."""
    return {
        "labels": {
            dim: _plain(index.to_numpy()).tolist() for dim, index in dataset.indexes.items()
        },
        "arrays": {name: _packed(str(name), dataset.variables[name]) for name in dataset.data_vars},
    }


def _plain(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "M":
        return values.astype("datetime64[D]").astype(np.int64)
    return values.astype(np.float64).round(6) if values.dtype.kind == "f" else values


def _packed(name: str, array: xr.Variable) -> dict[str, Any]:
    if name == "probability":
        # Rounded down, so that a probability reaches a whole percent only if it did before.
        points = basis_points(array.values.clip(0, 1))
        values = np.nan_to_num(points, nan=NO_PROBABILITY).astype("<u2")
    else:
        values = (_plain(array.values) if array.dtype.kind == "M" else array.values).astype("<f4")
    return {
        "dims": array.dims,
        "type": values.dtype.name,
        "bytes": base64.b64encode(values.tobytes()).decode(),
    }
