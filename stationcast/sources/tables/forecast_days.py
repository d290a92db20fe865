"""Forecasts of running totals, or of periods shorter than a day, made into the stations' days."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from stationcast.days import DAY_HOURS, HOUR
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.table import Table
from stationcast.sources.tables.totals import Steps

# So many wet leads without one fall do not happen to separate amounts.
_FEWEST_WET = 4
# Packing lowers a total by a little. More is no running total.
_LARGEST_FALL_MM = 0.5
_SAMPLE = 100_000
_REDUCTIONS = {"tmin": np.minimum, "tmax": np.maximum, "precipitation": np.add}


@dataclass(frozen=True, eq=False)
class Periods:
    """What the files say of one variable's periods."""

    table: Table
    is_rate: bool
    is_running: bool


def shortest_step(array: xr.DataArray) -> int:
    """The hours between a run's leads at one station, if that is less than a day; else 24."""
    leads = array.lead_hours.to_numpy()
    steps = np.diff(leads)
    # Leads that all lie beyond the first day may be of whole days that overlap.
    if not (steps < DAY_HOURS).any() or not ((leads > 0) & (leads < DAY_HOURS)).any():
        return DAY_HOURS
    present = ~np.isnan(array.to_numpy()).all(axis=-1)
    both = (present[..., 1:] & present[..., :-1]).any(axis=(0, 1))
    return int(steps[both].min(initial=DAY_HOURS))


def as_days(array: xr.DataArray, periods: Periods, reading: Reading) -> xr.DataArray:
    if array.name not in _REDUCTIONS:
        return array
    table, is_kept = periods.table, reading.options.steps == "keep"
    is_fine = shortest_step(array) < DAY_HOURS
    is_rain = array.name == "precipitation"
    if is_rain and not periods.is_rate and _is_running(array, periods, reading):
        table.note("its rain is read as totals since the run's start, and stored as differences.")
        days = _differences(array, by_step=is_fine and is_kept)
    elif is_fine:
        if is_rain:
            array = _from_rates(array) if periods.is_rate else _without_half_buckets(array)
        days = array if is_kept else _reduced(array)
    else:
        return array
    if is_fine and not is_kept:
        table.note(f"its steps of {array.name} are made into the stations' days.")
        days = days.where(_at_day_ends(days, reading))
    days = days.dropna("lead_hours", how="all")
    if not days.size:
        raise table.file.error(
            f"its leads of {array.name} make up no whole day that ends when its station's does. "
            "Give every step of such a day, or use --steps keep to store them as they are."
        )
    return days


def _is_running(array: xr.DataArray, periods: Periods, reading: Reading) -> bool:
    said, file = reading.options.rain_amounts, periods.table.file
    if said == "separate":
        return False
    values = array.to_numpy()
    runs = values[:: max(1, len(values) // 20), :: max(1, values.size // len(values) // _SAMPLE)]
    steps, last, deepest = Steps(), runs[:, :, 0], 0.0
    for lead in range(1, runs.shape[2]):
        own = runs[:, :, lead]
        steps += Steps.between(last, own)
        deepest = np.fmax.reduce(last - own, axis=None, initial=deepest)
        last = np.where(np.isnan(own), last, own)
    if said and deepest > _LARGEST_FALL_MM:
        raise file.error(
            f"its rain falls by up to {deepest:.1f} mm with the lead, so it is not accumulated "
            "since the run's start. Leave out --rain-amounts accumulated."
        )
    never_falls = deepest <= _LARGEST_FALL_MM and steps.falls <= 0.02 * steps.wet
    if said or (never_falls and periods.is_running and steps.wet >= _FEWEST_WET):
        return True
    is_telling = steps.wet > 0 if periods.is_running else steps.wet >= _FEWEST_WET and steps.rises
    if never_falls and is_telling:
        raise file.error(
            "no member's rain ever falls with the lead, so these look like running totals. "
            "Use --rain-amounts accumulated, or --rain-amounts separate."
        )
    return False


def _differences(array: xr.DataArray, *, by_step: bool) -> xr.DataArray:
    """A total less the one a day before. The start's is 0, and one that is absent leaves a gap."""
    leads = array.lead_hours.to_numpy()
    earlier = np.concatenate([[0], leads[:-1]]) if by_step else leads - DAY_HOURS
    before = array.reindex(lead_hours=earlier).to_numpy().copy()
    before[:, :, earlier == 0] = 0
    amounts = np.round(np.maximum(array.to_numpy() - before, 0), 4)
    return array.copy(data=amounts).isel(lead_hours=leads > 0)


def _windows(leads: np.ndarray) -> np.ndarray:
    """The hours that end at each lead. Steps only grow, so a longer one in between is a hole."""
    steps = np.diff(leads)
    before = np.concatenate([steps[:1], steps])
    after = np.concatenate([steps, [steps[-2:].min()]])
    return np.asarray(np.minimum(before, after))


def _from_rates(array: xr.DataArray) -> xr.DataArray:
    shares = (_windows(array.lead_hours.to_numpy()) / DAY_HOURS).astype(np.float32)
    return array.copy(data=array.to_numpy() * shares[:, None])


def _without_half_buckets(array: xr.DataArray) -> xr.DataArray:
    """NCEP's rain restarts every 6 hours, so that of hour 6 holds that of hour 3."""
    leads = array.lead_hours.to_numpy()
    halves = leads[(leads % 6 == 3) & np.isin(leads + 3, leads)]
    steps = Steps.between(*(array.sel(lead_hours=halves + n).to_numpy() for n in (0, 3)))
    is_bucket = steps.wet >= 2 * _FEWEST_WET and steps.rises and not steps.falls
    return array.isel(lead_hours=leads % 6 == 0) if is_bucket else array


def _reduced(array: xr.DataArray) -> xr.DataArray:
    """The 24 hours that end at each lead, where its steps fill them."""
    leads, values = array.lead_hours.to_numpy(), array.to_numpy()
    windows, days = _windows(leads), np.full_like(values, np.nan)
    for place in np.flatnonzero(leads >= DAY_HOURS):
        inside = (leads > leads[place] - DAY_HOURS) & (leads <= leads[place])
        if windows[inside].sum() == DAY_HOURS:
            days[:, :, place] = _REDUCTIONS[str(array.name)].reduce(values[:, :, inside], axis=2)
    return array.copy(data=np.round(days, 4))


def _at_day_ends(array: xr.DataArray, reading: Reading) -> xr.DataArray:
    valid = array.init_time + array.lead_hours * HOUR
    ends = reading.details(array.indexes["station"]).day_end.to_numpy(np.int64) % DAY_HOURS
    return valid.dt.hour == xr.DataArray(ends, dims="station")
