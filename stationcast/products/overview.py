"""A product at a glance: the table of the terminal and of the Prefect UI."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.display_units import INCH, METRIC, Units
from stationcast.events import Event
from stationcast.products.headline import headline
from stationcast.products.wording import CAVEATS, MISSING, caveat_masks, percent
from stationcast.variables import WEEK_SUFFIX

_NAMES = {"tmin": "Tmin", "tmax": "Tmax", "temperature": "Temp", "precipitation": "Rain"}
_LEGEND = "Median (10th, 90th percentile), then the chance of each event."
_WEEKLY_LEGEND = "In weeks, a percentile such as p5 is that of weekly extremes, not of days."
_TELLING_RAIN_MM = 1.0


def overview_table(
    product: xr.Dataset, *, events_each: int = 2, units: Units = METRIC
) -> pd.DataFrame:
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
        unit = units.of(variable)
        ranges = zip(unit.from_stored(quantiles.values[index].reshape(-1, 3)), marks, strict=True)
        decimals = (2, 2) if unit == INCH else (1, 0)
        columns[f"{name} {unit.symbol}"] = np.array([_range(*r, *decimals) for r in ranges])
        for event in _telling_events(product, variable)[:events_each]:
            chances = probability.sel(event=event.name).values.ravel()
            columns[name + _condition(event, units)] = np.array(
                [percent(chance) for chance in chances]
            )
    return pd.DataFrame(columns)


def legend(product: xr.Dataset) -> list[str]:
    """How to read the table, with the marks that it holds."""
    used = (CAVEATS[name] for name, mask in caveat_masks(product).items() if mask.any())
    weekly = product.attrs["kind"] == "weekly" and any(e.percentile for e in _events(product))
    return [
        _LEGEND,
        *[_WEEKLY_LEGEND] * weekly,
        *(f"{mark}: {meaning}." for mark, meaning in used if mark),
    ]


def _events(product: xr.Dataset) -> list[Event]:
    return [Event.parse(name) for name in product["event"].values]


def _condition(event: Event, units: Units) -> str:
    """Like `<=10` or `<=32F`: as it would be written in the settings, without spaces."""
    if event.value is None or units == METRIC:
        return event.name.removeprefix(event.variable).replace(" ", "", 2)
    limit = f"{event.limit_in(units):g}{units.symbol(event.variable).lstrip('°')}"
    return event.comparison + limit + (f" for {event.days} days" if event.days > 1 else "")


def _range(quantiles: np.ndarray, marks: str, decimals: int, range_decimals: int) -> str:
    median, low, high = quantiles
    if math.isnan(median):
        return MISSING
    return f"{median:z.{decimals}f} ({low:z.{range_decimals}f}, {high:z.{range_decimals}f}){marks}"


def _telling_events(product: xr.Dataset, variable: str) -> list[Event]:
    """The first fixed and the first percentile event, then the rest. Drizzle comes last."""
    own = [event for event in _events(product) if event.variable == variable]
    if variable == "precipitation":
        return sorted(own, key=lambda event: (event.value or 0) < _TELLING_RAIN_MM)
    fixed = [event for event in own if event.percentile is None]
    relative = [event for event in own if event.percentile is not None]
    return list(dict.fromkeys(fixed[:1] + relative[:1] + own))
