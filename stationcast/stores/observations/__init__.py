"""The observation archive."""

from stationcast.stores.observations.archive import ObservationArchive
from stationcast.stores.observations.merging import Changes

__all__ = ["Changes", "ObservationArchive"]
