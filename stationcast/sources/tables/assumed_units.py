"""°C and mm are assumed only where nothing speaks against them."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from stationcast.errors import InputError
from stationcast.quality import Flag, has_wrong_units
from stationcast.quality.checks import POSSIBLE
from stationcast.sources.tables.numbers import Basis
from stationcast.sources.tables.table import Table
from stationcast.units import FAHRENHEIT, INCHES, KELVIN, Unit
from stationcast.variables import VARIABLES

Units = Mapping[str, tuple[Unit, Basis]]

# Poleward of this latitude, no winter has many days this hot.
_TEMPERATE_LATITUDE, _WINTER_HEAT = 35, 35.0
# Deserts come to a daily range of 20 °C.
_WIDEST_USUAL_RANGE = 27.0
# A day with more rain than this, and not in whole steps, was not measured in inches.
_MOST_INCHES = 20
# Few climates bring more on an average wet day.
_WET_DAY_MM = 20
_SAMPLE = 20_000


def ask_units(table: Table, variables: Iterable[str], reason: str) -> InputError:
    options = {
        "--temperature-units C, F, K or 0.1C"
        if VARIABLES[name].is_temperature
        else "--rain-units mm, in, m or 0.1mm"
        for name in variables
        if name != "saturation_deficit"
    }
    remedy = " and ".join(sorted(options, reverse=True))
    return table.file.error(f"{reason}. State the units with {remedy}.")


def assumed(units: Units) -> list[str]:
    return [
        n for n, (_, basis) in units.items() if basis == "assumed" and n != "saturation_deficit"
    ]


def check_company(table: Table, units: Units, largest: Mapping[str, float]) -> None:
    """A file in °F has its rain in inches as a rule, and one in tenths has all in tenths."""
    # No rain is no rain in any unit.
    open_ = [n for n in assumed(units) if n != "precipitation" or largest.get(n, 0) > 0]
    if open_ and table.layout.several_units:
        raise ask_units(
            table, open_, f"{table.layout.name} offers several units, and none is named"
        )
    for name, (unit, basis) in units.items():
        hot = any(largest.get(each, 0) > _WINTER_HEAT for each in open_ if each != "precipitation")
        customary = unit == FAHRENHEIT or (unit == INCHES and (basis == "file" or hot))
        in_metres = unit == KELVIN and open_ == ["precipitation"] and largest[open_[0]] < 0.3
        if (
            open_ == ["precipitation"]
            and largest[open_[0]] > _MOST_INCHES
            and largest[open_[0]] % 1
        ):
            customary = False
        if open_ and (customary or in_metres or unit.step != 1):
            raise ask_units(table, open_, f"{name} is not in °C or mm, so {open_[0]} may not be")


def looks_wrong(variable: str, values: np.ndarray) -> bool:
    """Stricter than quality control, since the user can answer."""
    if has_wrong_units(variable, values):
        return True
    if VARIABLES[variable].is_temperature:
        # One repeated number is a code for a missing value, not a unit.
        cold = values[values < POSSIBLE["degC"][0]]
        return len(cold) >= 0.05 * len(values) and len(np.unique(cold)) >= 3
    wet = values[values > 0][:_SAMPLE] if variable == "precipitation" else values[:0]
    if len(wet) < 3:
        return False
    is_whole = [abs(wet * n - np.round(wet * n)) < 0.01 for n in (10, 100)]
    inches = is_whole[1].all() and is_whole[0].mean() < 0.5 and wet.mean() < 0.8
    metres_or_rate = wet.max() < 0.2 and wet.mean() < 0.03
    # The fewer the wet days, the likelier it is that storms made their mean.
    tenths = (wet == np.round(wet)).all() and wet.mean() > _WET_DAY_MM * (1 + 6 / len(wet))
    return bool(inches or metres_or_rate or tenths)


def with_units_checked(
    table: Table, rows: pd.DataFrame, units: Units, latitudes: pd.Series
) -> pd.DataFrame:
    """Stop at assumed units that look wrong. Flag temperatures that belie their stated unit."""
    values, flags, months = rows.value.to_numpy(), rows.flag.to_numpy().copy(), rows.time.to_numpy()
    series, open_ = list(_series(rows)), assumed(units)
    belied, spans = set(), {}
    for station, variable, at in series:
        unit, basis = units.get(variable, (None, "option"))
        own = values[at][flags[at] == 0] if flags[at].any() else values[at]
        spans[station, variable] = own[:_SAMPLE]
        if variable in open_ and (
            looks_wrong(variable, own)
            or _hot_winter(variable, values[at], months[at], latitudes.get(station, np.nan))
        ):
            runs = f"runs from {own.min():g} to {own.max():g}" if len(own) else "is odd"
            symbol = VARIABLES[variable].symbol
            reason = f"{variable} at {station} {runs}, which does not look like {symbol}"
            raise ask_units(table, open_, reason)
        is_stated = basis == "file" and unit and unit.kind == "temperature"
        if is_stated and has_wrong_units(variable, own):
            belied.add(station)
    for station, variable, at in series:
        if station in belied and VARIABLES[variable].is_temperature:
            flags[at] |= Flag.WRONG_UNITS.value
        if variable == "tmax" and {"tmin", "tmax"} <= set(open_):
            _check_range(table, open_, spans.get((station, "tmin")), spans[station, variable])
    return rows.assign(flag=flags)


def _hot_winter(variable: str, values: np.ndarray, times: np.ndarray, latitude: float) -> bool:
    if not (VARIABLES[variable].is_temperature and abs(latitude) > _TEMPERATE_LATITUDE):
        return False
    month = times[:_SAMPLE].astype("datetime64[M]").astype(np.int64) + 6 * (latitude < 0)
    winter = values[:_SAMPLE][(month + 2) % 12 < 5]
    return bool((winter > _WINTER_HEAT).sum() > max(1, 0.1 * len(winter)))


def _check_range(
    table: Table, open_: list[str], lows: np.ndarray | None, highs: np.ndarray
) -> None:
    """Whole numbers far apart are tenths, even where each alone could be °C."""
    if lows is None or not 1 < len(lows) == len(highs) or (highs != np.round(highs)).any():
        return
    if (usual := np.median(highs - lows)) > _WIDEST_USUAL_RANGE:
        raise ask_units(table, open_, f"Tmax is usually {usual:g} above Tmin, too much for °C")


def _series(rows: pd.DataFrame) -> Iterable[tuple[str, str, slice]]:
    changes = np.diff(rows.station.cat.codes, prepend=-1) != 0
    changes |= np.diff(rows.variable.cat.codes, prepend=-1) != 0
    starts = np.flatnonzero(changes)
    firsts, stops = rows.iloc[starts], [*starts[1:], len(rows)][: len(starts)]
    return zip(firsts.station, firsts.variable, map(slice, starts, stops), strict=True)
