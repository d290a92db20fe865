"""How a forecast's error on one day goes with its error on the next.

It is the correlation that is left once the seasons and the ensemble mean have explained what they
can, so one estimate serves every method. A climatology uses no ensemble: its errors are the
observed anomalies themselves.
"""

from itertools import pairwise

import numpy as np
import xarray as xr

from stationcast.days import DAY_HOURS, HOUR
from stationcast.events import Event
from stationcast.method_names import CLIMATOLOGIES
from stationcast.models.contract import RAIN, Archive
from stationcast.models.inputs import seconds, valid_times, values_at
from stationcast.models.numerics import Floats, Integers, Times, ratio
from stationcast.models.training.folds import Folds

PERSISTENCE = "persistence"

# Before any data: the correlation at day 1, and that of the weather itself, which errors
# approach as skill fades over this many days.
_USUAL_FOR_TEMPERATURE, _USUAL_FOR_RAIN, _FADING_DAYS = (0.25, 0.65), (0.1, 0.3), 5.0
# As many pairs of days as the usual value is worth to a network, and a network's to a station.
_USUAL_PAIRS, _NETWORK_PAIRS = 30, 200
# The pairs that the regression's own terms use up, with a margin.
_SPENT_PAIRS = 15
_HIGHEST = 0.95
# Hot days hold together more than one correlation says, since single cloudy days lower it. This
# much of the way to 1 gives three days above the 90th percentile their frequency in Taiwan.
_CLOSER_IN_HEAT = 0.13
# A fourth root makes wet days' amounts about normal.
_RAIN_POWER = 0.25
_YEAR = np.timedelta64(31_556_952, "s")
_SEASONAL_TERMS, _RIDGE = 5, 1e-3
_VALUES_AT_ONCE = 5_000_000


def usual_persistence(variable: str, lead_hours: np.ndarray) -> Floats:
    """For parameters that hold none. An endless lead gives that of the weather itself."""
    first, last = _USUAL_FOR_RAIN if variable in RAIN else _USUAL_FOR_TEMPERATURE
    days = np.maximum(lead_hours / DAY_HOURS - 1, 0)
    return np.asarray(last - (last - first) * np.exp(-days / _FADING_DAYS))


def persistence_in(event: Event, persistence: Floats) -> Floats:
    """The correlation on the event's side of the distribution."""
    is_heat = event.variable == "tmax" and not event.is_low
    return persistence + _CLOSER_IN_HEAT * (1 - persistence) if is_heat else persistence


def stored_persistence(parameters: xr.Dataset, forecasts: xr.DataArray, fold: Integers) -> Floats:
    """(station, init_time, lead_hours), given the fold of each (init_time, lead_hours)."""
    leads, stations = (forecasts.indexes[dim] for dim in ("lead_hours", "station"))
    is_climate = parameters.attrs["method"] in CLIMATOLOGIES
    usual = usual_persistence(str(forecasts.name), leads.to_numpy() + (np.inf if is_climate else 0))
    if PERSISTENCE not in parameters:
        return np.broadcast_to(usual, (len(stations), *fold.shape))
    stored = parameters.variables[PERSISTENCE].transpose("station", "fold", "lead_hours").to_numpy()
    lead = parameters.indexes["lead_hours"].get_indexer(leads)
    found = stored[parameters.indexes["station"].get_indexer(stations)][:, fold, lead]
    return np.where(np.isnan(found) | (lead < 0), usual, found)


def fit_persistence(method: str, archive: Archive, folds: Folds) -> xr.DataArray:
    """(fold, lead_hours, station): the correlation with the next day, blind to the fold's years."""
    forecasts, is_climate = archive.forecasts, method in CLIMATOLOGIES
    leads, stations = forecasts.indexes["lead_hours"], forecasts.sizes["station"]
    usual = usual_persistence(str(forecasts.name), leads.to_numpy() + (np.inf if is_climate else 0))
    found = np.zeros((2, len(folds.names), len(leads), stations))
    if (following := leads.get_indexer(leads + DAY_HOURS)).max() >= 0:
        held_out = np.column_stack([folds.held_out[..., 0].min(1), folds.held_out[..., 1].max(1)])
        longest = max(forecasts.sizes["init_time"] * len(leads), archive.observations.sizes["time"])
        size = max(1, _VALUES_AT_ONCE // (9 * longest + 81 * len(held_out)))
        for block in (slice(first, first + size) for first in range(0, stations, size)):
            observed = _normal(archive.observations[block].to_numpy(), forecasts)
            times = seconds(archive.observations["time"])
            if is_climate:
                found[..., block] = _of_record(observed, times, held_out)[:, :, None]
            else:
                own = forecasts[block]
                found[..., block] = _of_errors(own, following, observed, times, held_out)
    correlation, pairs = found
    weighted = (correlation * pairs).sum(axis=-1) + _USUAL_PAIRS * usual
    network = (weighted / (pairs.sum(axis=-1) + _USUAL_PAIRS))[..., None]
    shrunk = (correlation * pairs + _NETWORK_PAIRS * network) / (pairs + _NETWORK_PAIRS)
    return xr.DataArray(
        shrunk.clip(0, _HIGHEST).astype(np.float32),
        dims=("fold", "lead_hours", "station"),
        attrs={"long_name": "correlation of the error with the next day's", "units": "1"},
    )


def _normal(values: np.ndarray, forecasts: xr.DataArray) -> np.ndarray:
    return np.maximum(values, 0) ** _RAIN_POWER if forecasts.name in RAIN else values


def _of_record(observed: Floats, times: Times, held_out: Times) -> Floats:
    following = values_at(observed, times, times + DAY_HOURS * HOUR)
    nothing = np.zeros_like(observed)
    return _correlation(times, (nothing, nothing, observed, following), held_out)


def _of_errors(
    forecasts: xr.DataArray, following: Integers, observed: Floats, times: Times, held_out: Times
) -> Floats:
    members, valid = forecasts.to_numpy(), valid_times(forecasts)
    present, each = np.isfinite(members), np.ones(members.shape[3], np.float32)
    mean = _normal(ratio(np.where(present, members, 0) @ each, present @ each, np.nan), forecasts)
    truth = values_at(observed, times, valid)
    found = np.zeros((2, len(held_out), len(following), len(members)))
    for lead in np.flatnonzero(following >= 0):
        days = (lead, following[lead])
        series = tuple(values[:, :, day] for values in (mean, truth) for day in days)
        found[:, :, lead] = _correlation(valid[:, lead], series, held_out)
    return found


def _correlation(times: Times, series: tuple[Floats, ...], held_out: Times) -> Floats:
    """The residuals' correlation and the pairs that it is worth, each (fold, station).

    `series` are (station, time): the means of the first and second day, then their observations.
    """
    angle = 2 * np.pi * ((times - np.datetime64(0, "s")) / _YEAR)
    waves = [wave(number * angle) for number in (1, 2) for wave in (np.cos, np.sin)]
    columns = np.stack(np.broadcast_arrays(1.0, *waves, *series), axis=1)
    columns = np.where(np.isfinite(sum(series))[:, None], columns, 0)
    # A pair is out if either of its days is.
    hidden = np.searchsorted(times, held_out - np.array([DAY_HOURS, 0]) * HOUR)
    products = _products_outside(columns, hidden)
    pairs, seasonal = products[..., 0, 0], slice(_SEASONAL_TERMS)
    shared = products[..., seasonal, _SEASONAL_TERMS:]
    gram = products[..., seasonal, seasonal] + _RIDGE * np.eye(_SEASONAL_TERMS)
    rest = products[..., _SEASONAL_TERMS:, _SEASONAL_TERMS:]
    rest = rest - shared.swapaxes(-1, -2) @ np.linalg.solve(gram, shared)
    residuals = np.zeros((*pairs.shape, 2, 4))
    for day in range(2):
        residuals[..., day, day] = -rest[..., day, 2 + day] / (rest[..., day, day] + _RIDGE)
        residuals[..., day, 2 + day] = 1
    errors = residuals @ rest @ residuals.swapaxes(-1, -2)
    spread = np.sqrt(np.maximum(errors[..., 0, 0] * errors[..., 1, 1], 0))
    worth = np.where(spread > 0, np.maximum(pairs - _SPENT_PAIRS, 0), 0)
    return np.stack([ratio(errors[..., 0, 1], spread), worth])


def _products_outside(columns: Floats, hidden: Integers) -> Floats:
    """(fold, station, column, column) sums before and after each fold's [first, end) times.

    Nothing is subtracted, so a held-out value cannot reach a sum even through rounding.
    """
    cuts = np.unique([0, *hidden.ravel(), columns.shape[2]])
    parts = (columns[..., first:end] for first, end in pairwise(cuts))
    nothing = np.zeros((len(columns), columns.shape[1], columns.shape[1]))
    sums = [part @ part.swapaxes(1, 2) for part in parts]
    before = np.cumsum([nothing, *sums], axis=0)
    after = np.cumsum([nothing, *sums[::-1]], axis=0)[::-1]
    first, end = np.searchsorted(cuts, hidden).T
    return np.asarray(before[first] + after[end])
