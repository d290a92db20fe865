"""A workspace's settings: one module per table of `stationcast.toml`."""

from stationcast.settings.model import Settings, load_settings

__all__ = ["Settings", "load_settings"]
