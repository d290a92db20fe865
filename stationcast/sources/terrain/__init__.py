"""Heights and coastlines. Only `rasters` needs rasterio, which is the `grid` extra."""
