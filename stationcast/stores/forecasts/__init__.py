"""The forecast archive: GEFS at grid points, and imported tables at stations."""

from stationcast.stores.forecasts.archive import ForecastArchive
from stationcast.stores.forecasts.tables import TableChanges

__all__ = ["ForecastArchive", "TableChanges"]
