"""Ready-made stations and settings for a new workspace."""

from stationcast.sources.regions.ghcn import ghcn_preset, stations_near
from stationcast.sources.regions.local_events import local_settings
from stationcast.sources.regions.place import place_preset
from stationcast.sources.regions.presets import REGIONS, Preset, preset

__all__ = [
    "REGIONS",
    "Preset",
    "ghcn_preset",
    "local_settings",
    "place_preset",
    "preset",
    "stations_near",
]
