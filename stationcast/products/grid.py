"""One run's map: medians, 80% intervals and event probabilities for every cell and day.

Every layer is (time, latitude, longitude), in 16-bit integers with CF's `scale_factor`.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast import days
from stationcast.events import Event
from stationcast.models import Basis, Prediction
from stationcast.variables import variable_named

DIMS = ("time", "latitude", "longitude")
QUANTILES = {"q10": 0.1, "median": 0.5, "q90": 0.9}
MISSING = np.int16(-32768)

_STEPS = {"degC": 0.01, "mm": 0.05, "1": 0.0001}
_COMPARISONS = {"<=": "le", "<": "lt", ">=": "ge", ">": "gt"}
_WORDS = {"q10": "10th percentile", "median": "median", "q90": "90th percentile"}


def event_slug(event: Event) -> str:
    """Such as `tmin_le_minus2p5_for_3_days`: a name for an array and a file."""
    text = event.name.replace(event.comparison, _COMPARISONS[event.comparison])
    return re.sub(r"[^A-Za-z0-9]+", "_", text.replace("-", "minus").replace(".", "p"))


def unpacked(layer: xr.DataArray) -> NDArray[np.float32]:
    values = layer.to_numpy()
    if "scale_factor" not in layer.attrs:
        return values.astype(np.float32)
    return np.where(values == MISSING, np.nan, values * layer.attrs["scale_factor"]).astype("f4")


@dataclass
class GridBuilder:
    """Takes the forecasts of blocks of land cells. `leads` are those of days 1, 2, ..."""

    terrain: xr.Dataset
    start: np.datetime64
    leads: NDArray[np.int64]
    day_end: int
    _layers: dict[str, xr.Variable] = field(default_factory=dict, init=False)

    def add(
        self,
        cells: NDArray[np.int64],
        prediction: Prediction,
        events: Mapping[Event, xr.DataArray | None],
    ) -> None:
        """`cells` count along the rows. An event comes with its thresholds, if it needs any."""
        variable = variable_named(prediction.variable)
        facts: dict[str, Any] = {**variable.attrs, "variable": variable.name}
        facts |= {"units_metadata": "temperature: on_scale"} if variable.is_temperature else {}
        quantiles = prediction.quantile(list(QUANTILES.values()))
        for name, level in QUANTILES.items():
            attrs = facts | {"long_name": f"{variable.label}: {_WORDS[name]}"}
            self._put(f"{variable.name}_{name}", cells, quantiles.sel(level=level), attrs)
        attrs = {"long_name": f"{variable.label}: what the forecast rests on", **Basis.flag_attrs()}
        attrs["flag_values"] = np.array(attrs["flag_values"], np.int8)
        self._put(f"{variable.name}_basis", cells, prediction.basis, attrs)
        for event, threshold in events.items():
            chance, step = prediction.probability(event, threshold), _STEPS["1"]
            # What is possible is never rounded to a certainty.
            chance = chance.where((chance == 0) | (chance == 1), chance.clip(step, 1 - step))
            attrs = {"long_name": f"Probability: {event.label}", "units": "1", "event": event.name}
            self._put(f"probability_{event_slug(event)}", cells, chance, attrs)
            if threshold is not None:
                attrs = facts | {"long_name": f"Threshold: {event.label}"}
                self._put(f"threshold_{event_slug(event)}", cells, threshold, attrs)

    def _put(
        self, name: str, cells: NDArray[np.int64], array: xr.DataArray, attrs: dict[str, Any]
    ) -> None:
        step = _STEPS.get(attrs.get("units", ""))
        gap = MISSING if step else np.int8(Basis.NO_FORECAST)
        if name not in self._layers:
            packing = {"scale_factor": np.float32(step), "_FillValue": gap} if step else {}
            blank = np.full((len(self.leads), *self.terrain["elevation"].shape), gap)
            self._layers[name] = xr.Variable(DIMS, blank, attrs | packing | {"grid_mapping": "crs"})
        columns = array.indexes["lead_hours"].get_indexer(self.leads)
        values = array.to_numpy()[:, 0, columns].T
        if step:
            values = np.nan_to_num(np.round(values / step).clip(-32767, 32767), nan=int(MISSING))
        self._layers[name].data.reshape(len(self.leads), -1)[:, cells] = values

    def dataset(self, attrs: Mapping[str, Any]) -> xr.Dataset:
        ends = self.start + self.leads * days.HOUR
        height = {"standard_name": "surface_altitude", "units": "m", "grid_mapping": "crs"}
        crs = {
            "grid_mapping_name": "latitude_longitude",
            "semi_major_axis": 6378137.0,
            "inverse_flattening": 298.257223563,
            "longitude_of_prime_meridian": 0.0,
        }
        dates = days.local_date(ends, self.day_end).astype("datetime64[ns]")
        numbers = days.day_of_lead(self.leads).astype(np.int32)
        coords = {
            "time": ("time", ends, {"standard_name": "time", "long_name": "end of the day, UTC"}),
            "valid_date": ("time", dates, {"long_name": "local date"}),
            "period": ("time", numbers, {"long_name": "forecast day", "units": "1"}),
            "init_time": ((), self.start, {"standard_name": "forecast_reference_time"}),
        }
        for name, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
            axis = {"standard_name": name, "units": units}
            coords[name] = (name, self.terrain[name].to_numpy(), axis)
        fixed = {
            "elevation": (DIMS[1:], self.terrain["elevation"].to_numpy(), height),
            "crs": ((), np.int32(0), crs),
        }
        events = [layer.attrs["event"] for layer in self._layers.values() if "event" in layer.attrs]
        return xr.Dataset(
            {**self._layers, **fixed}, coords, {**attrs, "events": json.dumps(events)}
        )
