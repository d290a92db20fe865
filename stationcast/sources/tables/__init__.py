"""Users' tables of stations, forecasts and observations, read as users really have them."""

from stationcast.sources.tables.forecasts import ForecastTable, read_forecasts
from stationcast.sources.tables.matching import MatchedTables, read_matched
from stationcast.sources.tables.observations import ObservationTable, read_observations
from stationcast.sources.tables.stations import complete_stations, read_stations, write_stations

__all__ = [
    "ForecastTable",
    "MatchedTables",
    "ObservationTable",
    "complete_stations",
    "read_forecasts",
    "read_matched",
    "read_observations",
    "read_stations",
    "write_stations",
]
