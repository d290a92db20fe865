"""Rasters of heights, brought to a map's cells. GDAL is given bytes and local files, no address."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from rasterio import features, windows
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject, transform_bounds

from stationcast.errors import InputError
from stationcast.sources.terrain.cells import Cells, Floats
from stationcast.sources.terrain.coastlines import land_rings

_DEGREES = "EPSG:4326"
_LOWEST, _HIGHEST = -11_100, 9000
_METRES_IN = dict.fromkeys(("", "m", "metre", "metres", "meter", "meters", "gpm"), 1.0)
_METRES_IN |= dict.fromkeys(("ft", "foot", "feet", "us survey foot"), 0.3048) | {"km": 1000.0}
_HEIGHT_NAMES = ("surface_altitude", "height_above_mean_sea_level", "elevation", "orog", "z")
_AXES = {"y": ("latitude", "lat", "y"), "x": ("longitude", "lon", "x")}
# A finer file is read through its overviews, at about this many pixels to a cell's side.
_PIXELS_A_CELL = 8


def heights_in_file(path: Path, cells: Cells) -> Floats:
    """Each cell's mean height in metres, NaN where the file has none."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Correct grid.terrain.") from None
    if start.startswith((b"CDF", b"\x89HDF")):
        return _netcdf_heights(path, cells)
    with _geotiff(path, str(path)) as raster:
        return _raster_heights(raster, cells, str(path))


def heights_in_tile(content: bytes, name: str, cells: Cells) -> Floats:
    with rasterio.MemoryFile(content) as memory, _geotiff(memory.name, name) as raster:
        return _raster_heights(raster, cells, name)


def is_land(cells: Cells) -> np.ndarray:
    """By the built-in coastline."""
    shape = (cells.rows, cells.columns)
    rings = [{"type": "Polygon", "coordinates": [r]} for r in land_rings(cells.box) if len(r) > 3]
    if not rings:
        return np.zeros(shape, bool)
    return np.asarray(features.rasterize(rings, shape, transform=_transform(cells)) > 0)


@contextmanager
def _geotiff(source: Path | str, name: str) -> Iterator[Any]:
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.open(source, driver="GTiff") as raster,
        ):
            yield raster
    except RasterioError:
        raise InputError(f"{name} is not a whole GeoTIFF or NetCDF file of heights.") from None


def _transform(cells: Cells) -> Affine:
    return Affine(cells.longitude_step, 0, cells.west, 0, -cells.latitude_step, cells.north)


def _raster_heights(raster: Any, cells: Cells, name: str) -> Floats:
    if raster.crs is None or raster.count != 1:
        raise InputError(f"{name} must have one band of heights and state its coordinate system.")
    found = np.full((cells.rows, cells.columns), np.nan)
    for turn in (0, -360, 360) if raster.crs.is_geographic else (0,):
        south, west, north, east = cells.padded(1).box
        bounds = (west + turn, south, east + turn, north)
        if not raster.crs.is_geographic:
            bounds = transform_bounds(_DEGREES, raster.crs, *bounds)
        corners = np.array([~raster.transform @ (x, y) for x in bounds[::2] for y in bounds[1::2]])
        first = np.floor(corners.min(axis=0) - 1).clip(0)
        size = np.ceil(corners.max(axis=0) + 1).clip(max=(raster.width, raster.height)) - first
        if not (size > 0).all():
            continue
        window = windows.Window(*first, *size)
        shrunk = max(1, np.ptp(corners[:, 1]) / (cells.rows + 2) // _PIXELS_A_CELL)
        shape = np.ceil(size[::-1] / shrunk).astype(int)
        values = raster.read(
            1, window=window, out_shape=tuple(shape), masked=True, resampling=Resampling.average
        )
        values = values.astype(np.float32).filled(np.nan) * raster.scales[0] + raster.offsets[0]
        place = raster.transform @ Affine.translation(*first) @ Affine.scale(*size / shape[::-1])
        place = Affine.translation(-turn, 0) @ place
        metres = _in_metres(values, raster.units[0], name)
        found = np.fmax(found, _averaged(metres, place, raster.crs, cells))
    return found


def _netcdf_heights(path: Path, cells: Cells) -> Floats:
    with path.open("rb") as file:
        engine: Any = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    try:
        dataset = xr.open_dataset(path, engine=engine, decode_times=False)
    except (OSError, ValueError, TypeError, IndexError):
        raise InputError(f"{path} is not a whole GeoTIFF or NetCDF file of heights.") from None
    with dataset:
        heights = _height_variable(dataset, path)
        south, west, north, east = cells.padded(1).box
        latitude, longitude = (heights[axis].to_numpy().astype(float) for axis in heights.dims)
        step, across = (_even_step(values, path) for values in (latitude, longitude))
        longitude = (longitude - west + 2 * across) % 360 + west - 2 * across
        rows = np.flatnonzero((latitude > south - 2 * step) & (latitude < north + 2 * step))
        columns = np.flatnonzero(longitude < east + 2 * across)
        if not len(rows) or not len(columns):
            return np.full((cells.rows, cells.columns), np.nan)
        top, left = latitude[rows].max(), longitude[columns].min()
        down = np.round((top - latitude[rows]) / step).astype(int)
        right = np.round((longitude[columns] - left) / across).astype(int)
        values = np.full((down.max() + 1, right.max() + 1), np.nan, np.float32)
        values[np.ix_(down, right)] = heights[rows[0] : rows[-1] + 1, columns].to_numpy()
    place = Affine(across, 0, left - across / 2, 0, -step, top + step / 2)
    metres = _in_metres(values, heights.attrs.get("units"), str(path))
    return _averaged(metres, place, _DEGREES, cells)


def _height_variable(dataset: xr.Dataset, path: Path) -> xr.DataArray:
    """Over (latitude, longitude)."""
    axes = [
        next((dim for dim in dataset.indexes if str(dim).lower() in names), None)
        for names in _AXES.values()
    ]
    fields = [v.squeeze() for v in dataset.data_vars.values() if set(v.squeeze().dims) == set(axes)]
    named = [v for v in fields if {v.name, v.attrs.get("standard_name")} & set(_HEIGHT_NAMES)]
    if len(found := named or fields) != 1 or np.abs(dataset[axes[0]]).max() > 90:
        raise InputError(
            f"{path} must hold one variable of heights over latitude and longitude, or name it "
            "`elevation`. Give a projected grid as a GeoTIFF."
        )
    return found[0].transpose(*axes)


def _even_step(values: Floats, path: Path) -> float:
    step = abs(values[-1] - values[0]) / (len(values) - 1)
    if np.abs(np.abs(np.diff(values)) - step).max() >= step / 10:
        raise InputError(f"{path} is not evenly spaced. Give it as a GeoTIFF.")
    return float(step)


def _in_metres(values: np.ndarray, units: str | None, name: str) -> np.ndarray:
    if (factor := _METRES_IN.get((units or "").strip().lower())) is None:
        raise InputError(f"{name} is in {units!r}. Give heights in metres or feet.")
    metres = values * np.float32(factor)
    # Such as -32768 and -9999, where a file does not declare its mark for no data.
    metres[(metres < _LOWEST) | (metres == np.float32(-9999 * factor))] = np.nan
    if (metres > _HIGHEST).any():
        raise InputError(
            f"{name} has heights up to {np.nanmax(metres):.0f} m. State its units, and its value "
            "for no data."
        )
    return metres


def _averaged(values: np.ndarray, place: Affine, crs: Any, cells: Cells) -> Floats:
    found = np.full((cells.rows, cells.columns), np.nan)
    reproject(
        values, found, src_transform=place, src_crs=crs, src_nodata=np.nan, dst_crs=_DEGREES,
        dst_transform=_transform(cells), dst_nodata=np.nan, resampling=Resampling.average,
    )  # fmt: skip
    return found
