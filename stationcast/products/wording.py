"""How probabilities and caveats are put into words, the same wherever they show."""

import math
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from stationcast.language import text
from stationcast.products.headline import headline
from stationcast.products.reasons import reasons_of

MISSING = text("words.missing")
SIMULATED = text("sentences.simulated")
QUICK_START = text("sentences.quick_start")
FEWER_MEMBERS = "fewer_members"

_MARKS = {
    "widened_window": "w",
    "pooled": "p",
    "climatology": "c",
    "quick_start": "q",
    "unobserved": "u",
    "uncalibrated": "r",
    "beyond_network": "f",
    FEWER_MEMBERS: "m",
    "no_forecast": "",
}
# The mark that a table's cell gets, and what it means.
CAVEATS = {name: (mark, text(f"sentences.caveats.{name}")) for name, mark in _MARKS.items()}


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
    """What a reader must know about the run, and why any of it fell back."""
    return run_caveats(product) + [reason.sentence for reason in reasons_of(product)]


def run_caveats(product: xr.Dataset) -> list[str]:
    notes = [SIMULATED] if product.attrs["simulated"] else []
    # Only a product from before reasons were recorded has no better words for it.
    if product.attrs["quick_start"] and "reasons" not in product.attrs:
        notes.append(QUICK_START)
    if product.attrs["partial"]:
        members, expected = product["members"].values, product.attrs["members_expected"]
        fewest = members[members > 0].min(initial=expected)
        key = "few_members" if fewest < expected else "days_without_members"
        notes.append(text(f"sentences.{key}", fewest=fewest, expected=expected))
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
            _caveat_on(unit, periods[mask[index, row]].tolist(), CAVEATS[name][1])
            for name, mask in masks.items()
            if mask[index, row].any()
        ]
        if lenders[row]:
            notes.append(text("sentences.borrowed", station=lenders[row]))
        if notes:
            found[str(station)] = notes
    return found


def _caveat_on(unit: str, periods: list[int], caveat: str) -> str:
    """Like `Days 1, 4-7: no forecast.`"""
    numbered = enumerate(periods)
    runs = [[p for _, p in run] for _, run in groupby(numbered, lambda pair: pair[1] - pair[0])]
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return text(f"sentences.{unit}{'s' * (len(periods) > 1)}", spans=spans, caveat=caveat)
