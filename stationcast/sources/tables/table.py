"""A table of any format as columns of text. Each distinct text is kept, and parsed, only once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stationcast.errors import InputError
from stationcast.sources.tables.files import InputFile
from stationcast.sources.tables.headers import Header
from stationcast.sources.tables.layouts import PLAIN, Layout

Mask = NDArray[np.bool_]

Account = dict[str, str]

_PROTECTED = r"""^(?:="(.*)"|'([\d=+@-].*))$"""


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names, short and free of control characters."""
    shown = [repr(str(name)[:40])[1:-1] for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def as_mask(array: Any) -> Mask:
    return np.asarray(array.to_numpy(zero_copy_only=False), bool)


@dataclass(frozen=True, eq=False)
class Column:
    header: Header
    texts: Any
    """An Arrow array of trimmed strings, each of which occurs in some row."""
    codes: NDArray[np.int32]
    """Each row's place in `texts`."""
    sources: tuple[Header, ...] = ()
    """The columns that were put end to end to make this one."""

    @classmethod
    def stacked(cls, columns: Sequence["Column"]) -> "Column":
        """End to end, so that thousands of columns are parsed as one."""
        if len(columns) == 1:
            return columns[0]
        starts = np.cumsum([0, *(len(column.texts) for column in columns[:-1])], dtype=np.int32)
        codes = np.concatenate([c.codes + start for c, start in zip(columns, starts, strict=True)])
        texts = pa.concat_arrays([column.texts for column in columns])
        return cls(columns[0].header, texts, codes, tuple(column.header for column in columns))

    def with_header(self, **changes: Any) -> "Column":
        return replace(self, header=replace(self.header, **changes))

    def heading_at(self, row: int) -> str:
        headers = self.sources or (self.header,)
        return headers[row * len(headers) // len(self.codes)].text

    @classmethod
    def of(cls, header: Header, cells: Any) -> "Column":
        """From an Arrow array of any plain type."""
        if not pa.types.is_dictionary(cells.type) or cells.null_count:
            plain = getattr(cells.type, "value_type", cells.type)
            cells = cells.cast(pa.string() if pa.types.is_null(plain) else plain)
            cells = pc.dictionary_encode(cells, null_encoding="encode")
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
        texts = pc.utf8_trim_whitespace(cells.dictionary.cast(pa.string()).fill_null(""))
        # Spreadsheets protect an id's zeros as ="007" or '007.
        if pc.any(pc.or_(pc.starts_with(texts, "="), pc.starts_with(texts, "'"))).as_py():
            texts = pc.replace_substring_regex(texts, _PROTECTED, r"\1\2")
        return cls(header, texts, cells.indices.to_numpy().astype(np.int32, copy=False))

    def matching(self, pattern: str) -> Mask:
        """Which of `texts` match from start to end, in any case."""
        return as_mask(pc.match_substring_regex(self.texts, f"^(?:{pattern})$", ignore_case=True))

    def holds(self, part: str) -> bool:
        return bool(pc.any(pc.match_substring(self.texts, part)).as_py())

    def rows_equal(self, text: str) -> Mask:
        return as_mask(pc.equal(self.texts, text))[self.codes]

    def text_at(self, row: int) -> str:
        return str(self.texts[self.codes[row]].as_py())

    def take(self, rows: NDArray[Any]) -> "Column":
        codes = self.codes[rows]
        used = np.zeros(len(self.texts), bool)
        used[codes] = True
        place = (np.cumsum(used) - 1).astype(np.int32)
        return Column(self.header, self.texts.filter(used), place[codes])


@dataclass(frozen=True, eq=False)
class Table:
    file: InputFile
    columns: list[Column]
    lines: NDArray[np.int32]
    """Each row's number in the file, for messages."""
    notes: list[str] = field(default_factory=list)
    line_word: str = "line"
    preamble: str = ""
    """The text above the header."""
    layout: Layout = PLAIN
    meanings: dict[str, Header] = field(default_factory=dict)
    """What the user says that names in the column of variables stand for."""
    account: Account = field(default_factory=dict)
    """How each part of the file was understood, for a preview."""

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *roles: str) -> Column | None:
        """The column of the first of `roles` that the table has."""
        for role in roles:
            found = [column for column in self.columns if column.header.role == role]
            found.sort(key=lambda column: column.header.rank)
            if len(found) > 1 and found[0].header.rank == found[1].header.rank:
                names = listing(column.header.text for column in found[:2])
                raise self.file.error(
                    f"two columns hold {role} ({names}). Pick one with --column HEADING={role}, "
                    f"or by its place, as in --column '#{self.columns.index(found[0]) + 1}={role}'."
                )
            if found:
                return found[0]
        return None

    def named(self, *keys: str) -> Column | None:
        return next((c for key in keys for c in self.columns if c.header.key == key), None)

    def with_cells_above(self, cells: Sequence[str]) -> "Table":
        """The row over the header, which may be a part of it."""
        pairs = zip(self.columns, cells, strict=False)
        marked = [column.with_header(above=cell.strip()) for column, cell in pairs]
        return replace(self, columns=marked + self.columns[len(marked) :])

    def take(self, rows: NDArray[Any]) -> "Table":
        if rows.dtype == bool and rows.all():
            return self
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def note(self, text: str) -> None:
        self.notes.append(f"{self.file.name}: {text}")

    def error_at(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.file.name}, {self.line_word} {self.lines[row]}: {problem}")

    def refuse(self, column: Column, bad_texts: Mask, problem: str) -> None:
        """Stop at the first row that holds one of the bad texts, if there is any."""
        if bad_texts.any():
            row = int(np.argmax(bad_texts[column.codes]))
            cell = repr(column.text_at(row)[:40]) if column.text_at(row) else "an empty cell"
            heading = listing([column.heading_at(row)])
            raise self.error_at(row % len(self), f"{cell} in column {heading} {problem}")

    def lacks(self, what: str, remedy: str) -> InputError:
        found = listing((column.header.text for column in self.columns), 8)
        return self.file.error(f"no {what} among the columns ({found}). {remedy}")
