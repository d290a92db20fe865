"""The part of a product that readers are shown: each variable's headline method."""

import numpy as np
import xarray as xr


def headline(product: xr.Dataset, name: str) -> xr.DataArray:
    """The array `name`, with the headline method picked for each of its variables or events."""
    array = product[name]
    along = "event" if "event" in array.dims else "variable"
    variables = product["event_variable" if along == "event" else "variable"].values
    chosen = product["headline"].values[product.indexes["variable"].get_indexer(variables)]
    values = array.variable.transpose("method", along, ...)
    picked = values.values[product.indexes["method"].get_indexer(chosen), np.arange(len(chosen))]
    dims = values.dims[1:]
    return xr.DataArray(
        picked, {dim: product.indexes[dim] for dim in dims}, dims, name, array.attrs
    )
