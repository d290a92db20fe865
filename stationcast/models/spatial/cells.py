"""Forecasts for very many places at once, by the steps that serve a station without a record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from stationcast.events import Event
from stationcast.models.climate.climatology import station_thresholds
from stationcast.models.contract import Basis
from stationcast.models.inputs import case_template
from stationcast.models.prediction.forecast import Prediction
from stationcast.models.spatial.borrowed import Offer, borrow
from stationcast.models.spatial.curves import from_table
from stationcast.models.spatial.loans import Borrowers, When
from stationcast.models.spatial.network import Network
from stationcast.models.spatial.places import Places
from stationcast.models.spatial.thresholds import borrow_thresholds


class CellForecaster:
    """Holds what the stations say of one variable, so that cells can be forecast block by block.

    Args:
        parameters: Of `auto`.
        stations: What `predict` made of them at the stations.
        climate: The parameters that give the stations' percentile thresholds.
    """

    def __init__(
        self,
        parameters: xr.Dataset,
        stations: Prediction,
        climate: xr.Dataset,
        events: Sequence[Event],
    ) -> None:
        self.stations, self.events = stations, events
        self._network = Network(parameters, follows_forecasts=True)
        self._offer = Offer.of(self._network, stations)
        self._climate = Network(climate, follows_forecasts=False)
        rows = climate.indexes["station"].get_indexer(stations.forecasts.indexes["station"])
        self._rows, forecasts = np.sort(rows), stations.forecasts.isel(station=np.argsort(rows))
        self._thresholds = {
            event: station_thresholds(climate, event, forecasts)
            for event in events
            if event.percentile is not None
        }

    def predict(self, forecasts: xr.DataArray) -> Prediction:
        """`forecasts` are the cells' raw ensembles, at the stations' runs and leads."""
        network, template = self._network, case_template(forecasts)
        found = borrow(
            _borrowers(network, forecasts), self._offer, forecasts, When.of(network, forecasts)
        )
        table = found.table.reshape(template.size, -1)
        basis = template.copy(data=found.basis.reshape(template.shape))
        return replace(
            self.stations,
            distribution=from_table(table, is_temperature=network.variable.is_temperature),
            forecasts=forecasts,
            basis=basis.rename("basis").assign_attrs(Basis.flag_attrs()),
            deficit=None,
            persistence=found.persistence.reshape(template.shape),
            lasting_share=found.lasting_share.reshape(template.shape),
        )

    def thresholds(self, forecasts: xr.DataArray) -> dict[Event, xr.DataArray]:
        """Of the percentile events."""
        template, when = case_template(forecasts), When.of(self._climate, forecasts)
        borrowers = _borrowers(self._climate, forecasts)
        return {
            event: template.copy(
                data=borrow_thresholds(borrowers, self._rows, theirs, when).reshape(template.shape)
            )
            for event, theirs in self._thresholds.items()
        }


def _borrowers(network: Network, forecasts: xr.DataArray) -> Borrowers:
    return Borrowers(network, Places.of(forecasts), np.full(len(forecasts), -1))
