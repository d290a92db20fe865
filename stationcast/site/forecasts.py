"""What the pages show of a product."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stationcast.events import Event
from stationcast.language import translations
from stationcast.models.contract import Basis
from stationcast.products.headline import headline
from stationcast.products.reasons import Reason, reasons_of
from stationcast.products.wording import CAVEATS, caveat_masks, run_caveats, station_caveats
from stationcast.site.departures import departure, risk
from stationcast.site.events import describe_event
from stationcast.variables import variable_named

FAN_LEVELS = [0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99]
RANGE_LEVELS = [0.1, 0.5, 0.9]
# What is normal today. Products of the first release have only the second.
_USUAL_METHODS = ("climatology-trend", "climatology")


def describe_variable(name: str) -> dict[str, Any]:
    variable = variable_named(name)
    return {"name": variable.name, "symbol": variable.symbol}


def describe_choices(choices: Mapping[str, str]) -> list[list[dict[str, str]]]:
    return [[translations(label), translations(str(words))] for label, words in choices.items()]


def describe_reason(reason: Reason) -> dict[str, str]:
    return translations(reason.text) | {"command": reason.command}


def describe_run(product: xr.Dataset) -> dict[str, Any]:
    choices = json.loads(product.attrs["choices"])
    variables = zip(product["variable"].values, product["headline"].values, strict=True)
    general = [r for r in reasons_of(product) if not r.stations and not r.is_about_weeks]
    return {
        **{name: product.attrs[name] for name in ("run_date", "edition", "code_version")},
        "start": np.datetime_as_string(product["init_time"].values, "s", "UTC").item(),
        "last_date": str(product["valid_date"].values.max().astype("datetime64[D]")),
        "simulated": bool(product.attrs["simulated"]),
        "members": int(product["members"].values.max()),
        "notes": [*map(translations, run_caveats(product)), *map(describe_reason, general)],
        "credits": [translations(line) for line in product.attrs.get("credit", "").splitlines()],
        "events": [describe_event(name) for name in product["event"].values],
        "variables": [
            describe_variable(name)
            | {"method": str(method), "choices": describe_choices(choices.get(name, {}))}
            for name, method in variables
        ],
    }


def describe_stations(product: xr.Dataset) -> list[dict[str, Any]]:
    texts = {name: product[name].values for name in ("station", "name", "local_name")}
    numbers = {name: product[name].values for name in ("latitude", "longitude", "elevation")}
    borrowed = (product["borrowed_from"] != "").any("variable").values
    return [
        {name: str(column[row]) for name, column in texts.items()}
        | {name: round(float(v[row]), 4) for name, v in numbers.items() if np.isfinite(v[row])}
        | ({"borrowed": True} if borrowed[row] else {})
        for row in range(product.sizes["station"])
    ]


def notes_by_station(products: Iterable[xr.Dataset]) -> dict[str, list[dict[str, Any]]]:
    """Each station's caveats and the reasons for them, with the variables that they hold for."""
    notes: dict[str, dict[tuple[str, str], list[str]]] = defaultdict(lambda: defaultdict(list))
    for product in products:
        for variable in product["variable"].values:
            for station, sentences in station_caveats(product, variable).items():
                for sentence in sentences:
                    notes[station][sentence, ""].append(str(variable))
        for reason in reasons_of(product):
            for station in reason.stations:
                notes[station][replace(reason, stations=(station,)).text, reason.command] = []
    return {
        station: [
            translations(sentence) | {"command": command, "variables": variables}
            for (sentence, command), variables in own.items()
        ]
        for station, own in notes.items()
    }


def _at_levels(product: xr.Dataset, levels: list[float]) -> xr.Dataset:
    return product.sel(level=levels, method="nearest").assign_coords(level=levels)


def outlook(product: xr.Dataset) -> xr.Dataset:
    """The headline forecast beside what is usual. Bit n of `caveats` is the nth of CAVEATS."""
    product = _at_levels(product, FAN_LEVELS)
    masks = caveat_masks(product)
    caveats = sum(masks[name] << bit for bit, name in enumerate(CAVEATS) if name in masks)
    method = next((m for m in _USUAL_METHODS if m in product.indexes["method"]), _USUAL_METHODS[0])
    usual = product[["quantiles", "probability", "basis"]].reindex({"method": [method]})
    # Without a record, what stands in for climatology is the ensemble, which is no normal.
    usual = _only(usual.squeeze("method"), usual["basis"].squeeze("method") != Basis.UNCALIBRATED)
    shown = xr.Dataset(
        {
            "probability": headline(product, "probability"),
            "usual_probability": usual["probability"].variable,
            "quantiles": headline(product, "quantiles"),
            "usual": usual["quantiles"].variable,
            "threshold": product["threshold"].variable,
            "caveats": (("variable", "station", "period"), caveats),
            "date": product["valid_date"].variable.to_base_variable(),
        }
    )
    # Climatology cannot depart from itself, and a raw forecast departs by its own bias.
    judged = _only(shown, ~headline(product, "basis").isin([Basis.CLIMATOLOGY, Basis.UNCALIBRATED]))
    return shown.assign(departure=departure(judged), risk=risk(judged))


def _only(forecast: xr.Dataset, kept: xr.DataArray) -> xr.Dataset:
    """Without the quantiles and probabilities where `kept`, by variable, is false."""
    variables = [Event.parse(name).variable for name in forecast["event"].values]
    by_event = xr.Variable(("event", "station", "period"), kept.sel(variable=variables).values)
    return forecast.assign(
        quantiles=forecast["quantiles"].variable.where(kept.variable),
        probability=forecast["probability"].variable.where(by_event),
    )


def of_event(shown: xr.Dataset, event: str) -> xr.Dataset:
    """The little of an outlook that the first page needs for one event at all stations."""
    own = shown.sel(event=[event], variable=[Event.parse(event).variable])
    median = own["quantiles"].sel(level=0.5, drop=True)
    return own[["probability", "usual_probability", "caveats", "date"]].assign(median=median)


def by_method(product: xr.Dataset) -> xr.Dataset:
    return _at_levels(product[["quantiles", "probability"]], RANGE_LEVELS).reset_coords(drop=True)


def as_earlier_run(product: xr.Dataset, latest: xr.Dataset) -> xr.Dataset:
    """What a run said, for the stations and events of the latest one."""
    days = product["valid_date"].values.astype("datetime64[D]").astype(np.float32)
    said = {"probability": headline(product, "probability"), "date": (("station", "period"), days)}
    shared = {dim: latest.indexes[dim] for dim in ("event", "station", "period")}
    return xr.Dataset(said).reindex(shared).expand_dims(run=[product.attrs["run_date"]])
