"""Which station a row belongs to."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.headers import GUESSED
from stationcast.sources.tables.table import Column, Table, listing

CWA_ID = re.compile(r"46\d{4}|[A-Z]\d[A-Z0-9]{3}\d|CA[A-Z]\d{3}|\d{2}[A-Z][A-Z0-9]{2}\d")
GHCN_ID = re.compile(r"[A-Z]{2}[A-Z0-9]{8}\d")


def plain_ids(table: Table, column: Column) -> list[str]:
    """The id of each of the column's texts."""
    table.refuse(column, column.matching(""), "names no station. Fill it in or remove the row.")
    table.refuse(column, column.matching(r"(?s).*\pC.*"), "has a control character. Remove it.")
    table.refuse(
        column,
        column.matching(r"\d[.,]\d+e\+\d+"),
        "is an id that a spreadsheet has rounded. Format the column as text and enter it again.",
    )
    # A column of numbers that once had a gap in it is saved as 466920.0.
    return [re.sub(r"^(\d+)[.,]0$|^GHCND:", r"\1", text) for text in column.texts.to_pylist()]


def _loosely(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
    # Spreadsheets put thousands separators into numeric ids.
    return re.sub(r"\D", "", text) if re.fullmatch(r"\d{1,3}([,. ']\d{3})+", text) else text


def known_ids(stations: pd.DataFrame | None) -> set[str]:
    return set() if stations is None else {*stations.index, *stations.predecessor} - {""}


def match_ids(texts: Iterable[str], stations: pd.DataFrame | None) -> list[str]:
    """Each text as the one listed station whose id or name it is, but for case and zeros."""
    known = known_ids(stations)
    by_id, by_number, by_name = defaultdict(set), defaultdict(set), defaultdict(set)
    for station in known:
        by_id[_loosely(station)].add(station)
        by_number[_loosely(station).lstrip("0")].add(station)
    if stations is not None:
        for station, name in [*stations.name.items(), *stations.local_name.items()]:
            by_name[_loosely(name)].add(str(station))
    texts = list(texts)
    # Where a file has both 007 and 7, they are two stations.
    taken = known.intersection(texts)
    matches = [
        by_id[text] or by_number[text.lstrip("0")] - taken or by_name[text]
        for text in map(_loosely, texts)
    ]
    return [
        next(iter(match)) if text not in known and len(match) == 1 else text
        for text, match in zip(texts, matches, strict=True)
    ]


def row_stations(
    table: Table, stations: pd.DataFrame | None, options: ReadingOptions
) -> pd.Categorical:
    column = _station_column(table, stations)
    if column is None:
        station = station_of_file(table, stations, options)
        table.account["Station"] = f"{station}, since no column names one"
        return one_station(station, len(table))
    places, ids = pd.factorize(np.array(match_ids(plain_ids(table, column), stations), object))
    table.account["Station"] = f"column {column.header.text}: {listing(ids)}"
    asked = match_ids([options.station], stations)[0] if options.station else None
    if asked and len(ids) == 1 and asked != ids[0]:
        # A publisher's number need not be the user's id for the same place.
        if ids[0] not in known_ids(stations) and not 0 <= column.header.rank < GUESSED:
            table.note(f"its station {ids[0]} is taken as {asked}, as --station says.")
            table.account["Station"] = f"{asked}, as you said"
            return one_station(asked, len(table))
        table.note(
            f"names its own station, {ids[0]}. To store it as {asked}, add "
            f"--column '{column.header.text}=ignore'."
        )
    return pd.Categorical.from_codes(places.astype(np.int32)[column.codes], ids)


def _station_column(table: Table, stations: pd.DataFrame | None) -> Column | None:
    """Ids before names, unless only the names are listed. Else any column of listed stations."""
    known = known_ids(stations)

    def is_listed(column: Column) -> bool:
        return bool(known.intersection(match_ids(column.texts[:50].to_pylist(), stations)))

    if column := table.find("station", "name", "local_name"):
        if column.header.role == "station" and not 0 <= column.header.rank < GUESSED:
            name = table.find("name", "local_name")
            if name and not is_listed(column) and is_listed(name):
                return name
        return column
    for column in table.columns[:20]:
        # Short numbers are measurements that equal an id by chance.
        telling = not column.header.role and column.matching(r".*[^\d.,+-].*|\d{5,}").all()
        if telling and is_listed(column):
            return column
    return None


def one_station(station: str, rows: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(rows, np.int8), [station])


def station_of_file(table: Table, stations: pd.DataFrame | None, options: ReadingOptions) -> str:
    """For a file without a station column: the user's word, the file's name, or the only one."""
    if options.station:
        return match_ids([options.station], stations)[0]
    stem, known = table.file.stem, known_ids(stations)
    words = re.split(r"[-_ ()]+", stem)
    # Short numbers in a name are months and years.
    telling = [stem, *(word for word in words if not re.fullmatch(r"\d{0,4}", word))]
    named = {
        word for word in words if CWA_ID.fullmatch(word) or GHCN_ID.fullmatch(word)
    } or known.intersection(match_ids(telling, stations))
    if not named:
        # Loggers and some publishers write the station's name above the header.
        cells = re.findall(r'[^,;:\t"\r\n]*[^\W\d][^,;:\t"\r\n]*', table.preamble[:2000])
        named = known.intersection(match_ids((c.strip() for c in cells if len(c) > 1), stations))
    if not named and stations is not None and len(stations) == 1:
        named = set(stations.index)
    if len(named) != 1:
        raise table.file.error("names no station. Use --station ID, or --column HEADING=station.")
    station = named.pop()
    if station not in words:
        table.note(f"names no station, so it is taken as {station}. If not, use --station.")
    return station
