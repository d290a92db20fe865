"""A product as a CF NetCDF file.

CF gives an array one unit, so each variable gets arrays of its own, such as `tmin_quantiles`.
"""

from typing import Any

import numpy as np
import xarray as xr

from stationcast.products.wording import product_caveats
from stationcast.variables import variable_named

_TIME = {"units": "hours since 1970-01-01 00:00:00", "calendar": "standard", "dtype": "float64"}
# Writing NetCDF-4 takes 0.4 s before its first value, so small files stay classic.
_WORTH_COMPRESSING_BYTES = 2_000_000
_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}
_COORDINATES: dict[str, dict[str, str]] = {
    "station": {"long_name": "station id", "cf_role": "timeseries_id"},
    "name": {"long_name": "station name", "standard_name": "platform_name"},
    "local_name": {"long_name": "station name in the local script"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
    "timezone": {"long_name": "time zone of the station's days"},
    "method": {"long_name": "calibration method"},
    "period": {"long_name": "forecast day, or week in a weekly product", "units": "1"},
    "level": {"long_name": "probability of a value at or below the quantile", "units": "1"},
    "member": {"standard_name": "realization", "units": "1"},
    "event": {"long_name": "event"},
    "event_variable": {"long_name": "variable of the event"},
    "event_label": {"long_name": "event in words"},
    "init_time": {"standard_name": "forecast_reference_time"},
    "lead_hours": {"standard_name": "forecast_period", "units": "h"},
    "valid_time": {"standard_name": "time", "long_name": "end of the period"},
    "valid_date": {"long_name": "local date of the period's last day"},
}
_QUANTITIES = {
    "quantiles": "quantiles",
    "mean": "mean of the forecast distribution",
    "ensemble": "raw members",
    "trajectories": "calibrated members of the headline method",
}
_RECORDS = {
    "basis": "what the forecast rests on",
    "members": "members that arrived",
    "fold": "training fold",
    "parameters": "parameter stores",
    "borrowed_from": "station whose record was borrowed",
}


def netcdf_bytes(product: xr.Dataset) -> bytes:
    arrays = {
        "probability": _described(product["probability"].variable, "probability", units="1"),
        "threshold": _described(
            product["threshold"].variable, "threshold, in the units of the event's variable"
        ),
    }
    for index, name in enumerate(product["variable"].values):
        variable = variable_named(name)
        facts = variable.attrs | {"headline_method": str(product["headline"].values[index])}
        facts |= {"units_metadata": "temperature: on_scale"} if variable.is_temperature else {}
        for part, words in (_QUANTITIES | _RECORDS).items():
            values = product[part].variable.isel(variable=index)
            attrs = facts if part in _QUANTITIES else {}
            arrays[f"{name}_{part}"] = _described(values, f"{variable.label}: {words}", **attrs)
    coords = {
        name: _described(product[name].variable, None, **attrs)
        for name, attrs in _COORDINATES.items()
    }
    attrs = {
        **{k: v for k, v in product.attrs.items() if k not in ("store_kind", "format_version")},
        "Conventions": "CF-1.11",
        "title": f"Calibrated station forecast from the GEFS run of {product.attrs['run_date']}",
        "source": "stationcast, from " + ("simulated" if product.simulated else "GEFS") + " data",
        "history": f"{product.attrs['created']} stationcast {product.attrs['code_version']}",
        "comment": " ".join(product_caveats(product)) or "No caveats apply to the whole run.",
    }
    dataset = xr.Dataset(arrays, coords, attrs)
    # An empty axis would be taken for an unlimited one.
    empty = [dim for dim, size in dataset.sizes.items() if not size]
    dataset = dataset.drop_dims(empty)
    if product["quantiles"].nbytes < _WORTH_COMPRESSING_BYTES:
        return bytes(dataset.to_netcdf(engine="scipy", format="NETCDF3_64BIT"))
    for array in dataset.data_vars.values():
        array.encoding |= _COMPRESSION
    return bytes(dataset.to_netcdf(engine="h5netcdf"))


def _described(array: xr.Variable, words: str | None, /, **attrs: Any) -> xr.Variable:
    values = array.values
    attrs |= {"long_name": words} if words else {}
    if "flag_values" in array.attrs:
        # CF wants the flags in the array's own type.
        attrs |= array.attrs | {"flag_values": np.array(array.attrs["flag_values"], values.dtype)}
    encoding: dict[str, Any] = {} if words else {"_FillValue": None}
    if values.dtype.kind == "M":
        encoding |= _TIME
        attrs |= {"units_metadata": "leap_seconds: none"}
    elif values.dtype.kind in "UTO":
        values = np.array(values.tolist(), str)
        encoding["dtype"] = "S1"
    elif values.dtype == np.int64:
        values = values.astype(np.int32)
    return xr.Variable(array.dims, values, attrs, encoding)
