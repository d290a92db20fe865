"""Where observations come from."""

from pydantic import Field

from stationcast.settings.section import Section


class ObservationSettings(Section):
    delay_hours: int = Field(default=48, ge=0)
    """How long after its day ends an observation is sure to have arrived."""
