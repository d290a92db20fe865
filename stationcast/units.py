"""Units as files and arrays spell them, and their conversion to °C and mm."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, Literal

Kind = Literal["temperature", "amount", "duration", "other"]


@dataclass(frozen=True)
class Unit:
    """(value * step + offset) * scale is in °C, in mm (a day, for a rate) or in hours."""

    kind: Kind
    scale: float = 1.0
    offset: float = 0.0
    step: float = 1.0
    """0.1 for tenths."""
    is_rate: bool = False

    @property
    def changes_nothing(self) -> bool:
        return (self.step, self.offset, self.scale) == (1, 0, 1)

    def convert(self, values: Any) -> Any:
        return values if self.changes_nothing else (values * self.step + self.offset) * self.scale


CELSIUS = Unit("temperature")
FAHRENHEIT = Unit("temperature", 5 / 9, -32)
KELVIN = Unit("temperature", 1, -273.15)
MILLIMETRES = Unit("amount")
INCHES = Unit("amount", 25.4)
HOURS = Unit("duration")
DAYS = Unit("duration", 24)

# What weather tables write and no library reads that way: to pint, C is a coulomb and F a farad.
# They also spare nearly every file the half second that pint takes to load.
_EVERYDAY = {
    r"(?:°|o|deg(?:rees?)?|grad)? ?(?:c|celsius|centigrade)": CELSIUS,
    r"(?:°|o|deg(?:rees?)?)? ?(?:f|fahrenheit)": FAHRENHEIT,
    r"(?:°|deg(?:rees?)?)? ?(?:k|kelvins?)": KELVIN,
    r"mm|millimet(?:er|re)s?|毫米|(?:kg|l) ?/? ?m[*^]*-?2": MILLIMETRES,
    r"mm ?/? ?(?:d|day|24 ?h)(?:[*^]*-?1)?": replace(MILLIMETRES, is_rate=True),
    r"in|inch(?:es)?": INCHES,
    r"cm": Unit("amount", 10),
    r"m|met(?:er|re)s?": Unit("amount", 1000),
    r"h|hrs?|hours?": HOURS,
    r"d|days?": DAYS,
}
_STEP = re.compile(r"(0?[.,]0*1|1/10+|tenths?|hundredths?)(?: of)?(?: an?)? ?\*? ?(.+)")
_STEP_WORDS = {"tenth": 0.1, "hundredth": 0.01}
# pint would work out any arithmetic, however long that takes.
_PRODUCT_OF_POWERS = re.compile(
    r"(?:(?:\d{1,4}(?:\.\d+)?(?:e-\d)? )?[a-zµ%]+(?:\*\*-?\d)?(?:[ /*]+|$)){1,5}", re.IGNORECASE
)


@lru_cache(maxsize=1024)
def everyday_unit(text: str) -> Unit | None:
    """The unit, if it is one of the few that most weather tables use."""
    plain = _tidy(text).casefold()
    if stepped := _STEP.fullmatch(plain):
        unit = everyday_unit(stepped[2])
        return unit and replace(unit, step=_step(stepped[1]))
    return next((u for pattern, u in _EVERYDAY.items() if re.fullmatch(pattern, plain)), None)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Any unit, also as CF writes it. None if the text is not known to be one."""
    return everyday_unit(text) or _by_library(_tidy(text))


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-")
    text = re.sub(r"(?i)\s+of water(?: equivalent)?$", "", text.replace("_", " "))
    return " ".join(text.split()).rstrip(".")


def _step(text: str) -> float:
    if text.startswith("1/"):
        return 1 / int(text[2:])
    return _STEP_WORDS.get(text.rstrip("s")) or float(text.replace(",", "."))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _by_library(text: str) -> Unit | None:
    text = re.sub(r"\.(?=[a-zA-Z])", " ", text.replace(" per ", "/"))
    text = re.sub(r"/ ?\((\d+ ?[a-zA-Z]+)\)", r"/\1", text)
    # CF writes m-2 for m**-2, and people write mm/6h for mm/(6 h).
    text = re.sub(r"(?<=[a-zA-Z])(?<!\de)(?:\^|\*\*)?(-?\d)(?!\d)", r"**\1", text)
    text = re.sub(r"(?<![*\d-])(\d+) ?(?!e-)(?=[a-zA-Z])", r"\1 ", text)
    # "2 m" beside a temperature is a height, and "24 h" beside rain a period.
    if len(text) > 40 or re.match(r"[1-9]\d*(?:\.\d+)? ", text):
        return None
    if not _PRODUCT_OF_POWERS.fullmatch(text):
        return None
    text = re.sub(r"/ ?(\d+ [a-zA-Z]+)", r"/(\1)", text)
    registry = _registry()
    for spelling in (text, text.lower()):
        try:
            return _unit_of(registry.Quantity(1.0) * registry.parse_expression(spelling), registry)
        except Exception:  # pint raises errors of many kinds for text that is no unit.
            continue
    return None


def _unit_of(quantity: Any, registry: Any) -> Unit:
    water = registry.Quantity(1000, "kg/m**3")
    for depth in (quantity, quantity / water):
        if depth.check("[length]"):
            return Unit("amount", round(depth.m_as("mm"), 12))
        if depth.check("[length]/[time]"):
            return Unit("amount", round(depth.m_as("mm/day"), 9), is_rate=True)
    if quantity.check("[time]"):
        return Unit("duration", quantity.m_as("hour"))
    if quantity.check("[temperature]"):
        return replace(KELVIN, step=quantity.m_as("K"))
    return Unit("other")
