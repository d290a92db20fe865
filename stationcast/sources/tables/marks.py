"""What a file's own quality flags say of each value."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from stationcast.quality.flags import FROM_FILE, Flag
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.headers import key_of
from stationcast.sources.tables.table import Column, Table, listing

Marks = NDArray[np.uint8]

# Two bits that no flag from a file uses say that the value itself is to be replaced.
_MISSING, _TRACE = 64, 128
_BITS = {
    "sound": 0,
    "trace": _TRACE,
    "missing": _MISSING,
    "several_days": Flag.SEVERAL_DAYS.value,
    "suspect": Flag.FAILED_AT_SOURCE.value,
}
# Flags that mean the same wherever they are met. Digits do not: 1 is good here and bad there.
_COMMON = {
    r"|0(?:\.0)?|ok|good|valid(?:ated)?|pass(?:ed)?|sound|approved|checked|verified|unchecked"
    r"|provisional|e|estimated?|-+|na|n/a|nan|none|null": "sound",
    "t|trace": "trace",
    "m|missing|unknown": "missing",
    "acc|accumulated": "several_days",
    "bad|fail(?:ed)?|suspect|suspicious|invalid|questionable|doubtful|erroneous|error|rejected"
    "|wrong|poor": "suspect",
}
_FLAG_WORD = "(?:q|qc|qa|qf|quality|flags?|qflag|qcflag|qualityflag|qualitycode|status|attributes)"
# American co-operative observers write 0.50A for rain since the days marked S.
_RAIN_SUFFIXES = {"A": "several_days"}


def flag_columns(table: Table, value: Column, variable: str) -> list[Column]:
    """The columns that may hold the flags of `value`."""
    own = "|".join({re.escape(value.header.key), re.escape(key_of(value.header.text))} - {""})
    if table.layout.flag_column:
        pattern = re.compile(table.layout.flag_column.format(f"(?:{own})"))
        return [c for c in table.columns if not c.header.role and pattern.fullmatch(c.header.key)]
    pattern = re.compile(f"(?:{own}|{variable}){_FLAG_WORD}|{_FLAG_WORD}(?:{own}|{variable})")
    found = [c for c in table.columns if not c.header.role and pattern.fullmatch(c.header.key)]
    general = [column for column in table.columns if column.header.role == "flag"]
    if len(general) > 1 and value in table.columns:
        # Each stands after its value.
        following = table.columns[table.columns.index(value) + 1 :][:1]
        general = [column for column in general if column in following]
    return found + general


def read_marks(
    table: Table, value: Column, variable: str, options: ReadingOptions
) -> tuple[Column, Marks | None]:
    """`value` without any flags written in its cells, and each row's marks if there are any."""
    suffixes = (_RAIN_SUFFIXES if variable == "precipitation" else {}) | options.flag_meanings
    columns = flag_columns(table, value, variable)
    found = [_meanings(table, column, options)[column.codes] for column in columns]
    for column in columns:
        table.account[column.header.text] = "quality flags"
    for code, meaning in suffixes.items():
        pattern = rf"(.*\d) ?{re.escape(code)}"
        if not code[0].isdigit() and value.holds(code) and (own := value.matching(pattern)).any():
            found.append((own * np.uint8(_BITS[meaning]))[value.codes])
            texts = pc.replace_substring_regex(value.texts, f"^{pattern}$", r"\1")
            value = replace(value, texts=texts)
    return value, np.bitwise_or.reduce(found) if found else None


def apply_marks(values: NDArray[np.float32], marks: Marks, variable: str) -> Marks:
    """Blank what is unknown, make a trace dry, and return the flags to store."""
    if variable == "precipitation":
        values[(marks & _TRACE > 0) & np.isnan(values)] = 0
    values[marks & _MISSING > 0] = np.nan
    return marks & np.uint8(FROM_FILE)


def _meanings(table: Table, column: Column, options: ReadingOptions) -> Marks:
    """The marks of each of the column's texts."""
    texts, layout = column.texts.to_pylist(), table.layout
    known = layout.flags if layout.flag_column else _COMMON
    bits = [_bits(text, options.flag_meanings, known) for text in texts]
    unknown = [text for text, bit in zip(texts, bits, strict=True) if bit is None]
    # One code on every row tells no value from another.
    if unknown and not layout.flag_column and len(set(texts)) > 1:
        heading = listing([column.header.text])
        raise table.file.error(
            f"column {heading} holds quality flags of unknown meaning ({listing(unknown)}). "
            f"Explain each with --quality CODE=MEANING, one of {', '.join(_BITS)}; or use "
            f"--column '{heading}=ignore'."
        )
    if unknown and not layout.flag_column:
        table.note(f"every row has the flag {listing(unknown)}, which is taken as sound.")
    return np.array([bit or 0 for bit in bits], np.uint8)


def _bits(text: str, given: Mapping[str, str], known: Mapping[str, str]) -> int | None:
    if text in given:
        return _BITS[given[text]]
    # The names that `export --flagged` writes, so that a round trip clears none.
    if (words := text.upper().split()) and all(word in Flag.__members__ for word in words):
        return sum(Flag[word].value for word in set(words)) & FROM_FILE
    fitting = (meaning for p, meaning in known.items() if re.fullmatch(p, text, re.IGNORECASE))
    return _BITS.get(next(fitting, ""))
