"""What each column holds: by the user's word, then the publisher's layout, then its heading."""

import re
from dataclasses import replace

import pyarrow.compute as pc

from stationcast.errors import InputError
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.headers import GUESSED, ROLES, Header, key_of, parse_header
from stationcast.sources.tables.identity import GHCN_ID
from stationcast.sources.tables.layouts import PLAIN, Layout
from stationcast.sources.tables.members import member_column
from stationcast.sources.tables.publishers import NOAA, layout_of
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.units import everyday_unit, parse_unit
from stationcast.variables import ARCHIVED, VARIABLES

BY_LAYOUT, BY_USER = -1, -2
IGNORED = "ignore"

_STEP = r"(?:0[.,]0?1 ?|(?:tenths|hundredths) of (?:an? )?|1/10 ?)"
_UNIT_PHRASES = {
    "temperature": re.compile(
        rf"({_STEP})?((?:°|º|deg(?:rees?)?\.? ?)[CFK]\b|(?:degrees? )?(?:celsius|fahrenheit|kelvin)"
        r"|(?<=[(\[ ])(?-i:[CFK])(?=[)\]]))",
        re.IGNORECASE,
    ),
    "amount": re.compile(
        rf"({_STEP})?((?<![a-z/:-])(?-i:mm)(?:/(?:day|d|hour|hr|h)\b)?(?![\w/:-])|inch(?:es)?\b"
        r"|millimet(?:er|re)s?|kg m-2 s-1|(?<=[(\[])in(?=[)\]]))",
        re.IGNORECASE,
    ),
}
_PRECISION = "(?i)resolution|precision|accura|tip"
_SUBJECTS = {"temperature": r"\btemp|\bunits?\b", "amount": r"rain|precip|\bunits?\b"}


def with_roles(table: Table, options: ReadingOptions) -> Table:
    layout = _layout(table)
    legend = [" ".join(line.split()) for line in table.preamble.splitlines() if line.strip()]
    columns = [_by_layout(column, layout) for column in table.columns]
    columns = _by_user(table, columns, options)
    for place, column in enumerate(columns):
        header = column.header
        if header.key == "min" and header.rank > 0 and columns[place - 1].header.role == "hour":
            columns[place] = column.with_header(role="minute")
        elif header.role in ARCHIVED and header.unit in (None, _layout_unit(header, layout)):
            columns[place] = column.with_header(unit=_legend_unit(column, legend) or header.unit)
        if header.role in ARCHIVED:
            columns[place] = _with_unit_of_cells(columns[place])
    if {"tmin", "tmax"} & {column.header.role for column in columns}:
        # Beside the extremes, another temperature is taken only under a heading that is sure.
        columns = [c.with_header(role=None) if _is_guessed_temperature(c) else c for c in columns]
    if layout.remark:
        table.note(f"{layout.name}: {layout.remark}")
    table.account["Layout"] = layout.name
    return replace(table, columns=columns, layout=layout)


def _with_unit_of_cells(column: Column) -> Column:
    """Tables copied from web pages write "51.3 °F". A cell in another unit is no number."""
    cells = (re.fullmatch(r"[-+]?[\d.,]+\s*(\D+)", text) for text in column.texts[:5].to_pylist())
    word = next((cell[1] for cell in cells if cell), "")
    unit = everyday_unit(word.removeprefix("°"))
    if unit is None or parse_unit(column.header.unit or "") not in (None, unit):
        return column
    texts = pc.replace_substring_regex(column.texts, rf"(\d)\pZ*\Q{word}\E$", r"\1")
    return replace(column, texts=texts).with_header(unit=word.removeprefix("°"))


def _is_guessed_temperature(column: Column) -> bool:
    return column.header.role == "temperature" and column.header.rank >= GUESSED


def _layout(table: Table) -> Layout:
    if table.layout is not PLAIN:
        return table.layout
    layout = layout_of({column.header.key for column in table.columns}, table.preamble)
    headings = {column.header.text: column for column in table.columns}
    if layout is PLAIN and {"STATION", "DATE"} <= set(headings):
        ours = headings["STATION"].matching(f"(?:GHCND:)?{GHCN_ID.pattern}|").all()
        return NOAA if ours and {"TMIN", "TMAX", "PRCP"} & set(headings) else PLAIN
    return layout


def _entry(header: Header, layout: Layout) -> str | None:
    keys = (header.key, key_of(header.text)) if layout.columns else ()
    found = (role for p, role in layout.columns.items() if any(re.fullmatch(p, k) for k in keys))
    return next(found, None)


def _layout_unit(header: Header, layout: Layout) -> str | None:
    return (_entry(header, layout) or "").partition(":")[2] or None


def _by_layout(column: Column, layout: Layout) -> Column:
    entry = _entry(column.header, layout)
    if entry is None:
        return column
    said = parse_role(entry)
    unit = column.header.unit or said.unit
    # A copy that somebody has converted keeps the headings, but is no longer in whole tenths.
    if said.unit and said.unit.startswith("0.1") and not _is_whole(column):
        unit = column.header.unit
    return column.with_header(role=said.role, rank=BY_LAYOUT, unit=unit)


def _is_whole(column: Column) -> bool:
    return not column.matching(r"-?\d*[.,]\d*[1-9]\d*").any()


def parse_role(text: str) -> Header:
    """ROLE or ROLE:UNIT. A role may be spelled in any way that a heading may."""
    name, _, unit = text.partition(":")
    header = parse_header(name)
    header = replace(header, unit=unit.strip() or header.unit)
    if header.key == IGNORED:
        return replace(header, role=IGNORED)
    is_flag = header.key.endswith("flag") and parse_header(header.key[:-4]).role in ARCHIVED
    if not (header.role or is_flag or header.member is not None or member_column(header)):
        raise InputError(
            f"--column: {name!r} is no role. Use one of: {', '.join(ROLES)}, {IGNORED}, a member "
            "such as m03 or tmax_m03, or a variable's flags such as tmax_flag."
        )
    if header.role in (*ARCHIVED, "value") and header.unit and not parse_unit(header.unit):
        raise InputError(f"--column: {header.unit!r} is no unit. Use one like F, 0.1C, in or mm/h.")
    return header


def _by_user(table: Table, columns: list[Column], options: ReadingOptions) -> list[Column]:
    columns = list(columns)
    for heading, role in options.roles.items():
        said, places = parse_role(role), _places(heading, columns)
        if not places and any(c.header.role == "variable" or c.holds(heading) for c in columns):
            table.meanings[heading] = replace(said, rank=BY_USER)
        elif not places:
            found = listing((column.header.text for column in columns), 8)
            table.note(f"has no column {heading!r} for --column; it has {found}.")
        for place in places:
            own = columns[place].header
            columns[place] = columns[place].with_header(
                text=own.text or f"#{place + 1}",
                key=own.key if said.role in ARCHIVED and own.key else said.key,
                role=said.role,
                rank=BY_USER,
                unit=_kept_unit(table, own, said),
                is_running=said.is_running or own.is_running,
                station=own.station,
            )
    return columns


def _kept_unit(table: Table, own: Header, said: Header) -> str | None:
    """The user's unit replaces only words that are no unit of that variable."""
    if not (own.unit and said.unit):
        return own.unit or said.unit
    stated, given = parse_unit(own.unit), parse_unit(said.unit)
    if stated is None or given is None or stated.kind != given.kind:
        return said.unit
    if stated != given:
        table.note(f"{own.text} is read in {own.unit}, as the file states, not in {said.unit}.")
    return own.unit


def _places(heading: str, columns: list[Column]) -> list[int]:
    if numbered := re.fullmatch(r"#(\d+)", heading):
        return [int(numbered[1]) - 1] if 0 < int(numbered[1]) <= len(columns) else []
    headers, key = [column.header for column in columns], key_of(heading)
    return (
        [n for n, h in enumerate(headers) if h.text == heading]
        or [n for n, h in enumerate(headers) if key_of(h.text) == key]
        or [n for n, h in enumerate(headers) if key in (h.key, key_of(h.above + h.text))]
    )


def _phrase_unit(match: re.Match[str], column: Column) -> str | None:
    """An "8 inch gauge" and a "resolution of 0.1 mm" say nothing of the values' unit."""
    before = match.string[: match.start()]
    if re.search(r"\d[ -]?$", before):
        return None
    if not match[1]:
        return match[2]
    is_scale = re.search(r"(?:\bin|\ben|[(\[:=]) ?$", before) and not re.search(_PRECISION, before)
    return match[0] if is_scale and _is_whole(column) else None


def _legend_unit(column: Column, legend: list[str]) -> str | None:
    """The unit that the lines above the header give: for this column, or for all of its kind."""
    kind = "temperature" if VARIABLES[str(column.header.role)].is_temperature else "amount"
    own = rf"^[\W\d]*{re.escape(column.header.text)}\b"
    for subject in (own, _SUBJECTS[kind]):
        lines = [line for line in legend if re.search(subject, line, re.IGNORECASE)]
        lines = [line for line in lines if subject == own or not re.search("(?i)snow|soil", line)]
        found = (_UNIT_PHRASES[kind].search(line) for line in lines)
        units = {unit for match in found if match and (unit := _phrase_unit(match, column))}
        if len({everyday_unit(unit) for unit in units}) == 1:
            return min(units)
    return None
