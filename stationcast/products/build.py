"""One run's predictions as a product: quantiles and event probabilities by station and day."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stationcast import days
from stationcast.events import Event, events_for
from stationcast.method_names import BASELINES, CLIMATOLOGY
from stationcast.models import Basis, Prediction, event_thresholds, order_extremes
from stationcast.products.reasons import Reason, to_json
from stationcast.stores.datasets import content_hash
from stationcast.variables import VARIABLES

LEVELS = np.arange(1, 100) / 100
WEEKS = (3, 4)

_EXTREMES = (("tmin", "tmax"), ("tmin_week", "tmax_week"))
_CASE = ("station", "period")
_ORDER = ("method", "variable", "event", *_CASE, "level", "member")
_GAPS = {"basis": np.int8(Basis.NO_FORECAST), "fold": "", "parameters": ""}
# Under 0.01 °C or mm. A power of two leaves zero bits, which compress away.
_QUANTILE_STEP = 2.0**-7
_QUICK_START = np.int8(Basis.QUICK_START)
_ATTRS_OF_BLOCK = {"long_name": "which of the stores in `parameters` serves the station"}
_STATION_COLUMNS = ("name", "local_name", "latitude", "longitude", "elevation", "timezone")
_ATTRS: dict[str, dict[str, Any]] = {
    "quantiles": {"long_name": "forecast quantiles, in the variable's units"},
    "mean": {"long_name": "forecast mean, in the variable's units"},
    "ensemble": {"long_name": "raw members, in the variable's units"},
    "trajectories": {"long_name": "the headline method's members, in the variable's units"},
    "threshold": {"long_name": "the event's threshold, in its variable's units"},
    "probability": {"long_name": "probability of the event", "units": "1"},
    "basis": {"long_name": "what the forecast rests on", **Basis.flag_attrs()},
    "fold": {"long_name": "the period held out of training"},
    "parameters": {"long_name": "name of the parameter store"},
    "members": {"long_name": "number of members", "units": "1"},
    "borrowed_from": {"long_name": "station whose record was borrowed for training"},
    "init_time": {"standard_name": "forecast_reference_time"},
    "lead_hours": {"standard_name": "forecast_period", "units": "hours"},
    "valid_time": {"standard_name": "time", "long_name": "end of the window, UTC"},
    "valid_date": {"long_name": "local date of the window's last day"},
    "member": {"standard_name": "realization"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
}


@dataclass(frozen=True)
class Calibrated:
    """One method's forecast of one variable, and the parameter store behind it."""

    prediction: Prediction
    store: str
    parameters: xr.Dataset


@dataclass(frozen=True)
class Outlook:
    """One variable in one run. The first method is the headline."""

    ensemble: xr.DataArray
    methods: Mapping[str, Calibrated]


def station_forecasts(
    outlooks: Mapping[str, Outlook], stations: pd.DataFrame, kind: str, events: tuple[str, ...]
) -> xr.Dataset:
    """A product's arrays at some stations."""
    leads = _leads(outlooks, stations, kind)
    predictions = _ordered(outlooks)
    methods = sorted(
        dict.fromkeys(method for outlook in outlooks.values() for method in outlook.methods),
        key=lambda method: BASELINES.index(method) if method in BASELINES else -1,
    )
    parts = [
        _variable_part(outlook, predictions[variable], events_for(variable, events), leads).reindex(
            {"method": methods}, fill_value=_GAPS
        )
        for variable, outlook in outlooks.items()
    ]
    by_event = ["probability", "threshold"]
    product = xr.merge(
        [
            xr.concat(
                [part.drop_dims("event") for part in parts],
                pd.Index(list(outlooks), name="variable"),
                join="outer",
            ),
            xr.concat([part[by_event] for part in parts], "event"),
        ]
    )
    start = next(iter(outlooks.values())).ensemble["init_time"].values[0]
    product = _described(product.transpose(*_ORDER), outlooks, stations, leads, start)
    return product.assign_attrs(choices=_choices(outlooks))


def joined(parts: Sequence[xr.Dataset], stations: pd.Index) -> xr.Dataset:
    """The blocks of a network in one. `parameters` names each block's store, in their order."""
    if len(parts) == 1:
        return parts[0]
    numbered = [
        part.drop_vars("parameters").assign_coords(
            block=("station", np.full(part.sizes["station"], number, np.int16), _ATTRS_OF_BLOCK)
        )
        for number, part in enumerate(parts)
    ]
    whole = xr.concat(
        numbered, "station", data_vars="minimal", coords="minimal", compat="override", join="exact"
    )
    names = reduce(lambda left, right: left + " " + right, (p["parameters"].values for p in parts))
    whole["parameters"] = parts[0]["parameters"].copy(data=np.vectorize(str.strip, "O")(names))
    return whole.sel(station=stations.to_numpy())


def finished(forecasts: xr.Dataset, reasons: Sequence[Reason]) -> xr.Dataset:
    """With its reasons, and named by its content."""
    few_runs = [name for r in reasons if r.code == "few_runs" for name in r.variables]
    basis = forecasts["basis"]
    is_quick = (basis <= Basis.POOLED) & forecasts["variable"].isin(few_runs)
    product = forecasts.assign(basis=basis.copy(data=basis.where(~is_quick, _QUICK_START).values))
    if forecasts.attrs["compact"]:
        product["quantiles"] = _rounded(forecasts["quantiles"])
    simulated = " (SIMULATED)" if forecasts.attrs["simulated"] else ""
    attrs = forecasts.attrs | {
        "title": f"stationcast {forecasts.attrs['kind']} forecast{simulated}",
        "quick_start": int(bool(few_runs)),
        "reasons": to_json(reasons),
    }
    created = datetime.now(UTC).isoformat(timespec="seconds")
    return product.assign_attrs(attrs, edition=content_hash(product, attrs), created=created)


def _rounded(quantiles: xr.DataArray) -> xr.DataArray:
    """Members and past observations are left exact, so that an observation can tie with them."""
    values = quantiles.to_numpy().copy()
    for method, own in zip(quantiles["method"].values, values, strict=True):
        if method not in ("raw", CLIMATOLOGY):
            own[...] = np.rint(own / _QUANTILE_STEP) * _QUANTILE_STEP + 0.0  # the sum turns -0 to 0
    return quantiles.copy(data=values)


def periods_to(last_day: int, kind: str) -> list[int]:
    """The days, or the weeks, that end by this day of the run."""
    if kind == "daily":
        return list(range(1, last_day + 1))
    return [week for week in WEEKS if 7 * week <= last_day]


def _leads(outlooks: Mapping[str, Outlook], stations: pd.DataFrame, kind: str) -> xr.DataArray:
    """Each station's lead for each day or week: its own day's, unless a table brought another."""
    present = xr.concat(
        [o.ensemble.notnull().any(("init_time", "member")) for o in outlooks.values()],
        "variable",
        join="outer",
        fill_value=False,
    ).any("variable")
    offered = present["lead_hours"].values
    day = days.day_of_lead(offered)
    periods = np.array(periods_to(int(day.max()), kind))
    last_days = periods if kind == "daily" else 7 * periods
    own = days.lead_hours_of_day(last_days, stations[["day_end"]].to_numpy())
    usable = present.transpose("station", ...).values[:, None] & (day == last_days[:, None])
    nearest = np.where(usable, np.abs(offered - own[..., None]), np.inf).argmin(axis=-1)
    leads = np.where(usable.any(axis=-1), offered[nearest], own)
    return xr.DataArray(leads, {"station": stations.index.to_numpy(), "period": periods}, _CASE)


def _ordered(outlooks: Mapping[str, Outlook]) -> dict[str, dict[str, Prediction]]:
    """The predictions by variable and method, with no Tmin above its Tmax."""
    found = {
        variable: {method: made.prediction for method, made in outlook.methods.items()}
        for variable, outlook in outlooks.items()
    }
    for low, high in _EXTREMES:
        for method in found.get(low, {}).keys() & found.get(high, {}).keys():
            pair = order_extremes(found[low][method], found[high][method])
            found[low][method], found[high][method] = pair
    return found


def _variable_part(
    outlook: Outlook,
    predictions: Mapping[str, Prediction],
    events: Sequence[Event],
    leads: xr.DataArray,
) -> xr.Dataset:
    station = np.arange(leads.sizes["station"])[:, None]
    column = outlook.ensemble.get_index("lead_hours").get_indexer(leads.values.ravel())
    column = column.reshape(leads.shape)

    def by_period(array: xr.DataArray, gap: Any = np.nan) -> np.ndarray:
        """From (station, the one run, lead_hours, ...) to (station, period, ...)."""
        picked = array.to_numpy()[station, 0, column]
        picked[column < 0] = gap
        return picked.astype(np.float32) if picked.dtype.kind == "f" else picked

    def per_event(arrays: Sequence[xr.DataArray]) -> np.ndarray:
        return np.array([by_period(a) for a in arrays], np.float32).reshape(-1, *leads.shape)

    headline = next(iter(outlook.methods))
    record = outlook.methods["climatology"].parameters
    thresholds = [event_thresholds(record, event, outlook.ensemble) for event in events]
    probabilities = [
        per_event([p.probability(*pair) for pair in zip(events, thresholds, strict=True)])
        for p in predictions.values()
    ]
    each, made = ("method", *_CASE), predictions.values()
    ensemble = by_period(outlook.ensemble)
    return xr.Dataset(
        {
            "quantiles": ((*each, "level"), [by_period(p.quantile(LEVELS)) for p in made]),
            "mean": (each, [by_period(p.mean()) for p in made]),
            "basis": (each, [by_period(p.basis, _GAPS["basis"]) for p in made]),
            "fold": (each, np.array([by_period(p.fold, "") for p in made], object)),
            "parameters": ("method", np.array([m.store for m in outlook.methods.values()], object)),
            "probability": (("method", "event", *_CASE), probabilities),
            "threshold": (("event", *_CASE), per_event(thresholds)),
            "members": (_CASE, np.isfinite(ensemble).sum(axis=-1, dtype=np.int16)),
            "ensemble": ((*_CASE, "member"), ensemble),
            "trajectories": ((*_CASE, "member"), by_period(predictions[headline].trajectories())),
            "borrowed_from": ("station", record["borrowed_from"].values.astype(object)),
        },
        coords={
            **leads.coords,
            "method": list(predictions),
            "event": np.array([event.name for event in events], object),
            "level": LEVELS,
            "member": outlook.ensemble["member"].values,
        },
    )


def _described(
    product: xr.Dataset,
    outlooks: Mapping[str, Outlook],
    stations: pd.DataFrame,
    leads: xr.DataArray,
    start: np.datetime64,
) -> xr.Dataset:
    valid_time = start + leads.values * days.HOUR
    valid_date = days.local_date(valid_time, stations[["day_end"]].to_numpy())
    events = [Event.parse(name) for name in product["event"].values]
    product = product.assign_coords(
        {column: ("station", stations[column].to_numpy()) for column in _STATION_COLUMNS}
    ).assign_coords(
        init_time=start,
        lead_hours=leads.variable,
        valid_time=(_CASE, valid_time),
        valid_date=(_CASE, valid_date.astype("datetime64[ns]")),
        units=("variable", [VARIABLES[variable].units for variable in outlooks]),
        headline=("variable", [next(iter(outlook.methods)) for outlook in outlooks.values()]),
        event_variable=("event", np.array([event.variable for event in events], object)),
        event_label=("event", np.array([event.label for event in events], object)),
    )
    for name, attrs in _ATTRS.items():
        product[name].attrs = attrs
    return product


def _choices(outlooks: Mapping[str, Outlook]) -> str:
    """What the methods that pick their own settings chose, by variable."""
    chosen = {
        variable: choices
        for variable, outlook in outlooks.items()
        for made in outlook.methods.values()
        if (choices := json.loads(made.parameters.attrs.get("choices") or "{}"))
    }
    return json.dumps(chosen, ensure_ascii=False)
