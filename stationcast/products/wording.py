"""How probabilities and caveats are put into words, the same wherever they show."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from stationcast.products.headline import headline

MISSING = "n/a"
SIMULATED = "Simulated weather. This is not a real forecast, and it shows nothing about real skill."
QUICK_START = (
    "Quick start: calibrated on recent weeks only, with stations pooled. "
    "Trust rare events and long leads less."
)
FEWER_MEMBERS = "fewer_members"

# The mark that a table's cell gets, and what it means.
CAVEATS = {
    "widened_window": ("w", "trained on a wider part of the year, for lack of data"),
    "pooled": ("p", "trained together with other stations, for lack of data"),
    "climatology": ("c", "only what is usual for the time of year, for lack of training data"),
    "quick_start": ("q", "a quick start, trained on recent weeks only"),
    "unobserved": ("u", "taken from other stations, so this station's own bias is unknown"),
    FEWER_MEMBERS: ("m", "made with some ensemble members missing"),
    "no_forecast": ("", "no forecast"),
}


def basis_points(probability: Any) -> Any:
    """Rounded down, with a margin that lets a single-precision 0.7 count as 70%."""
    return np.floor(np.asarray(probability, np.float64) * 10_000 + 0.01)


def percent(probability: float) -> str:
    """No forecast is certain, so the ends are `<1%` and `>99%`."""
    if math.isnan(probability):
        return MISSING
    points = int(basis_points(probability))
    return "<1%" if points < 100 else ">99%" if points > 9900 else f"{(points + 50) // 100}%"


def product_caveats(product: xr.Dataset) -> list[str]:
    """What a reader must know about the whole run."""
    notes = [SIMULATED] if product.attrs["simulated"] else []
    if product.attrs["quick_start"]:
        notes.append(QUICK_START)
    if product.attrs["partial"]:
        members = product["members"].values
        fewest = members[members > 0].min(initial=product.attrs["members_expected"])
        notes.append(
            f"Members were missing: as few as {fewest} of {product.attrs['members_expected']} "
            "ensemble members arrived."
            if fewest < product.attrs["members_expected"]
            else "Members were missing, so some days have no forecast."
        )
    return notes


def caveat_masks(product: xr.Dataset) -> dict[str, np.ndarray]:
    """Where each of CAVEATS applies to the headline method, along (variable, station, period)."""
    basis = headline(product, "basis").transpose("variable", "station", "period")
    flags = zip(basis.flag_meanings.split(), basis.flag_values, strict=True)
    masks = {name: basis.values == flag for name, flag in flags if name in CAVEATS}
    members = product["members"].transpose(*basis.dims).values
    fewer = (members < product.attrs["members_expected"]) & ~masks["no_forecast"]
    return masks | {FEWER_MEMBERS: fewer & bool(product.attrs["partial"])}


def station_caveats(product: xr.Dataset, variable: str) -> dict[str, list[str]]:
    """Sentences for each station whose forecast of `variable` is not plainly calibrated."""
    index, periods = product.indexes["variable"].get_loc(variable), product["period"].values
    unit = "day" if product.attrs["kind"] == "daily" else "week"
    masks = caveat_masks(product)
    lenders = product["borrowed_from"].transpose("variable", "station").values[index]
    found = {}
    for row, station in enumerate(product["station"].values):
        notes = [
            f"{_spans(unit, periods[mask[index, row]])}: {CAVEATS[name][1]}."
            for name, mask in masks.items()
            if mask[index, row].any()
        ]
        if lenders[row]:
            notes.append(f"Trained on the record borrowed from station {lenders[row]}.")
        if notes:
            found[str(station)] = notes
    return found


def _spans(unit: str, periods: Iterable[int]) -> str:
    """Like `Days 1, 4-7`."""
    numbered = enumerate(periods)
    runs = [[p for _, p in run] for _, run in groupby(numbered, lambda pair: pair[1] - pair[0])]
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{unit.capitalize()}{'s' if sum(map(len, runs)) > 1 else ''} {spans}"
