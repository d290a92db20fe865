"""One year of observations as a CF dataset over (station, time)."""

import hashlib

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.quality import Flag
from stationcast.quality.rows import (
    check_grid,
)
from stationcast.variables import VARIABLES

_FLAG_ATTRS = {
    "standard_name": "quality_flag",
    "flag_masks": [flag.value for flag in Flag],
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
}


def flags_of(variable: str) -> str:
    return f"{variable}_flag"


def year_dataset(rows: pd.DataFrame) -> xr.Dataset:
    stations = rows.station.cat.remove_unused_categories()
    stations = stations.cat.reorder_categories(sorted(stations.cat.categories))
    column, times = pd.factorize(rows.time.to_numpy(), sort=True)
    shape = len(stations.cat.categories), len(times)
    check_grid(*shape)
    dataset = xr.Dataset(
        coords={"station": stations.cat.categories.to_numpy(object), "time": times}
    )
    dataset.station.attrs["cf_role"] = "timeseries_id"
    dataset.time.attrs |= {"standard_name": "time", "long_name": "End of the observed day (UTC)"}
    for name in rows.variable.unique():
        own = (rows.variable == name).to_numpy()
        at = stations.cat.codes.to_numpy()[own], column[own]
        values, flags = np.full(shape, np.nan, np.float32), np.zeros(shape, np.uint8)
        values[at], flags[at] = rows.value.to_numpy()[own], rows.flag.to_numpy()[own]
        attrs = VARIABLES[name].attrs | {"ancillary_variables": flags_of(name)}
        dataset[name] = ("station", "time"), values, attrs
        dataset[flags_of(name)] = ("station", "time"), flags, _FLAG_ATTRS
    return dataset


def digest_of(dataset: xr.Dataset, variable: str) -> str:
    digest = hashlib.sha256("\n".join(dataset.station.to_numpy()).encode())
    digest.update(dataset.time.to_numpy().astype("datetime64[s]").tobytes())
    digest.update(np.nan_to_num(dataset[variable].to_numpy(), nan=np.inf).tobytes())
    digest.update(dataset[flags_of(variable)].to_numpy().tobytes())
    return digest.hexdigest()[:16]
