"""A product's headline forecasts as plain values, ready for JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from stationcast.products.headline import headline
from stationcast.products.wording import caveat_masks, product_caveats

_LEVELS = {"q10": 0.1, "q50": 0.5, "q90": 0.9}
_CASE = ("station", "period")


def product_document(product: xr.Dataset, stations: Sequence[str] = ()) -> dict[str, Any]:
    """A record for each variable, station and day or week. `stations` keeps only those."""
    notes = product_caveats(product)
    if stations:
        product = product.sel(station=[s for s in stations if s in product.indexes["station"]])
    return {
        "run_date": product.attrs["run_date"],
        "edition": product.attrs["edition"],
        "simulated": bool(product.attrs["simulated"]),
        "notes": notes,
        "forecasts": _records(product),
    }


def _records(product: xr.Dataset) -> list[dict[str, Any]]:
    unit = "day" if product.attrs["kind"] == "daily" else "week"
    levels = headline(product, "quantiles").sel(level=list(_LEVELS.values()), method="nearest")
    quantiles = _plain(levels.transpose("variable", *_CASE, "level"), 2)
    means = _plain(headline(product, "mean").transpose("variable", *_CASE), 2)
    chances = _plain(headline(product, "probability").transpose("event", *_CASE), 4)
    dates = np.datetime_as_string(product["valid_date"].transpose(*_CASE).values, "D").tolist()
    masks = {name: mask.tolist() for name, mask in caveat_masks(product).items()}
    events = list(zip(product["event"].values, product["event_variable"].values, strict=True))
    stations = list(zip(product["station"].values, product["name"].values, strict=True))
    periods = product["period"].values.tolist()
    records = []
    for v, variable in enumerate(product["variable"].values):
        own = {str(name): chances[e] for e, (name, of) in enumerate(events) if of == variable}
        about = {
            "variable": str(variable),
            "units": str(product["units"].values[v]),
            "method": str(product["headline"].values[v]),
        }
        records += [
            {
                "station": str(station),
                "name": str(name),
                unit: period,
                "valid_date": dates[s][p],
                **about,
                "mean": means[v][s][p],
                **dict(zip(_LEVELS, quantiles[v][s][p], strict=True)),
                "probabilities": {event: chance[s][p] for event, chance in own.items()},
                "caveats": [caveat for caveat, mask in masks.items() if mask[v][s][p]],
            }
            for s, (station, name) in enumerate(stations)
            for p, period in enumerate(periods)
        ]
    return records


def _plain(array: xr.DataArray, decimals: int) -> Any:
    """Nested lists, with None for what is missing."""
    values = array.values.astype(np.float64).round(decimals)
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
