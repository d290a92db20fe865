"""A tilted plane of heights, in the forms that terrain comes in."""

import numpy as np
import rasterio


def plane(latitude, longitude):
    return 1000 + 800 * (latitude - 24) + 300 * (longitude - 121)


def geotiff(values, transform, crs="EPSG:4326", units=None, **profile):
    rows, columns = values.shape
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", width=columns, height=rows, count=1, dtype=values.dtype,
            crs=crs, transform=transform, **profile,
        ) as raster:  # fmt: skip
            raster.write(values, 1)
            raster.units = (units,)
        return memory.read()


def copernicus_tile(south, west, heights=plane, pixels=120):
    """The first pixel's centre is on the whole degree, as in the real ones."""
    steps, step = np.arange(pixels) / pixels, 1 / pixels
    values = heights((south + 1 - steps)[:, None], west + steps).astype(np.float32)
    return geotiff(
        values, rasterio.Affine(step, 0, west - step / 2, 0, -step, south + 1 + step / 2)
    )
