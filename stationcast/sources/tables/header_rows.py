"""Which row of a file is its header, and what the rows next to it add."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.files import InputFile
from stationcast.sources.tables.headers import is_unit, key_of, parse_header, unit_named
from stationcast.sources.tables.publishers import LAYOUTS
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.variables import ARCHIVED

HEADER_SEARCH_ROWS = 200
MAX_COLUMNS = 50_000

_TIME_ROLES = {"time", "date", "year", "day", "init_time", "valid_time"}
# A row that names a time, a publisher's columns or the user's outranks a line of position.
_DECISIVE = 20
_MOST_ROWS_BELOW = 4
_DATE = re.compile(r"\d[-/.年]\d+[-/.月]\d|\b(?:19|20)\d{6}|[a-z]{3}\W+\d", re.IGNORECASE)
_COMPOUND_UNIT = re.compile(r"(?i)%|(?:kg|mm|cm|in|inch|m|w)\b.*(?:/|-\d).*")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d")


def is_data(cells: Sequence[str]) -> bool:
    return any(_NUMBER.match(cell.strip()) and not is_unit(cell) for cell in cells)


def _known(cells: Sequence[str]) -> set[str | int]:
    headers = (parse_header(cell) for cell in cells if cell.strip()[:1] not in "-0123456789")
    return {known for h in headers if (known := h.role or h.member) is not None}


@dataclass(frozen=True)
class HeaderSearch:
    named: frozenset[str]
    """The keys of the headings that the user gave a role."""
    by_place: bool
    """The user named columns by their places only, so the file need not have a header."""
    dated: bool

    @classmethod
    def of(cls, options: ReadingOptions, *, dated: bool) -> "HeaderSearch":
        places = [bool(re.fullmatch(r"#\d+", heading)) for heading in options.roles]
        named = {key_of(h) for h, place in zip(options.roles, places, strict=True) if not place}
        return cls(frozenset(named - {""}), bool(places) and all(places), dated)

    def best(self, rows: Sequence[Sequence[str]]) -> tuple[int, int]:
        """The place and score of the likeliest header. The rows of a table follow it."""
        scores = [self._score(row, rows[n + 1 : n + 8]) for n, row in enumerate(rows)]
        best = max(scores, default=0)
        if self.by_place and not best:
            first = next((n for n, row in enumerate(rows) if len(row) > 1 and is_data(row)), None)
            if first is not None:
                return first - (first > 0 and len(rows[first - 1]) == len(rows[first])), 1
        return (scores.index(best) if scores else 0), best

    def _score(self, row: Sequence[str], following: Sequence[Sequence[str]]) -> int:
        # pandas leaves the heading of its index empty.
        if sum(map(bool, row)) < 2 and not (len(row) == 2 and row[1]):
            return 0
        words = [cell for cell in row if cell.strip() and not _NUMBER.fullmatch(cell.strip())]
        known = _known(words)
        keys = {parse_header(cell).key for cell in words}
        own = len(self.named & {*keys, *map(key_of, row)}) if self.named else 0
        signed = any(each.is_signed(keys) and not each.preamble for each in LAYOUTS)
        # "Start date, 2020-01-01" above a table names a time too.
        timed = self.dated and known & _TIME_ROLES and not any(map(_DATE.match, row))
        heads_rows = any(2 * len(below) > len(row) and is_data(below) for below in following)
        return len(known) + own + _DECISIVE * (bool(own) + signed + bool(timed and heads_rows))


def no_header(file: InputFile, first: str) -> Exception:
    return file.error(
        f"no header found; the file begins {listing([first])!r}. Say what the columns are, as in "
        "--column HEADING=date --column HEADING=tmin, or by place, as in --column '#1=date'."
    )


def check_width(file: InputFile, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise file.error(
            f"too many columns: {columns:,}, and the limit is {MAX_COLUMNS:,}. Split the file."
        )


def with_header_rows(table: Table, dated: bool) -> Table:
    """Take in rows of units and of more words, and tell columns of one heading apart by them."""
    rows = _rows_below(table, dated)
    repeats = Counter(column.header.text for column in table.columns)
    columns = []
    for place, column in enumerate(table.columns):
        cells = [row[place] for row in rows if row[place].strip("-= ")]
        words = [cell for cell in cells if not is_unit(cell)]
        if words and repeats[column.header.text] > 1:
            column = _renamed(column, f"{column.header.text} {' '.join(words)}".strip())
        units = [row[place] for row in rows if row[place]]
        units = [cell for cell in units if is_unit(cell) or _COMPOUND_UNIT.fullmatch(cell)]
        if (
            units
            and unit_named(units[0])
            and (is_unit(units[0]) or column.header.role in (*ARCHIVED, "value", None))
        ):
            column = column.with_header(unit=unit_named(units[0]))
        columns.append(column)
    table = replace(table, columns=_with_row_above(columns))
    return table.take(np.arange(len(table)) >= len(rows)) if rows else table


def _rows_below(table: Table, dated: bool) -> list[list[str]]:
    rows = []
    for row in range(min(len(table), _MOST_ROWS_BELOW)):
        cells = [column.text_at(row) for column in table.columns]
        filled = [cell for cell in cells if cell]
        if is_data(filled) or any(map(_DATE.search, filled)):
            break
        # A station without a position has no number either.
        if not (dated or 2 * sum(map(is_unit, filled)) >= len(filled) or len(_known(cells)) > 2):
            break
        rows.append(cells)
    return rows


def _renamed(column: Column, text: str) -> Column:
    header = parse_header(text)
    unit = header.unit or column.header.unit
    return replace(column, header=replace(header, unit=unit, above=column.header.above))


def _with_row_above(columns: list[Column]) -> list[Column]:
    """Over headings that repeat stand their first words ("Hi", "Low"), or else their stations."""
    measured = [c.header.text for c in columns if c.header.role in ARCHIVED]
    if not any(column.header.above for column in columns):
        return columns
    if len(set(measured)) < len(measured):
        joined = [_renamed(c, f"{c.header.above} {c.header.text}".strip()) for c in columns]
        if any(c.header.above and c.header.role in ARCHIVED for c in joined):
            return joined
    named: list[Column] = []
    station = ""
    for column in columns:
        # A spreadsheet's merged cell holds its text only once.
        station = column.header.above or station
        station = "" if column.header.role in _TIME_ROLES or not named else station
        named.append(column.with_header(station=station))
    headings = defaultdict(list)
    for column in named:
        headings[column.header.station].append(column.header.text)
    blocks = [tuple(texts) for station, texts in headings.items() if station]
    return named if len(blocks) > 1 and len(set(blocks)) == 1 else columns
