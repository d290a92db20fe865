"""How published products are scored."""

from pydantic import PositiveInt

from stationcast.settings.section import Section


class VerificationSettings(Section):
    windows: tuple[PositiveInt, ...] = (30, 90, 365)
    """Lengths of the rolling periods that are scored, in days."""
