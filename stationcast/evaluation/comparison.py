"""Fit every method on the same folds, and score them all on the same cases."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import DAY_HOURS, HOUR
from stationcast.errors import InputError
from stationcast.evaluation.predictions import case_table, score_predictions
from stationcast.events import Event, events_for
from stationcast.models import (
    BASELINES,
    Basis,
    Deficit,
    Scheme,
    event_thresholds,
    fit,
    method_named,
    observed_at,
    predict,
    suits,
)
from stationcast.verification.cases import (
    CaseArrays,
    common_cases,
    describe_left_out,
    join_cases,
    select_cases,
)
from stationcast.verification.summary import summarise

BLOCK_CASES = 150_000
_TEMPERATURE_EVENTS = ("temperature <= 0", "temperature <= p10", "temperature >= p90")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The common `cases`, their `summary`, and how many of each method's rest on each basis."""

    cases: xr.Dataset
    summary: xr.Dataset
    scheme: Scheme
    basis: dict[str, dict[str, int]]


def evaluate(
    forecasts: xr.DataArray,
    observations: xr.DataArray,
    *,
    methods: Sequence[str],
    scheme: Scheme,
    start: date | None = None,
    events: Sequence[str] | None = None,
    deficit: Deficit | None = None,
    progress: Callable[[float, float], None] | None = None,
    on_cases: Callable[[pd.DataFrame], None] | None = None,
) -> Evaluation:
    """Cross-validate `methods` beside raw and climatology.

    Args:
        start: The first valid date to score. Earlier cases still train.
        events: Those to score, in place of the variable's usual single-day events.
        on_cases: Receives the scored cases with their percentiles, a part at a time.
    """
    names = _checked_methods(methods, str(forecasts.name), deficit)
    wanted = _checked_events(events, forecasts)
    first = _first_scored(forecasts, scheme, start)
    report, steps = progress or (lambda done, total: None), len(names) + 1
    parameters = {}
    for step, name in enumerate(names):
        parameters[name] = fit(
            forecasts,
            observations,
            method=name,
            scheme=scheme,
            deficit=deficit,
            since=start if scheme.is_rolling else None,
            progress=lambda done, total, step=step: report(step + done / total, steps),  # type: ignore[misc]
        )

    forecasts = forecasts.transpose("station", "init_time", "lead_hours", "member")
    size = max(1, BLOCK_CASES // (forecasts.sizes["init_time"] * forecasts.sizes["lead_hours"]))
    parts, left_out, basis = [], Counter[str](), {name: Counter[str]() for name in names}
    for offset in range(0, forecasts.sizes["station"], size):
        block = forecasts.isel(station=slice(offset, offset + size))
        predictions = {
            name: predict(parameters[name], block, observations=observations, deficit=deficit)
            for name in names
        }
        limits = {
            event: event_thresholds(parameters["climatology"], event, block) for event in wanted
        }
        cases = score_predictions(predictions, observed_at(observations, block), limits)
        issued = block.notnull().any("member").values.ravel()
        asked = issued if first is None else issued & (cases["valid_date"].values >= first)
        left_out[f"valid before {first}"] += int((issued & ~asked).sum())
        parts.append(common_cases(select_cases(cases, asked)))
        left_out.update(json.loads(parts[-1].attrs["left_out"]))
        kept = asked & ~np.isnan(cases["crps"].values).any(axis=0)
        for name, prediction in predictions.items():
            counts = np.bincount(prediction.basis.values.ravel()[kept], minlength=len(Basis))
            basis[name] += Counter({flag.name.lower(): int(counts[flag]) for flag in Basis})
            if on_cases and kept.any():
                on_cases(case_table(cases, prediction, name, kept))
        report(len(names) + min(1, (offset + size) / forecasts.sizes["station"]), steps)

    cases = join_cases([CaseArrays.of(part) for part in parts]).assign_attrs(
        left_out=json.dumps(+left_out)
    )
    if not cases.sizes["case"]:
        raise InputError(
            f"Nothing can be scored: {describe_left_out(cases) or 'the forecasts are empty.'}\n"
            f"--cv {scheme.cv} must leave cases to train on and observed ones to score. "
            "For a year of data or less, use rolling:N or split:DATE."
        )
    bases = {name: dict(counts) for name, counts in basis.items()}
    choices = parameters[names[0]].attrs.get("choices", "{}")
    summary = summarise(cases).assign_attrs(scheme=_describe(scheme), choices=choices)
    return Evaluation(cases, summary, scheme, bases)


def _describe(scheme: Scheme) -> str:
    """The validation, and whatever else differs from the defaults."""
    usual = asdict(Scheme()) | {"cv": None}
    chosen = ((name, value) for name, value in asdict(scheme).items() if value != usual[name])
    return ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in chosen)


def _checked_methods(methods: Sequence[str], variable: str, deficit: Deficit | None) -> list[str]:
    calibrators = [name for name in dict.fromkeys(methods) if name not in BASELINES]
    for name in calibrators:
        if not suits(name, variable):
            own = ", ".join(sorted(method_named(name).variables))
            raise InputError(f"{name} cannot forecast {variable}, only {own}. Use another method.")
        if method_named(name).needs_deficit and deficit is None:
            raise InputError(
                f"{name} needs the members' saturation_deficit, and the forecasts have none. "
                "Add that variable, or use the method censored."
            )
    return [*calibrators, *BASELINES]


def _checked_events(texts: Sequence[str] | None, forecasts: xr.DataArray) -> list[Event]:
    variable = str(forecasts.name)
    if not texts:
        usual = events_for(variable) or events_for(variable, _TEMPERATURE_EVENTS)
        return [event for event in usual if event.days == 1]
    events = list(dict.fromkeys(Event.parse(text) for text in texts))
    steps = np.diff(forecasts["lead_hours"].values)
    for event in events:
        if event.variable != variable:
            raise InputError(f"The event {event.name!r} is not one of {variable}. Leave it out.")
        if event.days > 1 and (len(steps) < event.days - 1 or (steps != DAY_HOURS).any()):
            raise InputError(
                f"The event {event.name!r} needs at least {event.days} leads, all a day apart. "
                "Choose them with --lead."
            )
    return events


def _first_scored(
    forecasts: xr.DataArray, scheme: Scheme, start: date | None
) -> np.datetime64 | None:
    """The later of `start` and the split, before which cases only train."""
    limits = [np.datetime64(str(day), "D") for day in (start, scheme.split_date) if day is not None]
    if not limits:
        return None
    last = forecasts["init_time"].values.max() + int(forecasts["lead_hours"].max()) * HOUR
    if max(limits) > last:
        raise InputError(
            f"No forecast is valid from {max(limits)} on: the last is for "
            f"{last.astype('datetime64[D]')}. Choose an earlier date."
        )
    return max(limits)
