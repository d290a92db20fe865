"""Schedules, alerts and the cluster."""

from stationcast.settings.section import Section


class OperationSettings(Section):
    dask_address: str | None = None
    """A Dask scheduler over which `fetch` and `train` spread their work."""
