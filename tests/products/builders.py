"""Simulated products, made without models or stores."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from stationcast.events import events_for
from stationcast.variables import VARIABLES

LEVELS = np.arange(1, 100) / 100
CENTRES = {"tmin": 12.0, "tmax": 22.0, "precipitation": 1.0, "tmin_week": 9.0, "tmax_week": 26.0}


def make_product(
    run="2020-01-15",
    *,
    kind="daily",
    stations=3,
    names=None,
    methods=("ekdmos", "raw", "climatology"),
    variables=None,
    days=14,
    members=11,
    seed=0,
):
    """Normal forecasts (cut at zero for rain) at Taiwanese-looking stations S000, S001, ..."""
    rng = np.random.default_rng([seed, pd.Timestamp(run).toordinal()])
    daily = kind == "daily"
    variables = variables or (
        ("tmin", "tmax", "precipitation") if daily else ("tmin_week", "tmax_week")
    )
    ids = [f"S{number:03d}" for number in range(len(names) if names else stations)]
    periods = np.arange(1, days + 1) if daily else np.array([3, 4])
    last_days = np.tile(periods if daily else 7 * periods, (len(ids), 1))
    start = np.datetime64(run, "ns")
    events = [event for variable in variables for event in events_for(variable)]
    case = ("station", "period")
    each = ("method", "variable", *case)

    centre = np.array([CENTRES[variable] for variable in variables])[:, None, None]
    signal = rng.normal(0, 3, last_days.shape) * np.exp(-last_days / 14)
    spread = np.broadcast_to(1 + 2 * (1 - np.exp(-last_days / 7)), (len(variables), *signal.shape))
    shapes = {"raw": (centre + signal - 1, spread / 2), "climatology": (centre + 0 * spread, 3.5)}
    pairs = [np.broadcast_arrays(*shapes.get(m, (centre + signal, spread))) for m in methods]
    mean, sd = (np.stack(part) for part in zip(*pairs, strict=True))
    floor = np.array([0 if v == "precipitation" else -np.inf for v in variables])
    floor = floor[:, None, None, None]
    quantiles = np.maximum(floor, stats.norm.ppf(LEVELS, mean[..., None], sd[..., None]))
    noise = rng.normal(size=(*signal.shape, members))

    thresholds, probabilities = [], []
    for event in events:
        index = variables.index(event.variable)
        value = event.value
        if value is None:
            value = stats.norm.ppf(event.percentile / 100, CENTRES[event.variable], 3.5)
        below = stats.norm.cdf(value, mean[:, index], sd[:, index])
        thresholds.append(np.full(signal.shape, value))
        probabilities.append((below if event.is_low else 1 - below) ** event.days)

    def drawn(location, scale):
        return np.maximum(floor, location[..., None] + scale[..., None] * noise).astype("f4")

    flags = {
        "flag_values": list(range(6)),
        "flag_meanings": "calibrated widened_window pooled climatology no_forecast quick_start",
    }
    place = np.random.default_rng(seed).uniform(size=(3, len(ids)))
    return xr.Dataset(
        {
            "quantiles": ((*each, "level"), quantiles.astype("f4")),
            "mean": (each, quantiles.mean(-1).astype("f4")),
            "probability": (("method", "event", *case), np.stack(probabilities, 1).astype("f4")),
            "threshold": (("event", *case), np.stack(thresholds).astype("f4")),
            "basis": (each, np.zeros(mean.shape, "i1"), flags),
            "fold": (each, np.full(mean.shape, "all", object)),
            "parameters": (each[:2], np.full(mean.shape[:2], "simulated", object)),
            "members": (each[1:], np.full(mean.shape[1:], members, "i2")),
            "ensemble": ((*each[1:], "member"), drawn(*shapes["raw"])),
            "trajectories": ((*each[1:], "member"), drawn(mean[0], sd[0])),
            "borrowed_from": (each[1:3], np.full(mean.shape[1:3], "", object)),
        },
        coords={
            "method": list(methods),
            "variable": list(variables),
            "station": ids,
            "period": periods,
            "level": LEVELS,
            "event": [event.name for event in events],
            "member": np.arange(members),
            "init_time": start,
            "lead_hours": (case, 18 + 24 * last_days),
            "valid_time": (case, start + (18 + 24 * last_days).astype("m8[h]")),
            "valid_date": (case, start + last_days.astype("m8[D]")),
            "name": ("station", list(names or (f"Station {id_}" for id_ in ids))),
            "local_name": ("station", [""] * len(ids)),
            "latitude": ("station", 22 + 3 * place[0]),
            "longitude": ("station", 120 + 2 * place[1]),
            "elevation": ("station", 500 * place[2]),
            "timezone": ("station", ["Asia/Taipei"] * len(ids)),
            "units": ("variable", [VARIABLES[variable].units for variable in variables]),
            "headline": ("variable", [methods[0]] * len(variables)),
            "event_variable": ("event", [event.variable for event in events]),
            "event_label": ("event", [event.label for event in events]),
        },
        attrs={
            "kind": kind,
            "run_date": str(run),
            "edition": f"seed{seed}",
            "created": f"{run}T07:00:00+00:00",
            "code_version": "0",
            "simulated": 1,
            "members_expected": members,
            "partial": 0,
            "quick_start": 0,
            "choices": "{}",
        },
    )
