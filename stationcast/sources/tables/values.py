"""The measurements in a table, whether a column or each row names the variable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stationcast.errors import InputError
from stationcast.sources.tables.headers import GUESSED, parse_header, unit_named
from stationcast.sources.tables.numbers import Basis, NumberReader, evident_unit, given_units
from stationcast.sources.tables.table import Column, Mask, Table, listing
from stationcast.units import Unit
from stationcast.variables import ARCHIVED, VARIABLES

_BASES = {
    "file": "as the file or its publisher states",
    "option": "as you said",
    "values": "the only unit that fits the values",
    "assumed": "assumed, since nothing speaks against it",
}


@dataclass(frozen=True, eq=False)
class Measured:
    values: NDArray[np.float32]
    """In °C or mm. A rate is in mm a day."""
    codes: int
    """How many were codes for no value."""
    unit: Unit
    basis: Basis

    def enter(
        self, variable: str, units: dict[str, tuple[Unit, Basis]], largest: dict[str, float]
    ) -> None:
        """Into what is known of a file's variables. A unit that is stated somewhere stays."""
        if units.get(variable, (None, "assumed"))[1] == "assumed":
            units[variable] = self.unit, self.basis
        largest[variable] = float(np.fmax.reduce(self.values, initial=largest.get(variable, 0)))


@dataclass(frozen=True, eq=False)
class Part:
    """Rows that hold one variable in one unit."""

    variable: str
    unit: str | None
    rows: Mask
    is_running: bool = False

    def measure(self, numbers: NumberReader, column: Column) -> Measured:
        """These rows of `column`, or of each of the columns that it was stacked from."""
        name, stated = self.variable, self.unit or column.header.unit
        unit, basis = numbers.unit(name, stated)
        values, coded = numbers.measured(column, name, unit)
        codes = column.codes.reshape(-1, len(self.rows))[:, self.rows].ravel()
        spelled = stated if basis == "file" else given_units(name, numbers.options)
        if basis == "assumed" and VARIABLES[name].is_temperature:
            sample = codes[:: len(codes) // 100_000 + 1]
            if evident := evident_unit(values[sample]):
                unit, basis, spelled = evident, "values", "K"
                numbers.table.note(f"{name} is read as kelvin, the only unit that fits its values.")
        heading = listing(header.text for header in column.sources or [column.header])
        spelled = spelled or VARIABLES[name].symbol
        numbers.table.account[name] = f"column {heading}, in {spelled} ({_BASES[basis]})"
        values = values if unit.changes_nothing else np.round(unit.convert(values), 4)
        count = int(coded[codes].sum()) if coded.any() else 0
        return Measured(values.astype(np.float32)[codes], count, unit, basis)

    def by_unit(self, units: Column | None) -> Iterator["Part"]:
        """Split by a column of units."""
        if units is None:
            yield self
            return
        for code in np.unique(units.codes[self.rows]):
            stated = unit_named(units.texts[code].as_py())
            yield replace(self, unit=stated or self.unit, rows=self.rows & (units.codes == code))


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
            raise table.lacks("variable", "Use --variable NAME, or --column HEADING=variable.")
        _refuse_unnamed_variables(table)
        yield from Part(archived_variable(given), None, np.ones(len(table), bool)).by_unit(units)
        return
    table.refuse(names, names.matching(""), "names no variable. Fill it in or remove the row.")
    headers = [table.meanings.get(text) or parse_header(text) for text in names.texts.to_pylist()]
    best = {h.role: h.rank for h in sorted(headers, key=lambda header: -header.rank)}
    # A name that is understood only by its parts yields to a known one.
    wanted = [h.role in ARCHIVED and h.rank <= max(best[h.role], GUESSED - 1) for h in headers]
    kinds = [
        (h.role, h.unit, h.is_running) if w else None for h, w in zip(headers, wanted, strict=True)
    ]
    others = listing(t for t, w in zip(names.texts.to_pylist(), wanted, strict=True) if not w)
    if not any(wanted):
        raise table.file.error(
            f"no known variable among {others}. Say what each is with --column NAME=ROLE, one of "
            f"{', '.join(ARCHIVED)}."
        )
    if others:
        table.note(f"left out the rows of unknown variables: {others}.")
    for kind in filter(None, dict.fromkeys(kinds)):
        rows = np.array([each == kind for each in kinds])[names.codes]
        yield from Part(str(kind[0]), kind[1], rows, kind[2]).by_unit(units)


def _refuse_unnamed_variables(table: Table) -> None:
    """--variable must not merge what a column under an unknown heading tells apart."""
    for column in table.columns[:50]:
        if not column.header.role and 1 < len(column.texts) < 50 and not column.header.member:
            roles = {parse_header(text).role for text in column.texts.to_pylist()}
            if len(roles & {"tmin", "tmax", "precipitation"}) > 1:
                heading = listing([column.header.text])
                raise table.file.error(
                    f"column {heading} names several variables. Use --column '{heading}=variable'."
                )


def note_codes(table: Table, count: int) -> None:
    if count:
        table.note(f"{count:,} codes such as -9999 are read as missing values.")
