"""The checks. They look for faults, not rare weather: extremes are what users care about.

The kinds of check follow Durre et al. (2010), J. Appl. Meteor. Climatol. 49, 1615-1633.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stationcast.quality.flags import FROM_FILE, Flag
from stationcast.quality.rows import STATION_BITS, TIME_BITS, row_keys
from stationcast.variables import ARCHIVED, VARIABLES

# Just beyond the world records: -89.2 °C, 56.7 °C and 1,825 mm in 24 hours.
POSSIBLE = {"degC": (-90.0, 60.0), "mm": (0.0, 2000.0), "kg m-2": (-500.0, 5.0)}

# How far in time one value can change the flag of another.
REACH = np.timedelta64(45, "D")

_DAY = 86_400
_AROUND_DAYS = 15
_FEWEST_AROUND = 4
_SPIKE = 12.0
# Cold air can come and go within a day or two, so a dip must be sharper than a peak.
_COLD_FACTOR = 1.25
_DEPARTURE = 15.0
_DEVIATIONS = 5.0
_UNCONFIRMED_SPIKE = 22.0
_NETWORK_GAP = 20.0
_FEWEST_STATIONS = 10
_SHORTEST_RUN, _ALWAYS_STUCK = 7, 30
_RUN_CHANCE = 1e-5
_BLOCK = 50_000

Keys = NDArray[np.int64]
Values = NDArray[np.float32]
Positions = NDArray[np.intp]


def check(rows: pd.DataFrame) -> NDArray[np.uint8]:
    """The flag of each row. `rows` are sorted by `sort_rows` and hold no observation twice."""
    flags = rows.flag.to_numpy() & np.uint8(FROM_FILE)
    keys, values = row_keys(rows), rows.value.to_numpy()
    edges = np.searchsorted(rows.variable.cat.codes.to_numpy(), np.arange(len(ARCHIVED) + 1))
    sound = {}
    for name, start, stop in zip(ARCHIVED, edges[:-1], edges[1:], strict=True):
        variable = VARIABLES[name]
        low, high = POSSIBLE[variable.units]
        part = values[start:stop]
        flags[start:stop][(part < low) | (part > high)] |= Flag.IMPOSSIBLE.value
        sound[name] = at = start + np.flatnonzero(flags[start:stop] == 0)
        if variable.is_temperature:
            flags[at[_outliers(keys[at], values[at])]] |= Flag.OUTLIER.value
        if variable.is_temperature or name == "precipitation":
            for run in _stuck_runs(keys[at], values[at], rain=not variable.is_temperature):
                flags[at[run]] |= Flag.STUCK.value
    lows, highs = (at[flags[at] == 0] for at in (sound["tmin"], sound["tmax"]))
    flags[_crossed(keys, values, lows, highs)] |= Flag.TMIN_ABOVE_TMAX.value
    return flags


def _crossed(keys: Keys, values: Values, lows: Positions, highs: Positions) -> Positions:
    """Both values of each day whose Tmin exceeds its Tmax: either may be the wrong one."""
    if not len(highs):
        return highs
    station_and_time = (1 << (STATION_BITS + TIME_BITS)) - 1
    low_keys, high_keys = keys[lows] & station_and_time, keys[highs] & station_and_time
    partner = np.searchsorted(high_keys, low_keys).clip(max=len(highs) - 1)
    crossed = (high_keys[partner] == low_keys) & (values[lows] > values[highs[partner]])
    return np.concatenate([lows[crossed], highs[partner[crossed]]])


def _stuck_runs(keys: Keys, values: Values, *, rain: bool) -> Iterator[slice]:
    """Runs of one value too long for chance, given how often the station repeats itself."""
    repeats = (values[1:] == values[:-1]) & (np.diff(keys) <= 3 * _DAY)
    if rain:
        repeats &= values[1:] >= 1
    edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2] + 1
    days = (keys[stops - 1] - keys[starts]) / _DAY + 1
    long = np.minimum(stops - starts, days) >= _SHORTEST_RUN
    for start, stop in zip(starts[long], stops[long], strict=True):
        first, last = np.searchsorted(
            keys, [keys[start] - _AROUND_DAYS * _DAY, keys[stop - 1] + _AROUND_DAYS * _DAY]
        )
        around = np.concatenate([repeats[first:start], repeats[stop - 1 : last - 1]])
        # A month is a small sample, so the rate of repeats is taken at its upper limit.
        chance = (np.sqrt(around.sum()) + 1) ** 2 / (len(around) + 8)
        if stop - start >= _ALWAYS_STUCK or chance ** (stop - start - 1) < _RUN_CHANCE:
            yield slice(start, stop)


def _outliers(keys: Keys, values: Values) -> Positions:
    around = np.searchsorted(keys, keys + _AROUND_DAYS * _DAY, side="right")
    around -= np.searchsorted(keys, keys - _AROUND_DAYS * _DAY) + 1
    lonely = around < _FEWEST_AROUND
    return np.concatenate([_spikes(keys, values, ~lonely), _strays(keys, values, lonely)])


def _spikes(keys: Keys, values: Values, judged: NDArray[np.bool_]) -> Positions:
    """Values far from the day before, the day after and the month around.

    A cold surge lasts, so the next day confirms it. A value with a neighbour on one side only
    must jump much further.
    """
    steps = np.where(np.diff(keys) <= _AROUND_DAYS * _DAY, np.diff(values), np.nan)
    if not len(steps):
        return np.array([], np.intp)
    rise, fall = np.insert(steps, 0, np.nan), np.append(-steps, np.float32(np.nan))
    least = np.where(np.isnan(rise + fall), np.float32(_UNCONFIRMED_SPIKE), np.float32(_SPIKE))
    jumps = (np.fmin(rise, fall) > least) | (np.fmax(rise, fall) < -_COLD_FACTOR * least)
    suspects = np.flatnonzero(jumps & judged)
    blocks = np.array_split(suspects, len(suspects) // _BLOCK + 1)
    return np.concatenate([block[_departs(keys, values, block)] for block in blocks])


def _departs(keys: Keys, values: Values, suspects: Positions) -> NDArray[np.bool_]:
    offsets = np.delete(np.arange(-_AROUND_DAYS, _AROUND_DAYS + 1), _AROUND_DAYS)
    wanted = suspects[:, None] + offsets
    others = wanted.clip(0, len(keys) - 1)
    near = (others == wanted) & (abs(keys[others] - keys[suspects, None]) <= _AROUND_DAYS * _DAY)
    month = np.where(near, values[others], np.nan)
    centre = np.nanmedian(month, axis=1)
    # 1.4826 turns the median absolute deviation into a normal standard deviation.
    spread = 1.4826 * np.nanmedian(abs(month - centre[:, None]), axis=1)
    return np.asarray(abs(values[suspects] - centre) > np.maximum(_DEPARTURE, _DEVIATIONS * spread))


def _strays(keys: Keys, values: Values, judged: NDArray[np.bool_]) -> Positions:
    """Values with no record around them, far beyond every other station at that time."""
    times = keys & ((1 << TIME_BITS) - 1)
    present = np.flatnonzero(np.isin(times, np.unique(times[judged])))
    present = present[np.lexsort((values[present], times[present]))]
    _, starts, counts = np.unique(times[present], return_index=True, return_counts=True)
    crowded = counts >= _FEWEST_STATIONS
    coldest, warmest = starts[crowded], (starts + counts - 1)[crowded]
    extreme = present[np.concatenate([coldest, warmest])]
    runner_up = present[np.concatenate([coldest + 1, warmest - 1])]
    return extreme[judged[extreme] & (abs(values[extreme] - values[runner_up]) > _NETWORK_GAP)]


def has_wrong_units(variable: str, values: NDArray[np.floating]) -> bool:
    """Whether one station's values, meant as °C or mm, look like °F, kelvin, tenths or inches."""
    if VARIABLES[variable].is_temperature:
        hot = values[values > POSSIBLE["degC"][1]]
        # One repeated number is a code for a missing value, not a unit.
        often_too_hot = len(hot) >= 0.05 * len(values) and len(np.unique(hot)) >= 3
        hottest_month = {"tmin": 38, "temperature": 44, "tmax": 50}[variable]
        always_hot = len(np.unique(values)) >= 3 and np.median(values) > hottest_month
        return bool(often_too_hot or always_hot)
    wet = values[values > 0]
    if variable != "precipitation" or len(wet) < 60:
        return False
    hundredths = np.mean(abs(wet * 10 - np.round(wet * 10)) > 0.01) > 0.5
    inches = hundredths and wet.mean() < 0.8 and wet.max() < 12
    tenths = np.all(wet == np.round(wet)) and wet.mean() > 60
    return bool(inches or tenths)
