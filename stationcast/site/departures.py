"""What departs from normal: days whose middle forecast lies outside the usual range."""

from typing import Any

import numpy as np
import xarray as xr

# Where the climate hardly varies, less than this from normal is still no news, in degrees Celsius.
_LEAST_DEPARTURE = 1.0
# Nor is less rain than this in a dry season, in mm.
_LEAST_RAIN = 5.0


def departure(outlook: xr.Dataset) -> xr.DataArray:
    """The median's distance from normal, where 1 and -1 are the ends of the usual 80% range."""
    median = outlook["quantiles"].sel(level=0.5, drop=True)
    low, normal, high = (outlook["usual"].sel(level=at, drop=True) for at in (0.1, 0.5, 0.9))
    reach = (high - normal).where(median > normal, normal - low).clip(min=_LEAST_DEPARTURE)
    wetness = median / high.clip(min=_LEAST_RAIN)
    return ((median - normal) / reach).where(outlook["variable"] != "precipitation", wetness)


def network_departures(outlook: xr.Dataset) -> list[dict[str, Any]] | None:
    """For each variable and direction, the dates on which any station departs, and which most.

    None if nothing is known of what is normal.
    """
    sizes = outlook["departure"].transpose("variable", "station", "period").values
    if np.isnan(sizes).all():
        return None
    dates = outlook["date"].values.astype("datetime64[D]").astype(np.int64)
    median, normal = (outlook[name].sel(level=0.5).values for name in ("quantiles", "usual"))

    def day(index: int, size: np.ndarray, date: int) -> dict[str, Any]:
        departs = (size >= 1) & (dates == date)
        row, period = np.unravel_index(np.where(departs, size, 0).argmax(), size.shape)
        return {
            "date": date,
            "stations": int(departs.sum()),
            "station": int(row),
            "size": round(float(size[row, period]), 3),
            "value": round(float(median[index, row, period]), 3),
            "usual": round(float(normal[index, row, period]), 3),
        }

    return [
        {
            "variable": str(variable),
            "is_high": sign > 0,
            "days": [day(index, size, int(date)) for date in np.unique(dates[size >= 1])],
        }
        for index, variable in enumerate(outlook["variable"].values)
        for sign in (-1, 1)
        if ((size := sign * sizes[index]) >= 1).any()
    ]


def telling_event(outlook: xr.Dataset, settled: dict[str, Any]) -> str | None:
    """The event whose chance most exceeds the usual one, over the stations' worst days."""
    names = [str(name) for name in outlook["event"].values]
    excess = (outlook["probability"] - outlook["usual_probability"]).fillna(0)
    means = dict(zip(names, excess.max("period").mean("station").values, strict=True))
    return max((name for name in names if name not in settled), key=means.__getitem__, default=None)
