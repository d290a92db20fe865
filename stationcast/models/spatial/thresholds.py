"""Percentile thresholds where the record is too short for them: the neighbours', kriged."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from stationcast.events import Event
from stationcast.models.numerics import Floats, Integers
from stationcast.models.spatial.loans import Borrowers, When, at_nearest_lead
from stationcast.models.spatial.network import Network
from stationcast.models.spatial.strangers import forecasts_at_stations, with_strangers

StationThresholds = Callable[[xr.Dataset, Event | str, xr.DataArray], xr.DataArray]


def with_neighbours_thresholds(
    own: StationThresholds, parameters: xr.Dataset, event: Event | str, forecasts: xr.DataArray
) -> xr.DataArray:
    """`own(parameters, event, forecasts)`, with its gaps filled from the stations in reach."""
    parameters = with_strangers(parameters, forecasts)
    thresholds = own(parameters, event, forecasts)
    values = thresholds.to_numpy().reshape(len(thresholds), -1).copy()
    if not np.isnan(values).any():
        return thresholds
    network = Network(parameters, follows_forecasts=False)
    when = When.of(network, thresholds)
    ordered = forecasts.transpose(*thresholds.dims, ...).sel(thresholds.indexes)
    has_members = np.isfinite(ordered.to_numpy()).any(axis=-1).reshape(values.shape)
    rows = parameters.indexes["station"].get_indexer(thresholds.indexes["station"])
    gaps = (
        np.isnan(values) & has_members & (when.period >= 0) & network.places.is_placed[rows, None]
    )
    if not len(needy := np.flatnonzero(gaps.any(axis=1))):
        return thresholds
    borrowers = Borrowers(network, network.as_given.take(rows[needy]), rows[needy])
    if len(lenders := borrowers.candidates(when)):
        theirs = own(parameters, event, forecasts_at_stations(network, lenders, ordered))
        found = borrow_thresholds(borrowers, lenders, theirs, when)
        values[needy] = np.where(gaps[needy], found, values[needy])
    return thresholds.copy(data=values.reshape(thresholds.shape))


def borrow_thresholds(
    borrowers: Borrowers, stations: Integers, theirs: xr.DataArray, when: When
) -> Floats:
    """(place, case), from the thresholds of the network's rows `stations`."""
    network = borrowers.network
    lent = at_nearest_lead(network, theirs.to_numpy(), theirs["lead_hours"].to_numpy())
    lent = lent.reshape(len(stations), -1)
    found = np.full((len(borrowers.places), lent.shape[1]), np.nan)
    for cases, lenders, loan in borrowers.loans(stations, ~np.isnan(lent), when):
        given = lent[np.ix_(lenders, cases)]
        if network.variable.is_temperature:
            values = loan.weights.kriged(given) + loan.shift[:, None]
        else:
            values = loan.weights.mixed(given)
        found[np.ix_(np.flatnonzero(loan.reaches), cases)] = values[loan.reaches]
    return found
