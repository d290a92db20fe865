"""The spatial model's part in `predict`: places without a record, or with a short one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from stationcast.method_names import CLIMATOLOGIES
from stationcast.models.contract import Basis
from stationcast.models.distributions import Patchwork
from stationcast.models.numerics import Flags, Floats, Integers
from stationcast.models.prediction.forecast import Prediction
from stationcast.models.spatial.borrowed import (
    NOT_ITS_OWN,
    Borrowed,
    Offer,
    borrow,
    persistence_of,
    table_of,
)
from stationcast.models.spatial.curves import from_table
from stationcast.models.spatial.loans import Borrowers, When
from stationcast.models.spatial.network import Network
from stationcast.models.spatial.places import STANDARD_LAPSE
from stationcast.models.spatial.strangers import forecasts_at_stations, with_strangers
from stationcast.models.spatial.uncalibrated import rise_above_model
from stationcast.variables import variable_named

SERVED = ("auto", *CLIMATOLOGIES)
"""The papers' methods keep the papers' pooling."""

PredictStations = Callable[[xr.Dataset, xr.DataArray], Prediction]


def network_of(parameters: xr.Dataset) -> Network:
    return Network(parameters, follows_forecasts=parameters.attrs["method"] == "auto")


def with_neighbours(
    own: PredictStations, parameters: xr.Dataset, forecasts: xr.DataArray
) -> Prediction:
    """`own(parameters, forecasts)`, with the neighbours' say where a record is short or absent."""
    if not isinstance(parameters, xr.Dataset) or parameters.attrs.get("method") not in SERVED:
        return own(parameters, forecasts)
    parameters = with_strangers(parameters, forecasts)
    prediction = _at_their_heights(own, parameters, forecasts)
    network = network_of(parameters)
    when = When.of(network, forecasts)
    rows = parameters.indexes["station"].get_indexer(forecasts.indexes["station"])
    weight = _own_weight(network, prediction, rows, when)
    needy = np.flatnonzero((weight < 1).any(axis=1) & network.as_given.is_placed[rows])
    if not len(needy):
        return prediction

    borrowers = Borrowers(network, network.as_given.take(rows[needy]), rows[needy])
    offer = None
    if len(lenders := borrowers.candidates(when)):
        offer = Offer.of(
            network, own(parameters, forecasts_at_stations(network, lenders, forecasts))
        )
    places, weight = forecasts.isel(station=needy), weight[needy]
    borrowed = borrow(borrowers, offer, places, when)
    if (weight > 0)[weight < 1].any():
        kept = table_of(network, own(parameters, places))
        borrowed = _blended(borrowed, kept, weight)
    is_taken = (weight < 1) & (borrowed.basis != Basis.NO_FORECAST)
    # With no lender, the method's own answer stands if it learnt from the place itself, or if it
    # has neither other stations' bias to shed nor a height to correct.
    stands = (weight > 0) | (np.isnan(rise_above_model(places)) & (offer is None))[:, None]
    is_taken &= ~(stands & (borrowed.basis == Basis.UNCALIBRATED))
    return _patched(network, prediction, needy, is_taken, borrowed)


def _at_their_heights(
    own: PredictStations, parameters: xr.Dataset, forecasts: xr.DataArray
) -> Prediction:
    """A method that has learnt nothing yet is given members that are corrected for height."""
    prediction = own(parameters, forecasts)
    cooling = STANDARD_LAPSE * np.nan_to_num(rise_above_model(forecasts))
    bases = set(np.unique(prediction.basis).tolist()) - {Basis.NO_FORECAST}
    is_temperature = variable_named(forecasts.name).is_temperature
    if bases != {Basis.UNCALIBRATED} or not (is_temperature and cooling.any()):
        return prediction
    corrected = (forecasts.to_numpy() - cooling[:, None, None, None]).astype(forecasts.dtype)
    return replace(own(parameters, forecasts.copy(data=corrected)), forecasts=forecasts)


def _own_weight(network: Network, prediction: Prediction, rows: Integers, when: When) -> Floats:
    """(station, case): from 0 where the neighbours tell all to 1 where they are not asked."""
    basis = prediction.basis.to_numpy().reshape(len(rows), -1)
    has_members = np.isfinite(prediction.forecasts.to_numpy()).any(axis=-1).reshape(basis.shape)
    if network.follows_forecasts:
        weight = when.fullness(network, rows) ** 2 * (basis != Basis.NO_FORECAST)
    else:
        weight = ~np.isin(basis, NOT_ITS_OWN)
    return np.where(has_members & (when.period >= 0), weight, 1.0)


def _blended(borrowed: Borrowed, own: Floats, weight: Floats) -> Borrowed:
    mixed = borrowed.table + weight[..., None] * np.nan_to_num(own - borrowed.table)
    is_both = (weight > 0) & np.isin(borrowed.basis, (Basis.UNOBSERVED, Basis.BEYOND_NETWORK))
    # A few days of its own do not bring a summit within the network.
    is_both &= (borrowed.basis == Basis.UNOBSERVED) | (weight >= 0.25)
    return replace(
        borrowed,
        table=mixed,
        basis=np.where(is_both, np.int8(Basis.POOLED), borrowed.basis),
        lasting_share=borrowed.lasting_share * (1 - weight),
    )


def _patched(
    network: Network, prediction: Prediction, needy: Integers, is_taken: Flags, borrowed: Borrowed
) -> Prediction:
    place, case = np.nonzero(is_taken)
    if not len(place):
        return prediction
    size = prediction.basis.size
    flat = needy[place] * is_taken.shape[1] + case

    def patched(own: np.ndarray | float, theirs: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(own, prediction.basis.shape).astype(theirs.dtype).ravel()
        values[flat] = theirs[is_taken]
        return values.reshape(prediction.basis.shape)

    theirs = from_table(borrowed.table[is_taken], is_temperature=network.variable.is_temperature)
    return replace(
        prediction,
        distribution=Patchwork(size, [(np.arange(size), prediction.distribution), (flat, theirs)]),
        basis=prediction.basis.copy(data=patched(prediction.basis.to_numpy(), borrowed.basis)),
        persistence=patched(persistence_of(prediction), borrowed.persistence),
        lasting_share=patched(0.0, borrowed.lasting_share),
    )
