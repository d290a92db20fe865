"""Fit every method on the same folds, and score them all on the same cases."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS, HOUR
from stationcast.errors import InputError
from stationcast.evaluation.scorer import Evaluation, Scorer
from stationcast.evaluation.trial import Contender, Trial
from stationcast.events import Event, events_for
from stationcast.models import BASELINES, Deficit, Scheme, fit, method_named, suits
from stationcast.models.inputs import checked_forecasts, checked_observations, station_values
from stationcast.models.spatial.hiding import hidden_groups
from stationcast.verification.cases import describe_left_out

_TEMPERATURE_EVENTS = ("temperature <= 0", "temperature <= p10", "temperature >= p90")


def evaluate(
    forecasts: xr.DataArray,
    observations: xr.DataArray,
    *,
    methods: Sequence[str],
    scheme: Scheme,
    start: date | None = None,
    events: Sequence[str] | None = None,
    deficit: Deficit | None = None,
    companions: Mapping[str, xr.DataArray] | None = None,
    unobserved: int | None = None,
    progress: Callable[[float, float], None] | None = None,
    on_cases: Callable[[pd.DataFrame], None] | None = None,
    keep_cases: bool = True,
) -> Evaluation:
    """Cross-validate `methods` beside raw and the climatologies.

    Args:
        start: The first valid date to score. Earlier cases still train.
        events: Those to score, in place of the variable's usual single-day events.
        companions: The same runs' other variables, for the methods that use them.
        unobserved: Score each of so many groups of stations with all its observations hidden.
        on_cases: Receives the scored cases with their percentiles, a part at a time.
        keep_cases: Return the cases too, for which they must all fit in memory.
    """
    names = _checked_methods(methods, str(forecasts.name), deficit)
    forecasts = checked_forecasts(forecasts)
    truth = checked_observations(observations, forecasts)
    scorer = Scorer(
        events=_checked_events(events, forecasts),
        first=_first_scored(forecasts, scheme, start),
        on_cases=on_cases,
        keeps_cases=keep_cases,
    )
    groups = _hidden_groups(forecasts, unobserved)
    # Scoring takes about as long as all the fits.
    steps = 2 * len(names)

    def report(group: int, done: float) -> None:
        if progress:
            progress(group * steps + done, len(groups) * steps)

    for group, hidden in enumerate(groups):
        known = truth if hidden is None else truth.where(xr.DataArray(~hidden, dims="station"))
        contenders = {}
        for step, name in enumerate(names):
            wanted = method_named(name).companions(str(forecasts.name))
            others = {other: runs for other, runs in (companions or {}).items() if other in wanted}
            parameters = fit(
                forecasts,
                known,
                method=name,
                scheme=scheme,
                deficit=deficit,
                companions=others,
                since=start if scheme.is_rolling else None,
                progress=lambda done, total, g=group, s=step: report(g, s + done / total),  # type: ignore[misc]
            )
            contenders[name] = Contender(parameters, forecasts, deficit, others)
        trial = Trial(contenders, known, truth, hidden)
        scorer.add(trial, lambda share, g=group: report(g, len(names) * (1 + share)))  # type: ignore[misc]

    if not scorer.tally.cases:
        reasons = describe_left_out(scorer.tally.left_out)
        raise InputError(
            f"Nothing can be scored: {reasons or 'the forecasts are empty.'}\n"
            f"--cv {scheme.cv} must leave cases to train on and observed ones to score. "
            "For a year of data or less, use rolling:N or split:DATE."
        )
    return scorer.evaluation(
        scheme,
        scheme=describe_scheme(scheme, unobserved),
        choices=contenders[names[0]].parameters.attrs.get("choices", "{}"),
        unobserved=unobserved or 0,
    )


def describe_scheme(scheme: Scheme, unobserved: int | None = None) -> str:
    """The validation, and whatever else differs from the defaults."""
    usual = asdict(Scheme()) | {"cv": None}
    chosen = ((name, value) for name, value in asdict(scheme).items() if value != usual[name])
    hidden = [f"each of {unobserved} groups of stations hidden in turn"] if unobserved else []
    return ", ".join([*(f"{name.replace('_', ' ')}: {value}" for name, value in chosen), *hidden])


def _hidden_groups(forecasts: xr.DataArray, count: int | None) -> Sequence[NDArray | None]:
    if count is None:
        return [None]
    groups = hidden_groups(forecasts["station"].values, count) if count > 1 else []
    if len(groups) < 2:
        raise InputError(
            f"--unobserved {count} makes fewer than two groups of the {len(forecasts)} stations, "
            "so none would be left to learn from. Give 2 or more, and several stations."
        )
    if np.isnan(station_values(forecasts, "latitude")).all():
        raise InputError("--unobserved needs the stations' positions. Give them with --stations.")
    return groups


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
