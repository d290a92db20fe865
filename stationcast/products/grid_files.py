"""A map as CF NetCDF and as cloud-optimised GeoTIFFs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from stationcast.products.grid import DIMS, unpacked

NETCDF = "forecast.nc"

_TIME = {"units": "hours since 1970-01-01 00:00:00", "calendar": "standard", "dtype": "float64"}
_TAGS = ("title", "run_date", "edition", "comment", "credit")


def grid_files(grid: xr.Dataset) -> Iterator[tuple[str, bytes]]:
    """One after another, so that a large map's files are never all in memory."""
    yield NETCDF, _netcdf_bytes(grid)
    for name, layer in grid.data_vars.items():
        if layer.dims == DIMS:
            yield f"{name}.tif", _geotiff_bytes(grid, layer)


def _netcdf_bytes(grid: xr.Dataset) -> bytes:
    grid = grid.copy()
    encoding: dict[Any, dict[str, Any]] = {name: {"_FillValue": None} for name in grid.coords}
    for name, array in grid.variables.items():
        if array.dtype.kind == "M":
            encoding[name] |= _TIME
            array.attrs["units_metadata"] = "leap_seconds: none"
        elif array.ndim > 1:
            chunks = (1, *array.shape[1:]) if array.dims == DIMS else array.shape
            encoding[name] = {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": chunks}
    grid.attrs |= {"Conventions": "CF-1.11"}
    return bytes(grid.to_netcdf(engine="h5netcdf", encoding=encoding))


def _geotiff_bytes(grid: xr.Dataset, layer: xr.DataArray) -> bytes:
    """A band for each day, in plain numbers: not every reader applies a scale."""
    import rasterio

    north, east = grid["latitude"].to_numpy(), grid["longitude"].to_numpy()
    down, across = (north[-1] - north[0]) / (len(north) - 1), np.ptp(east) / (len(east) - 1)
    corner = rasterio.Affine(across, 0, east[0] - across / 2, 0, down, north[0] - down / 2)
    days, rows, columns = layer.shape
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="COG", width=columns, height=rows, count=days, dtype="float32", nodata=np.nan,
            crs="EPSG:4326", transform=corner, compress="deflate", level=1,
            overview_resampling="nearest",
        ) as raster:  # fmt: skip
            raster.write(unpacked(layer))
            raster.descriptions = tuple(np.datetime_as_string(grid["valid_date"].to_numpy(), "D"))
            raster.units = (layer.attrs.get("units", ""),) * days
            tags = {name: grid.attrs[name] for name in _TAGS}
            raster.update_tags(**tags, long_name=layer.attrs["long_name"])
        return bytes(memory.read())
