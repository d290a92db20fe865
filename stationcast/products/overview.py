"""A product at a glance: the table of the terminal and of the Prefect UI."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.events import Event
from stationcast.products.headline import headline
from stationcast.products.wording import CAVEATS, MISSING, caveat_masks, percent
from stationcast.variables import VARIABLES, WEEK_SUFFIX

_NAMES = {"tmin": "Tmin", "tmax": "Tmax", "temperature": "Temp", "precipitation": "Rain"}
_LEGEND = "Median (10th, 90th percentile), then the chance of each event."
_TELLING_RAIN_MM = 1.0


def overview_table(product: xr.Dataset, *, events_each: int = 2) -> pd.DataFrame:
    """A row of text per station and period, from each variable's headline method."""
    stations, periods = product.sizes["station"], product.sizes["period"]
    columns = {
        "Id": np.repeat(product["station"].values, periods),
        "Station": np.repeat(product["name"].values, periods),
        "Day" if product.attrs["kind"] == "daily" else "Week": np.tile(product["period"], stations),
        "Date": np.datetime_as_string(product["valid_date"].values.ravel(), "D"),
    }
    quantiles = headline(product, "quantiles").sel(level=[0.5, 0.1, 0.9], method="nearest")
    probability = headline(product, "probability")
    masks = caveat_masks(product)
    for index, variable in enumerate(product["variable"].values):
        marks = np.full(stations * periods, "", object)
        for caveat, mask in masks.items():
            marks[mask[index].ravel()] += CAVEATS[caveat][0]
        name = _NAMES[variable.removesuffix(WEEK_SUFFIX)]
        ranges = zip(quantiles.values[index].reshape(-1, 3), marks, strict=True)
        columns[f"{name} {VARIABLES[variable].symbol}"] = np.array([_range(*r) for r in ranges])
        for event in _telling_events(product, variable)[:events_each]:
            chances = probability.sel(event=event.name).values.ravel()
            title = name + event.name.removeprefix(variable).replace(" ", "", 2)
            columns[title] = np.array([percent(chance) for chance in chances])
    return pd.DataFrame(columns)


def legend(product: xr.Dataset) -> list[str]:
    """How to read the table, with the marks that it holds."""
    used = (CAVEATS[name] for name, mask in caveat_masks(product).items() if mask.any())
    return [_LEGEND, *(f"{mark}: {meaning}." for mark, meaning in used if mark)]


def _range(quantiles: np.ndarray, marks: str) -> str:
    median, low, high = quantiles
    if math.isnan(median):
        return MISSING
    return f"{median:z.1f} ({low:z.0f}, {high:z.0f}){marks}"


def _telling_events(product: xr.Dataset, variable: str) -> list[Event]:
    """The first fixed and the first percentile event, then the rest. Drizzle comes last."""
    events = [Event.parse(name) for name in product["event"].values]
    own = [event for event in events if event.variable == variable]
    if variable == "precipitation":
        return sorted(own, key=lambda event: (event.value or 0) < _TELLING_RAIN_MM)
    fixed = [event for event in own if event.percentile is None]
    relative = [event for event in own if event.percentile is not None]
    return list(dict.fromkeys(fixed[:1] + relative[:1] + own))
