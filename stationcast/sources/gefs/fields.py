"""The GEFS fields that are read, as indexes, messages and reforecast files each name them."""

from dataclasses import dataclass

from stationcast.days import WINDOW_HOURS
from stationcast.sources.gefs.layout import FINE_HOURS

# GRIB2 code tables 4.5 (surfaces) and 4.10 (statistics).
GROUND, ISOBARIC, ABOVE_GROUND, ATMOSPHERE = 1, 100, 103, 200
ACCUMULATION, MAXIMUM, MINIMUM = 1, 2, 3

_TWO_METRES = "2 m above ground"
_KELVIN = (150.0, 350.0)
# A 2 m temperature took 232 kB in December 2022 against 139 in August, and 740 against 463 in the
# reforecast. No sizes of spring or autumn were seen, so those count as winter.
_WINTER_GROWTH, _SUMMER_MONTHS = 1.67, (6, 7, 8)


@dataclass(frozen=True)
class Field:
    name: str
    level: str
    parameter: tuple[int, int]
    surface: tuple[int, float]
    stem: str
    plausible: tuple[float, float]
    # Mean message of July and August on 0.25 and on 0.5 degrees, from NOAA's indexes.
    kilobytes: tuple[int, int]
    statistic: int | None = None

    def __str__(self) -> str:
        return f"{self.name} at {self.level}"

    def hours(self, end: int) -> tuple[int, int]:
        """The 6 h window that ends at this hour, or the instant itself."""
        return (end if self.statistic is None else end - WINDOW_HOURS), end

    def usual_bytes(self, month: int, *, fine: bool) -> int:
        grows = self.plausible == _KELVIN and self.level == _TWO_METRES
        growth = _WINTER_GROWTH if grows and month not in _SUMMER_MONTHS else 1
        return round(1000 * self.kilobytes[0 if fine else 1] * growth)

    @property
    def is_aloft(self) -> bool:
        return self.surface[0] == ISOBARIC and self.surface[1] <= 70000

    def is_fine(self, hour: int) -> bool:
        """Whether the reforecast has it on 0.25 degrees."""
        return hour <= FINE_HOURS and not self.is_aloft

    def file_name(self, hour: int) -> str:
        return f"{self.stem}_abv700mb" if self.is_aloft and hour <= FINE_HOURS else self.stem


def _screen(
    name: str,
    parameter: tuple[int, int],
    stem: str,
    plausible: tuple[float, float],
    kilobytes: tuple[int, int],
    statistic: int | None = None,
) -> Field:
    surface = (ABOVE_GROUND, 2)
    return Field(name, _TWO_METRES, parameter, surface, stem, plausible, kilobytes, statistic)


TMAX = _screen("TMAX", (0, 4), "tmax_2m", _KELVIN, (463, 139), MAXIMUM)
TMIN = _screen("TMIN", (0, 5), "tmin_2m", _KELVIN, (538, 145), MINIMUM)
TEMPERATURE = _screen("TMP", (0, 0), "tmp_2m", _KELVIN, (440, 142))
RELATIVE_HUMIDITY = _screen("RH", (1, 1), "", (0, 110), (676, 215))
SPECIFIC_HUMIDITY = _screen("SPFH", (1, 0), "spfh_2m", (0, 0.06), (638, 210))

_GROUND = (GROUND, 0)
# Packing can leave a trace below zero. The wettest 6 h ever measured brought under 1,000 mm.
RAIN = Field("APCP", "surface", (1, 8), _GROUND, "apcp_sfc", (-0.1, 1500), (338, 105), ACCUMULATION)
PRESSURE = Field("PRES", "surface", (3, 0), _GROUND, "pres_sfc", (4e4, 1.15e5), (738, 239))
TERRAIN = Field("HGT", "surface", (3, 5), _GROUND, "hgt_sfc", (-500, 9000), (450, 145))
PRECIPITABLE_WATER = Field(
    "PWAT",
    "entire atmosphere (considered as a single layer)",
    (1, 3),
    (ATMOSPHERE, 0),
    "pwat_eatm",
    (0, 150),
    (478, 162),
)

DIRECT = {"tmin": TMIN, "tmax": TMAX, "precipitation": RAIN}


def at_pressure(field: Field, hectopascals: int) -> Field:
    """A 2 m field's counterpart on a pressure level."""
    level, surface = f"{hectopascals} mb", (ISOBARIC, 100 * hectopascals)
    stem = field.stem.replace("_2m", "_pres")
    return Field(
        field.name, level, field.parameter, surface, stem, field.plausible, field.kilobytes
    )
