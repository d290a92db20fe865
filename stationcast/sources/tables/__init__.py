"""Users' tables of stations, forecasts and observations, read as users really have them."""

from stationcast.sources.tables.forecasts import ForecastTable, read_forecasts
from stationcast.sources.tables.observations import ObservationTable, read_observations
from stationcast.sources.tables.pair import Pair, read_pair
from stationcast.sources.tables.stations import complete_stations, read_stations, write_stations

__all__ = [
    "ForecastTable",
    "ObservationTable",
    "Pair",
    "complete_stations",
    "read_forecasts",
    "read_observations",
    "read_pair",
    "read_stations",
    "write_stations",
]
