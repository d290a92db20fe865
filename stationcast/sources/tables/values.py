"""The measurements in a table, whether a column or each row names the variable."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stationcast.errors import InputError
from stationcast.sources.tables.headers import parse_header, unit_named
from stationcast.sources.tables.numbers import NumberReader
from stationcast.sources.tables.table import Column, Mask, Table, listing
from stationcast.variables import ARCHIVED


@dataclass(frozen=True, eq=False)
class Part:
    """Rows that hold one variable in one unit."""

    variable: str
    unit: str | None
    rows: Mask

    def values(self, numbers: NumberReader, column: Column) -> tuple[NDArray[np.float32], int]:
        """These rows of `column` in °C or mm, and how many were codes for no value."""
        values, coded = numbers.measured(column, self.variable)
        values = numbers.convert(values, self.variable, self.unit or column.header.unit)
        codes = column.codes[self.rows]
        return values.astype(np.float32)[codes], int(coded[codes].sum())


def variable_columns(table: Table) -> dict[str, Column]:
    return {name: column for name in ARCHIVED if (column := table.find(name))}


def archived_variable(name: str) -> str:
    role = parse_header(name).role
    if role not in ARCHIVED:
        raise InputError(f"Unknown variable {name!r}. Use one of: {', '.join(ARCHIVED)}.")
    return str(role)


def parts_by_row(table: Table, given: str | None) -> Iterator[Part]:
    """Split by the `variable` and `units` columns. Without the first, all rows are `given`."""
    names, units = table.find("variable"), table.find("units")
    if names is None:
        if given is None:
            raise table.lacks("variable", "Add a column `variable`, or use --variable.")
        yield from _by_unit(archived_variable(given), None, np.ones(len(table), bool), units)
        return
    table.refuse(names, names.matching(""), "names no variable. Fill it in or remove the row.")
    headers = [parse_header(text) for text in names.texts.to_pylist()]
    kinds = [(header.role, header.unit) for header in headers]
    others = listing(header.text for header in headers if header.role not in ARCHIVED)
    if not any(role in ARCHIVED for role, _ in kinds):
        raise table.file.error(f"no known variable among {others}. Use {', '.join(ARCHIVED)}.")
    if others:
        table.note(f"left out the rows of unknown variables: {others}.")
    for role, unit in dict.fromkeys(kinds):
        if role in ARCHIVED:
            rows = np.array([kind == (role, unit) for kind in kinds])[names.codes]
            yield from _by_unit(str(role), unit, rows, units)


def _by_unit(variable: str, unit: str | None, rows: Mask, units: Column | None) -> Iterator[Part]:
    if units is None:
        yield Part(variable, unit, rows)
        return
    for code in np.unique(units.codes[rows]):
        stated = unit_named(units.texts[code].as_py())
        yield Part(variable, stated or unit, rows & (units.codes == code))


def note_codes(table: Table, count: int) -> None:
    if count:
        table.note(f"{count:,} codes such as -9999 are read as missing values.")
