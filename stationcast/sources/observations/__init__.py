"""Sources of observations that are read again and again, each time for what is new."""

from stationcast.sources.observations.batches import Batch, SourceCheck
from stationcast.sources.observations.registry import SOURCES, check_sources

__all__ = ["SOURCES", "Batch", "SourceCheck", "check_sources"]
