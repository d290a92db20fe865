"""Places' forecasts from the calibrated forecasts of the stations around them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.models.contract import Basis
from stationcast.models.inputs import has_members
from stationcast.models.numerics import Floats, Integers
from stationcast.models.prediction.forecast import Prediction
from stationcast.models.prediction.persistence import usual_persistence
from stationcast.models.spatial.curves import MEDIAN, tabulated, widened
from stationcast.models.spatial.loans import Borrowers, Loan, When, at_nearest_lead
from stationcast.models.spatial.network import Network, mean_along
from stationcast.models.spatial.uncalibrated import uncalibrated_table

NOT_ITS_OWN = (Basis.NO_FORECAST, Basis.UNOBSERVED, Basis.BEYOND_NETWORK, Basis.UNCALIBRATED)


@dataclass(frozen=True)
class Offer:
    """What stations' own calibration says. Each array starts (station, case), NaN for nothing."""

    stations: Integers
    """Rows of the network, rising."""
    table: np.ndarray
    raw: Floats
    persistence: Floats

    @classmethod
    def of(cls, network: Network, prediction: Prediction) -> "Offer":
        forecasts, shape = prediction.forecasts, prediction.basis.shape
        rows = network.parameters.indexes["station"].get_indexer(forecasts.indexes["station"])
        order = np.argsort(rows)
        leads = forecasts["lead_hours"].to_numpy()
        is_own = ~np.isin(prediction.basis.to_numpy(), NOT_ITS_OWN)

        def offered(values: np.ndarray) -> np.ndarray:
            own = np.where(is_own[..., None], values.reshape(*shape, -1), np.nan)[order]
            return at_nearest_lead(network, own, leads).reshape(len(rows), -1, own.shape[-1])

        table = table_of(network, prediction).astype(np.float32)
        raw = mean_along(forecasts.to_numpy(), -1)
        persistence = np.broadcast_to(persistence_of(prediction), shape)
        return cls(rows[order], offered(table), offered(raw)[..., 0], offered(persistence)[..., 0])


@dataclass(frozen=True)
class Borrowed:
    """Each array starts (place, case)."""

    table: Floats
    basis: NDArray[np.int8]
    lasting_share: Floats
    """Of the variance: the place's unknown offset, which is the same on every day."""
    persistence: Floats


def persistence_of(prediction: Prediction) -> Floats:
    if prediction.persistence is not None:
        return prediction.persistence
    return usual_persistence(prediction.variable, prediction.forecasts["lead_hours"].to_numpy())


def table_of(network: Network, prediction: Prediction) -> Floats:
    """(station, case, knot)"""
    is_temperature, basis = network.variable.is_temperature, prediction.basis
    table = tabulated(prediction.distribution, basis.size, is_temperature=is_temperature)
    return table.reshape(len(basis), -1, table.shape[1])


def borrow(
    borrowers: Borrowers, offer: Offer | None, forecasts: xr.DataArray, when: When
) -> Borrowed:
    """The borrowers' `forecasts`, calibrated by stations in reach, or else uncalibrated."""
    network = borrowers.network
    members = forecasts.to_numpy().reshape(len(forecasts), -1, forecasts.sizes["member"])
    is_case = has_members(members) & (when.period >= 0)
    table, raw = uncalibrated_table(forecasts), mean_along(members, -1)
    basis = np.full(
        raw.shape, Basis.UNCALIBRATED if network.follows_forecasts else Basis.NO_FORECAST
    )
    usual = usual_persistence(str(forecasts.name), forecasts["lead_hours"].to_numpy())
    share = np.zeros(raw.shape)
    persistence = np.tile(usual, (len(raw), forecasts.sizes["init_time"]))
    if offer is not None:
        has_value = ~np.isnan(offer.table[..., 0])
        for cases, lenders, loan in borrowers.loans(offer.stations, has_value, when):
            theirs, served = np.ix_(lenders, cases), np.ix_(np.flatnonzero(loan.reaches), cases)
            if network.variable.is_temperature:
                moved = loan.shift[:, None] + loan.raw_term(raw[:, cases], offer.raw[theirs])
                found, lasting = _temperatures(loan, offer.table[theirs], moved)
                share[served] = lasting[loan.reaches]
            else:
                found = loan.weights.mixed(offer.table[theirs])
            table[served] = found[loan.reaches]
            persistence[served] = loan.weights.mixed(offer.persistence[theirs])[loan.reaches]
            flags = np.where(loan.is_beyond, Basis.BEYOND_NETWORK, Basis.UNOBSERVED)
            basis[served] = flags[loan.reaches, None]
    basis[~is_case] = Basis.NO_FORECAST
    table[basis == Basis.NO_FORECAST] = np.nan
    return Borrowed(table, basis.astype(np.int8), share, persistence)


def _temperatures(loan: Loan, lent: np.ndarray, moved: Floats) -> tuple[Floats, Floats]:
    """The kriged median, the lenders' mean shape about it, and the kriging's error added."""
    median = lent[..., MEDIAN]
    shape, lasting = widened(loan.weights.mixed(lent - median[..., None]), loan.variance[:, None])
    return (loan.weights.kriged(median) + moved)[..., None] + shape, lasting
