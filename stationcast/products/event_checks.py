"""Events whose chance tells nothing: a limit in the wrong unit, or for another climate."""

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
import xarray as xr

from stationcast.display_units import METRIC, Units
from stationcast.events import Event
from stationcast.products.headline import headline

Settled = dict[str, Literal["always", "never"]]

_NEARLY_ALWAYS = 0.99
# A shorter record may have missed the event's season.
_FEWEST_DAYS = 365
# No change of season brings a limit this far from the forecasts within reach, in degrees Celsius.
_OUT_OF_REACH = 35.0


def settled_in_record(events: Iterable[Event], record: xr.DataArray) -> Settled:
    """By the observations (station, time) of the stations that have a year of them.

    Rare events are what the forecasts are for, so only one that never happened counts as never.
    """
    days = np.isfinite(record.values).sum(axis=1)
    values, days = record.values[days >= _FEWEST_DAYS], days[days >= _FEWEST_DAYS]
    found: Settled = {}
    for event in events:
        if event.value is not None and len(days):
            share = event.holds(values, np.float32(event.value)).sum(axis=1) / days
            if (share >= _NEARLY_ALWAYS).all() or not share.any():
                found[event.name] = "always" if share.any() else "never"
    return found


def settled_in_product(product: xr.Dataset) -> Settled:
    """By one run alone, which is all that a new workspace has."""
    chances = headline(product, "probability")
    usual = product["probability"].reindex({"method": ["climatology"]})
    found: Settled = {}
    for event in map(Event.parse, product["event"].values):
        chance = chances.sel(event=event.name).values
        if event.value is None or np.isnan(chance).all():
            continue
        if np.nanmin(chance) > _NEARLY_ALWAYS:
            # A cold wave makes frost certain too, but does not make it usual.
            if not (usual.sel(event=event.name).values <= _NEARLY_ALWAYS).any():
                found[event.name] = "always"
        elif event.variable != "precipitation" and np.nanmax(chance) < 1 - _NEARLY_ALWAYS:
            means = product["mean"].sel(variable=event.variable).values
            if np.nanmin(np.abs(means - event.value)) > _OUT_OF_REACH:
                found[event.name] = "never"
    return found


def settled_warnings(settled: Mapping[str, str], units: Units = METRIC) -> list[str]:
    """A line for those always true and one for those never true, each with its remedy."""
    lines = []
    for verdict, words in (
        ("always", "Nearly always true"),
        ("never", "Never or hardly ever true"),
    ):
        events = [Event.parse(name) for name, own in settled.items() if own == verdict]
        named = "; ".join(
            f"{event.name} ({event.limit_in(units):g} {units.symbol(event.variable)})"
            for event in events
        )
        if events:
            lines.append(
                f"{words} at every station: {named}. Change `events` in the settings. A bare "
                "number is in °C or mm; write other units like 32F or 1in."
            )
    return lines
