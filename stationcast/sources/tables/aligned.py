"""Tables whose columns are lined up with spaces, where a cell may be blank or hold spaces."""

import re

from stationcast.sources.tables.files import InputFile

_TOKEN = re.compile(r"\S+")
# Words one space apart are a name, and a date with its clock is one time.
_PHRASE = re.compile(r"\d+[-/.]\d+[-/.]\d+ \d+:\S+|[^\s\d+.-]\S*(?: [^\s\d]\S*)*|\S+")


def _headings(header: str) -> list[re.Match[str]]:
    return [word for word in _TOKEN.finditer(header) if word[0] != "#"]


def _under(word: re.Match[str], headings: list[re.Match[str]]) -> list[int]:
    return [n for n, h in enumerate(headings) if h.start() < word.end() and word.start() < h.end()]


def cells_above(lines: list[str]) -> list[str]:
    """The words of the line before the last, over each heading of the last."""
    headings = _headings(lines[-1])
    cells = [""] * len(headings)
    for word in _TOKEN.finditer(lines[-2] if len(lines) > 1 and len(headings) < 500 else ""):
        for place in _under(word, headings)[:1]:
            cells[place] = f"{cells[place]} {word[0]}".strip()
    return cells


def aligned_cells(file: InputFile, header: str, text: str, width: int, line: int) -> list[str]:
    """The cells of a row that has another number of words than its header."""
    if text.lstrip().startswith("#") or not text.strip(" -=_\t"):
        return [""] * width
    phrases, headings = list(_PHRASE.finditer(text)), _headings(header)
    if len(phrases) == width:
        return [phrase[0] for phrase in phrases]
    for words in (list(_TOKEN.finditer(text)), phrases):
        places = [_under(word, headings) for word in words]
        own = {under[0]: w[0] for under, w in zip(places, words, strict=True) if len(under) == 1}
        # Single spaces line nothing up, so there a word stands under a heading only by chance.
        if len(own) == len(words) and "  " in text.rstrip():
            return [own.get(place, "") for place in range(width)]
    # A remark in the last column may be blank, after a name that cannot be taken for it.
    if len(phrases) == width - 1 and all(p[0][0].isalpha() for p in phrases[-2:]):
        return [*(phrase[0] for phrase in phrases), ""]
    raise file.error(
        f"line {line} has {len(phrases)} cells where the header has {width}, and they do not stand "
        "under their headings. Write NA in any gaps, and put quotation marks around names."
    )
