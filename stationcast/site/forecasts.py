"""What the pages show of a product."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from stationcast.events import Event
from stationcast.products.headline import headline
from stationcast.products.wording import CAVEATS, caveat_masks, product_caveats, station_caveats
from stationcast.variables import variable_named

FAN_LEVELS = [0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99]
SEASON_NAMES = {"DJF": "Dec–Feb", "MAM": "Mar–May", "JJA": "Jun–Aug", "SON": "Sep–Nov"}


def describe_variable(name: str) -> dict[str, Any]:
    variable = variable_named(name)
    return {"name": variable.name, "label": variable.label, "symbol": variable.symbol}


def describe_event(name: str) -> dict[str, Any]:
    """With a `limit` in words that need no knowledge of percentiles."""
    event = Event.parse(name)
    subject = variable_named(event.variable).label
    limit = event.label.removeprefix(f"{subject} ").replace("above 0 mm", "above 0 mm (any rain)")
    if event.percentile is not None:
        end = (
            f"lowest {event.percentile:g}"
            if event.is_low
            else f"highest {100 - event.percentile:g}"
        )
        season = SEASON_NAMES.get(event.season or "", "the time of year")
        _, comma, spell = limit.partition(",")
        limit = f"in the {end}% for {season}{comma}{spell}"
    words = {"name": event.name, "label": f"{subject} {limit}", "limit": limit}
    return {**vars(event), **words, "is_low": event.is_low}


def describe_run(product: xr.Dataset) -> dict[str, Any]:
    choices = json.loads(product.attrs["choices"])
    variables = zip(product["variable"].values, product["headline"].values, strict=True)
    return {
        **{name: product.attrs[name] for name in ("run_date", "edition", "code_version")},
        "start": np.datetime_as_string(product["init_time"].values, "s", "UTC").item(),
        "members": int(product["members"].values.max()),
        "notes": product_caveats(product),
        "events": [describe_event(name) for name in product["event"].values],
        "variables": [
            describe_variable(name) | {"method": str(method), "choices": choices.get(name, {})}
            for name, method in variables
        ],
    }


def describe_stations(product: xr.Dataset) -> list[dict[str, Any]]:
    texts = {name: product[name].values for name in ("station", "name", "local_name")}
    numbers = {name: product[name].values for name in ("latitude", "longitude", "elevation")}
    return [
        {name: str(column[row]) for name, column in texts.items()}
        | {name: round(float(v[row]), 4) for name, v in numbers.items() if np.isfinite(v[row])}
        for row in range(product.sizes["station"])
    ]


def notes_by_station(products: Iterable[xr.Dataset]) -> dict[str, list[tuple[str, str]]]:
    """Each station's caveats, as pairs of a variable and a sentence."""
    notes: dict[str, list[tuple[str, str]]] = {}
    for product in products:
        for variable in product["variable"].values:
            for station, sentences in station_caveats(product, variable).items():
                notes.setdefault(station, []).extend((str(variable), text) for text in sentences)
    return notes


def outlook(product: xr.Dataset) -> xr.Dataset:
    """The headline forecast beside climatology. Bit n of `caveats` is the nth of CAVEATS."""
    product = product.sel(level=FAN_LEVELS, method="nearest").assign_coords(level=FAN_LEVELS)
    masks = caveat_masks(product)
    caveats = sum(masks[name] << bit for bit, name in enumerate(CAVEATS) if name in masks)
    usual = product["quantiles"].reindex({"method": ["climatology"]}).squeeze("method")
    return xr.Dataset(
        {
            "probability": headline(product, "probability"),
            "quantiles": headline(product, "quantiles"),
            "usual": usual.variable,
            "threshold": product["threshold"].variable,
            "caveats": (("variable", "station", "period"), caveats),
            "date": product["valid_date"].variable.to_base_variable(),
        }
    )


def overview(shown: xr.Dataset) -> xr.Dataset:
    """The little of an outlook that the first page needs for all stations."""
    median = shown["quantiles"].sel(level=0.5, drop=True)
    return shown[["probability", "caveats", "date"]].assign(median=median)


def as_earlier_run(product: xr.Dataset, latest: xr.Dataset) -> xr.Dataset:
    """What a run said, for the stations and events of the latest one."""
    days = product["valid_date"].values.astype("datetime64[D]").astype(np.float32)
    said = {"probability": headline(product, "probability"), "date": (("station", "period"), days)}
    shared = {dim: latest.indexes[dim] for dim in ("event", "station", "period")}
    return xr.Dataset(said).reindex(shared).expand_dims(run=[product.attrs["run_date"]])
