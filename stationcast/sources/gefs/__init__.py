"""GEFS from NOAA's two buckets: from indexes and GRIB2 bytes to values at grid points."""
