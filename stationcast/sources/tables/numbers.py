"""Numbers as people write them, and their units."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.table import Column, Table, as_mask
from stationcast.units import CELSIUS, KELVIN, MILLIMETRES, Unit, parse_unit
from stationcast.variables import VARIABLES

Floats = NDArray[np.float64]
Basis = Literal["file", "option", "values", "assumed"]
"""What a unit is known by."""

_MISSING = r"|n\.?/?a\.?|nan|nat|null|none|nil|missing|m|x|/+|\?|\*+|[-–—]+|\.+|…|&|<na>|#.*"
TRACE = "t|tr|trace"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d+)?"

# Air in kelvin. Whole numbers in this range could be tenths of °C as well.
_KELVIN_RANGE = (180, 340)
# In tenths, these are -9.9 °C and 99.9 mm.
_REAL_IN_TENTHS = {"temperature": -99, "amount": 999}
_NO_VALUE_CODES = (999.9, 9999, 9999.9, 99999, -32767, -32768, -99, -999, -9999, -99999, -9999.9)
# The CWA's codes: -99.5, -999.1, -9997 and their kin.
_CODE_RANGES = ((-99.99, -99.1), (-999.99, -999.1), (-9999, -9991))
SMALL_CWA_CODES = (-9.5, -9.6, -9.7, -9.8)
_TRACE_CODES = (-9.8, -9998)


@dataclass(frozen=True, eq=False)
class NumberReader:
    """Reads a table's numbers with the one decimal mark that fits them all."""

    table: Table
    options: ReadingOptions
    comma: bool

    @classmethod
    def for_columns(
        cls, table: Table, columns: Iterable[Column], options: ReadingOptions
    ) -> "NumberReader":
        if options.decimal:
            return cls(table, options, options.decimal == "comma")
        points = commas = 0
        doubtful = None
        # Without a comma anywhere, there is nothing to decide.
        columns = list(columns)
        stack = [Column.stacked(columns)] if any(column.holds(",") for column in columns) else []
        for column in stack:
            comma = column.matching(r"[-+−]?[\d.\pZ']*,\d+(?:e[-+]?\d+)?")
            grouped = column.matching(r"[-+−]?[1-9]\d{0,2},\d{3}")
            commas += int((comma & ~grouped).sum())
            points += int(column.matching(r"[-+−]?[\d,\pZ']*\.\d+(?:e[-+]?\d+)?").sum())
            doubtful = doubtful or ((column, grouped) if grouped.any() else None)
        if doubtful and not commas and not points:
            remedy = "Use --decimal comma or --decimal point."
            table.refuse(*doubtful, f"may have a decimal comma or a thousands comma. {remedy}")
        return cls(table, options, commas > points)

    def distinct(self, column: Column, *, words: str = "") -> Floats:
        """The number of each of the column's texts, or NaN. `words` may stand in for numbers."""
        texts = column.texts
        if not pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
            texts = pc.utf8_normalize(texts, "NFKC")
            texts = pc.replace_substring_regex(texts, r"^[−–]\s?(\d)", r"-\1")
        texts = self._with_point(texts)
        numeric = _matches(texts, _NUMBER)
        missing = (*self.options.missing, *self.table.layout.missing)
        own = [re.escape(word) for word in missing]
        excused = column.matching("|".join([_MISSING, words, *own]))
        mark = "comma" if self.comma else "point"
        self.table.refuse(
            column,
            ~numeric & ~excused,
            f"is not a number with a decimal {mark}. Correct it, name it with --missing, "
            "or explain a flag in it with --quality CODE=MEANING.",
        )
        numbers = pc.if_else(numeric & ~excused, texts, None).cast(pa.float64())
        values = np.array(numbers.to_numpy(zero_copy_only=False))
        codes = [float(w) for w in missing if re.fullmatch(_NUMBER, w)]
        # NetCDF's fill values and anything else too large for a measurement.
        values[np.isin(values, codes) | (abs(values) >= 1e20)] = np.nan
        return values

    def _with_point(self, texts: Any) -> Any:
        mark, group = (",", ". '") if self.comma else (".", ", '")
        grouped = _matches(texts, _GROUPED.format(mark=mark, group=group))
        if grouped.any():
            texts = pc.if_else(grouped, pc.replace_substring_regex(texts, f"[{group}]", ""), texts)
        if self.comma:
            texts = pc.replace_substring(pc.replace_substring(texts, ".", "!"), ",", ".")
        return texts

    def rows(self, column: Column) -> Floats:
        return self.distinct(column)[column.codes]

    def measured(
        self, column: Column, variable: str, unit: Unit | None = None
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """Each text's value in the file's units, and which texts are codes for no value."""
        # An observer's S says that the rain is in a later day's total.
        values = self.distinct(column, words=f"{TRACE}|s" if variable == "precipitation" else TRACE)
        coded = _is_one_of(values, _NO_VALUE_CODES)
        for low, high in _CODE_RANGES:
            coded |= (values > low - 1e-3) & (values < high + 1e-3)
        if variable == "saturation_deficit":
            coded &= abs(values) > 900
        if variable == "precipitation":
            trace = column.matching(TRACE) | _is_one_of(values, _TRACE_CODES)
            trace |= _is_one_of(values, self.table.layout.trace)
            coded = (coded | _is_one_of(values, (*SMALL_CWA_CODES, 999))) & ~trace
            values[trace] = 0
        if unit and unit.step < 1:
            coded &= values != _REAL_IN_TENTHS[unit.kind]
        values[coded] = np.nan
        return values, coded

    def unit(self, variable: str, stated: str | None) -> tuple[Unit, Basis]:
        """The file's unit, else the user's, else °C or mm. No option overrules a real unit."""
        is_temperature, given = (
            VARIABLES[variable].is_temperature,
            given_units(variable, self.options),
        )
        kind, flag = ("temperature",) * 2 if is_temperature else ("amount", "rain")
        own, asked = (parse_unit(text) if text else None for text in (stated, given))
        if own and own.kind == kind:
            if asked and asked != own and not (own.changes_nothing and asked.changes_nothing):
                self.table.note(
                    f"{variable} is read in {stated}, as the file states, not in {given}."
                )
            return own, "file"
        if own or (stated and re.search(r"/ ?[sh]|[sh]\W*-1", stated)):
            raise self.table.file.error(
                f"{variable} is in {str(stated)[:40]!r}, which cannot be made into "
                f"{VARIABLES[variable].symbol}. Leave it out with --column HEADING=ignore; if that "
                f"is no unit, use --column HEADING={variable}:UNIT."
            )
        if stated and not asked and not re.fullmatch(r"[\d.]+ ?(?:m|h|hrs?|[ap]m)", stated):
            raise self.table.file.error(
                f"{variable} is in {stated[:40]!r}, which is not a known unit. "
                f"State the units with --{flag}-units."
            )
        return (
            (asked, "option") if asked else (CELSIUS if is_temperature else MILLIMETRES, "assumed")
        )


def evident_unit(values: Floats) -> Unit | None:
    """Kelvin, for temperatures that can be nothing else."""
    known = values[~np.isnan(values)]
    low, high = _KELVIN_RANGE
    return KELVIN if ((known > low) & (known < high)).all() and (known % 1).any() else None


def given_units(variable: str, options: ReadingOptions) -> str | None:
    if VARIABLES[variable].is_temperature:
        return options.temperature_units
    return options.rain_units if variable == "precipitation" else None


def _matches(texts: Any, pattern: str) -> NDArray[np.bool_]:
    return as_mask(pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True))


def _is_one_of(values: Floats, codes: Iterable[float]) -> NDArray[np.bool_]:
    """Codes that were once single-precision numbers are a little off."""
    return np.isin(np.round(values, 3), list(codes))
