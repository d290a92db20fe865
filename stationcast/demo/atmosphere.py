"""The simulated air's temperature, rain and humidity, given its two anomalies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS
from stationcast.sources.gefs import deficit, fields
from stationcast.sources.gefs.deficit import Floats
from stationcast.sources.gefs.fields import Field

_YEAR_HOURS = 8765.82
_COLDEST_HOUR = 25 * DAY_HOURS
_LAPSE_PER_METRE, _SCALE_HEIGHT = 0.0055, 8000.0


@dataclass(frozen=True)
class Habits:
    bias: float
    daily_amplitude: float
    anomaly_scale: float
    # It rains where the moisture anomaly exceeds this.
    rain_threshold: float
    rain_scale: float


TRUTH = Habits(0.0, 3.8, 1.0, 0.75, 11.0)
MODEL = Habits(-1.2, 2.4, 0.8, 0.35, 4.5)


@dataclass(frozen=True, eq=False)
class Places:
    latitude: Floats
    longitude: Floats
    height: Floats
    waves: Floats


@dataclass(frozen=True, eq=False)
class Air:
    """The anomalies are (..., window, point). `hours` counts from 1950 to each window's middle."""

    habits: Habits
    places: Places
    hours: NDArray[np.int64]
    warmth: Floats
    moisture: Floats

    def field(self, field: Field) -> Floats:
        """In GEFS's units. It broadcasts against the anomalies."""
        if field is fields.RAIN:
            excess = np.maximum(self.moisture - (self.habits.rain_threshold + self._winter / 4), 0)
            return np.asarray(self.habits.rain_scale * excess * np.sqrt(excess))
        if field is fields.TMAX or field is fields.TMIN:
            return self._extreme(1 if field is fields.TMAX else -1)
        if field is fields.TERRAIN:
            return self.places.height
        if field is fields.PRESSURE:
            return self._ground
        if field is fields.PRECIPITABLE_WATER:
            return np.asarray(self._humidity / 100 * self._saturated)
        pascals = field.surface[1] if field.surface[0] == fields.ISOBARIC else self._ground
        kelvin = self._climate * (pascals / self._ground) ** deficit.LAPSE_EXPONENT
        if field.name == "SPFH":
            return deficit.specific_humidity(kelvin, pascals, self._humidity)
        return self._humidity if field.name == "RH" else np.asarray(kelvin)

    def deficit(self) -> Floats:
        """Each window's cheap-form deficit, which is linear in the column's one humidity."""
        return deficit.window_means((self._humidity / 100 - 1) * self._saturated)

    @cached_property
    def _saturated(self) -> Floats:
        needed = set(deficit.deficit_fields("cheap", "operational")) - {fields.PRECIPITABLE_WATER}
        profile = {f: np.broadcast_to(self.field(f), self._climate.shape) for f in needed}
        return deficit.saturated_water(profile).astype(np.float32)

    def _extreme(self, sign: int) -> Floats:
        """The highest or lowest point of the daily cycle, which peaks at 15 h, in each window."""
        solar = self.hours[:, None] % DAY_HOURS + self.places.longitude / 15
        from_turn = np.abs((solar - (15 if sign > 0 else 3) + 12) % DAY_HOURS - 12)
        cycle = sign * np.cos(np.maximum(from_turn - 3, 0) * np.pi / 12)
        usual = (self._climate + self.habits.daily_amplitude * cycle).astype(np.float32)
        spread = self.habits.anomaly_scale * (1.9 + 0.8 * self._winter)
        return np.asarray(usual + spread * self.warmth)

    @cached_property
    def _winter(self) -> Floats:
        """From -1 in midsummer to 1 in midwinter, and less near the equator."""
        season = np.cos(2 * np.pi * (self.hours[:, None] - _COLDEST_HOUR) / _YEAR_HOURS)
        return np.asarray(season * np.tanh(self.places.latitude / 15), dtype=np.float32)

    @cached_property
    def _climate(self) -> Floats:
        polewards = np.abs(self.places.latitude)
        mean = 28 - 0.0075 * polewards**2 - _LAPSE_PER_METRE * self.places.height
        kelvin = deficit.FREEZING + self.habits.bias + mean
        return np.asarray(kelvin - (1 + 0.24 * polewards) * self._winter)

    @cached_property
    def _ground(self) -> Floats:
        return np.asarray(101_300 * np.exp(-self.places.height / _SCALE_HEIGHT))

    @cached_property
    def _humidity(self) -> Floats:
        return np.asarray(100 / (1 + np.exp(-0.8 - 0.9 * self.moisture)))
