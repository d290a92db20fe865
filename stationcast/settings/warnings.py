"""Rules that warn readers of an event."""

from collections.abc import Collection

from pydantic import Field, SecretStr, field_validator

from stationcast.events import Event, events_for
from stationcast.settings.section import Section
from stationcast.variables import WEEK_SUFFIX

EVERY_STATION = "*"


class WarningRule(Section):
    station: str = Field(min_length=1)
    event: str
    threshold: float
    days: int | None = Field(default=None, ge=1)

    @field_validator("station", mode="before")
    @classmethod
    def _id_as_text(cls, station: object) -> object:
        return str(station) if isinstance(station, int) else station

    @field_validator("event")
    @classmethod
    def _readable_event(cls, event: str) -> str:
        return Event.parse(event).name

    @field_validator("threshold", mode="before")
    @classmethod
    def _percent_as_share(cls, threshold: object) -> object:
        is_percent = isinstance(threshold, str) and threshold.endswith("%")
        return float(str(threshold)[:-1]) / 100 if is_percent else threshold

    @field_validator("threshold")
    @classmethod
    def _a_chance(cls, threshold: float) -> float:
        if not 0 < threshold < 1:
            raise ValueError('give a chance above 0 and below 1, such as 0.3 or "30%"')
        return threshold


class WarningSettings(Section):
    rules: tuple[WarningRule, ...] = ()
    """Such as [{station = "Taipei", event = "tmin <= 10", threshold = 0.3}]. The station is an id,
    a name or "*". A rule holds while the chance reaches the threshold on any published day, or
    with `days = 3` on one of the first three."""
    webhook: SecretStr | None = None
    """Receives the warnings as JSON, in place of operations.webhook. Set it as
    STATIONCAST_WARNINGS__WEBHOOK."""

    def check_events(self, events: tuple[str, ...], variables: Collection[str]) -> None:
        """A rule about an event that is not forecast would stay silent for ever."""
        for rule in self.rules:
            event = Event.parse(rule.event)
            daily = event.variable.removesuffix(WEEK_SUFFIX)
            if daily not in variables:
                raise ValueError(f"a rule warns of {rule.event!r}, so add {daily} to `variables`")
            if event not in events_for(event.variable, events):
                raise ValueError(f"a rule warns of {rule.event!r}, so add that to `events`")
