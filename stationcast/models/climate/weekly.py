"""The extremes of week 3 (days 15-21) and week 4 (days 22-28) as targets (Chu et al.)."""

import numpy as np
import xarray as xr

from stationcast.days import DAY_HOURS, HOUR, day_of_lead
from stationcast.errors import InputError
from stationcast.models.inputs import OBSERVATION_DIMS, checked_forecasts, values_at
from stationcast.variables import WEEK_SUFFIX

LAST_DAYS = (21, 28)

_HOURS_BACK = DAY_HOURS * np.arange(7)
_EXTREMES: dict[object, np.ufunc] = {"tmin": np.minimum, "tmax": np.maximum}


def weekly_forecasts(daily: xr.DataArray) -> xr.DataArray:
    """Each member's extreme over each week, at the lead of the week's last day.

    A member that lacks a day lacks the week. Leads are left out if the runs end before them.
    """
    extreme = _extreme(daily)
    daily = checked_forecasts(daily)
    leads = daily["lead_hours"].to_numpy()
    ends = leads[np.isin(day_of_lead(leads), LAST_DAYS)]
    weekly = daily.sel(lead_hours=ends)
    values = weekly.to_numpy()
    for back in _HOURS_BACK[1:]:
        values = extreme(values, daily.reindex(lead_hours=ends - back).to_numpy())
    return weekly.copy(data=values).rename(f"{daily.name}{WEEK_SUFFIX}")


def weekly_observations(daily: xr.DataArray) -> xr.DataArray:
    """The extreme of the seven days that end at each time, if all seven were observed."""
    extreme = _extreme(daily)
    daily = daily.transpose(*OBSERVATION_DIMS).sortby("time")
    values, times = daily.to_numpy(), daily["time"].to_numpy()
    weekly = values
    for back in _HOURS_BACK[1:] if len(times) else ():
        weekly = extreme(weekly, values_at(values, times, times - back * HOUR))
    return daily.copy(data=weekly).rename(f"{daily.name}{WEEK_SUFFIX}")


def _extreme(daily: xr.DataArray) -> np.ufunc:
    if daily.name not in _EXTREMES:
        raise InputError(f"Weekly extremes are made from tmin or tmax, not from {daily.name}.")
    return _EXTREMES[daily.name]
