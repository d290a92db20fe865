"""What departs from normal: a middle forecast outside the usual range, or a raised risk."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import rel_entr

from stationcast.events import Event

# Where the climate hardly varies, less than this from normal is still no news, in degrees Celsius.
_LEAST_DEPARTURE = 1.0
# Nor is less rain than this in a dry season, in mm.
_LEAST_RAIN = 5.0
# A risk is raised when its odds are this many times the usual ones, and its chance this much more.
_RAISED_ODDS, _RAISED_CHANCE = 4.0, 0.1
# What happens on more days than this is part of a place's climate, such as a mountain's cold.
_COMMON = 1 / 3
# No record can tell apart chances that are nearer than this to 0 or 1.
_LEAST_CHANCE = 0.002


def departure(outlook: xr.Dataset) -> xr.DataArray:
    """The median's distance from normal, where 1 and -1 are the ends of the usual 80% range."""
    median = outlook["quantiles"].sel(level=0.5, drop=True)
    low, normal, high = (outlook["usual"].sel(level=at, drop=True) for at in (0.1, 0.5, 0.9))
    reach = (high - normal).where(median > normal, normal - low).clip(min=_LEAST_DEPARTURE)
    wetness = median / high.clip(min=_LEAST_RAIN)
    return ((median - normal) / reach).where(outlook["variable"] != "precipitation", wetness)


def risk(outlook: xr.Dataset) -> xr.DataArray:
    """How much news each event's chance is: 0 unless it is raised, or for ordinary rain.

    It is the relative entropy against the usual chance, so 30% of a flood outranks 60% of a
    shower. The median alone would call a typhoon's edge nothing unusual.
    """
    chance, usual = (
        outlook[name].clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        for name in ("probability", "usual_probability")
    )
    odds = chance / (1 - chance) * (1 - usual) / usual
    matters = xr.DataArray([_matters(name) for name in outlook["event"].values], dims="event")
    raised = (odds >= _RAISED_ODDS) & (chance - usual >= _RAISED_CHANCE) & (usual < _COMMON)
    return (rel_entr(chance, usual) + rel_entr(1 - chance, 1 - usual)).where(
        raised & matters.astype(bool), 0
    )


def _matters(name: str) -> bool:
    event = Event.parse(name)
    is_shower = event.value is not None and event.value < _LEAST_RAIN
    return not (event.variable == "precipitation" and is_shower)


def network_departures(outlook: xr.Dataset) -> list[dict[str, Any]] | None:
    """For each variable and direction, the days that depart. None if no normal is known."""
    sizes = outlook["departure"].transpose("variable", "station", "period").values
    if np.isnan(sizes).all():
        return None
    median, normal = (outlook[name].sel(level=0.5).values for name in ("quantiles", "usual"))
    return [
        {"variable": str(variable), "is_high": sign > 0, "days": days}
        for index, variable in enumerate(outlook["variable"].values)
        for sign in (-1, 1)
        if (days := _days(outlook, _beyond(sign * sizes[index]), median[index], normal[index]))
    ]


def _beyond(sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes >= 1, sizes, 0)


def network_risks(outlook: xr.Dataset) -> list[dict[str, Any]]:
    """For each event, the days on which its risk is raised."""
    arrays = (outlook[name].values for name in ("risk", "probability", "usual_probability"))
    return [
        {"event": str(event), "days": days}
        for event, *own in zip(outlook["event"].values, *arrays, strict=True)
        if (days := _days(outlook, *own))
    ]


def _days(
    outlook: xr.Dataset, size: np.ndarray, value: np.ndarray, usual: np.ndarray
) -> list[dict[str, Any]]:
    """Each date with a size above 0: at how many stations, and the one with the greatest."""
    dates, found = outlook["date"].values.astype("datetime64[D]").astype(np.int64), []
    for date in np.unique(dates[size > 0]):
        own = np.where(dates == date, size, 0)
        top = np.unravel_index(own.argmax(), own.shape)
        numbers = {"size": size[top], "value": value[top], "usual": usual[top]}
        found.append(
            {"date": int(date), "stations": int((own > 0).sum()), "station": int(top[0])}
            | {name: round(float(number), 6) for name, number in numbers.items()}
        )
    return found


def telling_event(outlook: xr.Dataset, settled: Collection[str]) -> str | None:
    """The event with the most news over all stations, or else the first that tells anything."""
    news = outlook["risk"].sum(("station", "period")).to_series()
    names = (str(name) for name in news.index if name not in settled)
    return max(names, key=lambda name: news[name], default=None)
