"""Which columns of a table of forecasts hold which variable and which members."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.members import (
    MemberColumn,
    is_summary,
    member_column,
    member_number,
)
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.sources.tables.values import Part, parts_by_row, variable_columns


@dataclass(frozen=True, eq=False)
class Ensemble:
    part: Part
    columns: list[Column]
    labels: list[str]
    """Of the members: one for each column, or those that `by_row` points to."""
    by_row: NDArray[np.int32] | None = None


def without_summaries(table: Table) -> Table:
    """Rows of an ensemble's mean or spread are not members."""
    member = table.find("member")
    if member is None:
        return table
    labels = member.texts.to_pylist()
    table.refuse(member, member.matching(""), "names no member. Fill it in or remove the row.")
    summaries = np.array([is_summary(label) for label in labels], bool)
    if summaries.all():
        raise table.file.error(f"holds summaries ({listing(labels)}), not members. Give those.")
    if summaries.any():
        table.note(f"left out the rows of {listing(np.array(labels)[summaries])}: no members.")
    return table.take(~summaries[member.codes])


def ensembles_in(table: Table, options: ReadingOptions) -> list[Ensemble]:
    member = table.find("member")
    numbered = [column for column in table.columns if column.header.member is not None]
    if member and not numbered:
        return _member_by_row(table, member, options)
    unknown = [c for c in table.columns if c.header.key and not c.header.role]
    found = [] if numbered else _variable_and_member(table, unknown)
    if not found:
        columns = numbered or [c for c in unknown if not is_summary(c.header.key)]
        if not numbered:
            _check_named_members(table, columns)
        labels = [column.header.key for column in columns]
        found = [Ensemble(part, columns, labels) for part in parts_by_row(table, options.variable)]
    used = {id(column.codes) for ensemble in found for column in ensemble.columns}
    unused = [*unknown, *variable_columns(table).values()]
    if others := [column.header.text for column in unused if id(column.codes) not in used]:
        table.note(f"left out the columns {listing(others)}.")
    for ensemble in found:
        if len(set(ensemble.labels)) < len(ensemble.labels):
            raise table.file.error("two members' columns have the same name. Rename or remove one.")
    return found


def _member_by_row(table: Table, member: Column, options: ReadingOptions) -> list[Ensemble]:
    labels, everything = member.texts.to_pylist(), np.ones(len(table), bool)
    if value := table.find("value"):
        pairs = [(part, value) for part in parts_by_row(table, options.variable)]
    else:
        pairs = [(Part(n, None, everything), c) for n, c in variable_columns(table).items()]
    if not pairs:
        raise table.lacks("values", "Name their column with --column HEADING=tmin, for instance.")
    return [Ensemble(part, [column], labels, member.codes) for part, column in pairs]


def _variable_and_member(table: Table, unknown: list[Column]) -> list[Ensemble]:
    """Headings that name both, such as tmax_member01."""
    parts = [(column, split) for column in unknown if (split := member_column(column.header))]
    parts = [(column, split) for column, split in parts if not is_summary(split.label)]
    if any(split.number is not None for _, split in parts):
        parts = [(column, split) for column, split in parts if split.number is not None]
    elif len(parts) < 2 or table.find("variable"):
        return []
    by_name: dict[str, list[tuple[Column, MemberColumn]]] = defaultdict(list)
    for column, split in sorted(parts, key=lambda part: part[1].variable.rank):
        by_name[split.variable.key].append((column, split))
    found: dict[str, Ensemble] = {}
    for key, own in by_name.items():
        variable, labels = own[0][1].variable, [split.label for _, split in own]
        columns = [c.with_header(unit=c.header.unit or variable.unit) for c, _ in own]
        # Open-Meteo heads the control with the variable's name alone.
        control = next((c for c in table.columns if c.header.key == key), None)
        if control and labels[0].startswith("member") and 0 not in map(member_number, labels):
            columns, labels = [control, *columns], ["control", *labels]
        part = Part(str(variable.role), None, np.ones(len(table), bool), variable.is_running)
        found.setdefault(part.variable, Ensemble(part, columns, labels))
    return list(found.values())


def _check_named_members(table: Table, columns: list[Column]) -> None:
    if len(columns) < 2:
        raise table.lacks(
            "members", "Name them with --column HEADING=member, or as in --column HEADING=tmin_m00."
        )
    headings = listing((column.header.text for column in columns), 12)
    kinds = {
        next((word for word in ("min", "max", "prec", "rain") if word in c.header.key), None)
        for c in columns
    }
    if len(kinds - {None}) > 1:
        raise table.file.error(
            f"the columns {headings} seem to hold several variables. Say which each is, as in "
            "--column HEADING=tmax_m01, or leave some out with --column HEADING=ignore."
        )
    table.note(f"taking {headings} as the members.")


def member_numbers(labels: list[str], named: dict[str, int]) -> NDArray[np.int64]:
    """Members keep their own numbers. Named ones get theirs from `named`, in order of arrival."""
    own = [member_number(label) for label in labels]
    if None in own or len(set(own)) < len(own):
        own = [named.setdefault(label.casefold(), len(named)) for label in labels]
    return np.array(own, np.int64)
