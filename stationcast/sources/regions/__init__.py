"""Ready-made stations and settings for a new workspace."""

from stationcast.sources.regions.ghcn import ghcn_preset, stations_near
from stationcast.sources.regions.presets import REGIONS, Preset, preset

__all__ = ["REGIONS", "Preset", "ghcn_preset", "preset", "stations_near"]
