"""Events that suit a new workspace's place, judged from latitude and height. Frost comes first."""

from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from stationcast.sources.tables.cwa import TIMEZONE

# For cold, so many metres of height count as a degree of latitude.
_METRES_A_DEGREE = 80
# The latitudes from which cool nights, frost, and days of ice come in most years.
_COOL, _FROSTY, _ICY = 12, 25, 42
_UNKNOWN_LATITUDE = 40

# Each in metric and in US units.
_FROST = (("tmin <= 0", "tmin <= 32F"), ("tmin <= -2", "tmin <= 28F"), ("tmin <= 2", "tmin <= 36F"))
_COOL_NIGHT = ("tmin <= 10", "tmin <= 50F")
_WARM_NIGHT = ("tmin >= 25", "tmin >= 77F")
_ICE_DAY = ("tmax <= 0", "tmax <= 32F")
# By the least that a hot day reaches, in °C.
_HEAT = {
    33: ("tmax >= 35", "tmax >= 95F"),
    26: ("tmax >= 30", "tmax >= 90F"),
    18: ("tmax >= 25", "tmax >= 80F"),
}
_RAIN = tuple(
    (f"precipitation >= {mm}", f"precipitation >= {inches}in")
    for mm, inches in ((0.1, 0.01), (1, 0.1), (10, 0.5), (25, 1), (50, 2))
)


def local_settings(stations: pd.DataFrame, timezone: str) -> dict[str, Any]:
    """`events`, and in the United States `site.units`. Taiwan keeps the defaults."""
    if timezone == TIMEZONE:
        return {}
    in_us = _country(timezone) == "US"
    latitude = stations["latitude"].abs().fillna(_UNKNOWN_LATITUDE).to_numpy()
    height = stations["elevation"].fillna(0).to_numpy()
    coldness = (latitude + height / _METRES_A_DEGREE).max()
    # High plains in middle latitudes are nearly as hot by day as the lowlands.
    lapse = np.where(latitude < 30, 0.006, 0.002)
    heat = (34 - 0.45 * (latitude - 35).clip(0) - lapse * height).max()

    cold = [pair[in_us] for pair in _cold_events(coldness)]
    hot = [pair[in_us] for least, pair in _HEAT.items() if heat >= least][:1]
    events = [
        *cold,
        f"{cold[0]} for 3 days",
        "tmin <= p5",
        "tmin <= p10",
        *hot,
        *(f"{event} for 3 days" for event in hot),
        "tmax >= p90",
        "tmax >= p95",
        *([_ICE_DAY[in_us]] if coldness >= _ICY else []),
        *(pair[in_us] for pair in _RAIN),
    ]
    return {"events": events} | ({"site": {"units": "imperial"}} if in_us else {})


def _cold_events(coldness: float) -> tuple[tuple[str, str], ...]:
    if coldness >= _FROSTY:
        return _FROST
    return (_COOL_NIGHT, _WARM_NIGHT) if coldness >= _COOL else (_WARM_NIGHT,)


def _country(timezone: str) -> str | None:
    table = (resources.files("tzdata") / "zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    own = next((row[0] for row in rows if row[2] == timezone), None)
    return "US" if timezone.startswith("US/") else own
