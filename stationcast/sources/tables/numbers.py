"""Numbers as people write them, and their units."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.table import Column, Table, as_mask
from stationcast.variables import VARIABLES

Floats = NDArray[np.float64]

_MISSING = r"|n\.?/?a\.?|nan|nat|null|none|nil|missing|m|x|/+|\?|\*+|[-–—]+|\.+|…|&|<na>|#.*"
TRACE = "t|tr|trace"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d+)?"

# Each turns a value into °C, mm or kg/m² as (value + offset) * scale.
_CONVERSIONS: dict[str, dict[str, tuple[float, float]]] = {
    "degC": {"C": (0, 1), "F": (-32, 5 / 9), "K": (-273.15, 1), "0.1C": (0, 0.1)},
    "mm": {"mm": (0, 1), "in": (0, 25.4), "cm": (0, 10), "m": (0, 1000), "0.1mm": (0, 0.1)},
    "kg m-2": {"mm": (0, 1)},
}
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
        for column in columns:
            comma = column.matching(r"[-+−]?[\d.\pZ']*,\d+(?:e[-+]?\d+)?")
            grouped = column.matching(r"[-+−]?[1-9]\d{0,2},\d{3}")
            commas += (comma & ~grouped).sum()
            points += column.matching(r"[-+−]?[\d,\pZ']*\.\d+(?:e[-+]?\d+)?").sum()
            doubtful = doubtful or ((column, grouped) if grouped.any() else None)
        if doubtful and not commas and not points:
            remedy = "Use --decimal comma or --decimal point."
            table.refuse(*doubtful, f"may have a decimal comma or a thousands comma. {remedy}")
        return cls(table, options, commas > points)

    def distinct(self, column: Column, *, words: str = "") -> Floats:
        """The number of each of the column's texts, or NaN. `words` may stand in for numbers."""
        texts = pc.utf8_normalize(column.texts, "NFKC")
        texts = pc.replace_substring_regex(texts, r"^[−–]\s?(\d)", r"-\1")
        texts = self._with_point(texts)
        numeric = _matches(texts, _NUMBER)
        own = [re.escape(word) for word in self.options.missing]
        excused = column.matching("|".join([_MISSING, words, *own]))
        mark = "comma" if self.comma else "point"
        self.table.refuse(
            column,
            ~numeric & ~excused,
            f"is not a number with a decimal {mark}. Correct it, or name it with --missing.",
        )
        numbers = pc.if_else(numeric & ~excused, texts, None).cast(pa.float64())
        values = np.array(numbers.to_numpy(zero_copy_only=False))
        codes = [float(w) for w in self.options.missing if re.fullmatch(_NUMBER, w)]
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

    def measured(self, column: Column, variable: str) -> tuple[Floats, NDArray[np.bool_]]:
        """Each text's value in the file's units, and which texts are codes for no value."""
        values = self.distinct(column, words=TRACE)
        coded = _is_one_of(values, _NO_VALUE_CODES)
        for low, high in _CODE_RANGES:
            coded |= (values > low - 1e-3) & (values < high + 1e-3)
        if variable == "saturation_deficit":
            coded &= abs(values) > 900
        if variable == "precipitation":
            trace = column.matching(TRACE) | _is_one_of(values, _TRACE_CODES)
            coded = (coded | _is_one_of(values, (*SMALL_CWA_CODES, 999))) & ~trace
            values[trace] = 0
        values[coded] = np.nan
        return values, coded

    def convert(self, values: Floats, variable: str, stated: str | None) -> Floats:
        """Into °C or mm, from the units that the file states or else the user does."""
        conversions = _CONVERSIONS[VARIABLES[variable].units]
        given = given_units(variable, self.options)
        if stated is not None and stated not in conversions and given is None:
            raise self.table.file.error(
                f"{variable} is in {stated[:40]!r}, not one of {', '.join(conversions)}. "
                "Correct that, or use --temperature-units or --rain-units."
            )
        if stated in conversions and given not in (None, stated):
            self.table.note(f"{variable} is read in {stated}, as the file states, not in {given}.")
        offset, scale = conversions.get(stated or "", conversions.get(given or "", (0, 1)))
        return values if (offset, scale) == (0, 1) else np.round((values + offset) * scale, 4)


def given_units(variable: str, options: ReadingOptions) -> str | None:
    if VARIABLES[variable].is_temperature:
        return options.temperature_units
    return options.rain_units if variable == "precipitation" else None


def _matches(texts: Any, pattern: str) -> NDArray[np.bool_]:
    return as_mask(pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True))


def _is_one_of(values: Floats, codes: Iterable[float]) -> NDArray[np.bool_]:
    """Codes that were once single-precision numbers are a little off."""
    return np.isin(np.round(values, 3), list(codes))
