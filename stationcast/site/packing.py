"""Data as scripts, the one form that a page opened from a disk may load. `web/data.js` reads it."""

import base64
import json
from typing import Any

import numpy as np
import xarray as xr

from stationcast.products.wording import basis_points

# Whole numbers and probabilities take two bytes each, and this stands for a missing one.
NO_VALUE = np.iinfo(np.uint16).max

Document = tuple[str, Any]
"""A name that the pages load, and its content."""


def data_script(name: str, content: Any) -> bytes:
    """ASCII with no `<`, so that no text can end the script when it stands inside a page."""
    return f'stationcast.data["{name}"]={script_value(content)};\n'.encode()


def script_value(content: Any) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")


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
    values, steps = array.values, 1
    if name in ("probability", "usual_probability"):
        # Rounded down, so that a probability reaches a whole percent only if it did before.
        values, steps = basis_points(values.clip(0, 1)), 10_000
    elif values.dtype.kind == "M":
        values = np.where(np.isnat(values), np.nan, _plain(values))
    if steps > 1 or name in ("date", "caveats"):
        values = np.nan_to_num(values, nan=NO_VALUE).astype("<u2")
    else:
        values = values.astype("<f4")
    return {
        "dims": array.dims,
        "type": values.dtype.name,
        "steps": steps,
        "bytes": base64.b64encode(values.tobytes()).decode(),
    }
