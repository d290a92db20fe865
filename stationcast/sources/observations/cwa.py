"""Taiwan: history from the keyless mirror of CWA data, and what it lacks from CODiS."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stationcast.days import local_date
from stationcast.errors import SourceError, StationcastError
from stationcast.plurals import counted
from stationcast.quality.rows import join_rows
from stationcast.sources.observations.batches import (
    SETTLED,
    Batch,
    Request,
    digest,
    latest,
    served_table,
    summary,
    year_of,
)
from stationcast.sources.observations.codis import FIELDS, is_staffed, month_rows
from stationcast.sources.observations.spans import (
    DAY,
    NO_DAYS,
    Days,
    days_between,
    days_in,
    spans_of,
)
from stationcast.sources.observations.web import Reply, Service
from stationcast.sources.tables.cwa import COLUMNS, read_cwa
from stationcast.sources.tables.identity import CWA_ID
from stationcast.sources.tables.table import listing

_EXAMPLE = "466920"
_UTC_OFFSET = np.timedelta64(8, "h")
# The CWA posts a day at noon of the next, and corrects it for some days more.
_POSTED = np.timedelta64(36, "h")
_REVISED = np.timedelta64(5, "D")
# For a station of which the mirror has nothing, or cannot be asked.
_CODIS_REACH = np.timedelta64(92, "D")
# CODiS is undocumented and gives a month a request, so a long gap is filled over several updates.
_MONTHS_AN_UPDATE = 12
_FAILURES_PER_STATION = 2
_FRESH_DAYS = 7


@dataclass
class _News:
    """What has been read of one station so far."""

    station: str
    mark: dict[str, Any]
    day_end: int
    parts: list[pd.DataFrame] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    answered: bool = False
    unread_years: list[int] = field(default_factory=list)
    filled: int = 0
    """Days inside the mirror's record that CODiS gave."""

    def days(self, key: str) -> Days:
        """The mirror `held` these, CODiS was `asked` for those for good, and it `gave` those."""
        return days_in(self.mark.get(key, []))

    def add_days(self, key: str, days: Days) -> None:
        self.mark[key] = spans_of(np.concatenate([self.days(key), days]))

    def dates(self, rows: pd.DataFrame) -> Days:
        return local_date(rows.time, self.day_end)

    def gaps(self) -> Days:
        """The days that the mirror lacks between its first and its last."""
        held = self.days("held")
        lacking = np.setdiff1d(days_between(held[0], held[-1]), held) if len(held) else NO_DAYS
        years = lacking.astype("datetime64[Y]").astype(int) + 1970
        return np.asarray(lacking[~np.isin(years, self.unread_years)])


def batches(request: Request) -> Iterator[Batch]:
    ids, settings = request.ids_like(CWA_ID, _EXAMPLE), request.settings
    # An update that was cut short goes on with the stations that it did not reach.
    ids.sort(key=lambda station: "settled" in request.bookmarks.get(f"cwa/{station}", {}))
    gaps, filled = {}, 0
    with Service(settings) as mirror, Service(settings, strict_certificates=False) as codis:
        for done, station in enumerate(ids, start=1):
            key, earlier = f"cwa/{station}", request.bookmarks.get(f"cwa/{station}", {})
            mark = request.bookmark(key, station, settings.cwa.mirror)
            news = _News(station, mark, request.day_end(station))
            _read_mirror(mirror, request, news)
            if settings.cwa.codis:
                _read_codis(codis, request, news)
            mark["gaps"] = spans_of(np.setdiff1d(news.gaps(), news.days("gave")))
            if news.filled or mark["gaps"] != earlier.get("gaps", []):
                gaps[station], filled = mark["gaps"], filled + news.filled
            yield Batch(
                join_rows(news.parts),
                {key: mark},
                [f"{station}: {failure}" for failure in news.failures],
                _gap_notes(gaps, filled) if done == len(ids) else [],
                answered=news.answered,
                share_done=done / len(ids),
            )


def _gap_notes(gaps: dict[str, list[str]], filled: int) -> list[str]:
    done = f"CODiS filled {counted(filled, 'day')} that the mirror's files lack."
    notes = [done] if filled else []
    spans = [(station, span) for station, own in gaps.items() for span in own]
    spans.sort(key=lambda pair: -len(days_in([pair[1]])))
    if spans:
        days = counted(len(days_in([span for _, span in spans])), "day")
        longest = listing(f"{station} {span.replace('/', ' to ')}" for station, span in spans)
        notes.append(f"Gaps in the mirror's files leave {days} missing: {longest}.")
    return notes


def _year_url(request: Request, station: str, year: int) -> str:
    return f"{request.settings.cwa.mirror}/{station}/{station}_{year}_daily.csv"


def _mirror_rows(reply: Reply, request: Request, station: str) -> pd.DataFrame:
    table = served_table(reply.url, reply.content, list(FIELDS) if is_staffed(station) else [])
    if table and not any(table.named(*keys) for keys in COLUMNS.values()):
        raise SourceError(f"{reply.url} has none of the columns {listing(FIELDS)}.")
    return request.rows_in(table, station, read=read_cwa)


def _read_mirror(mirror: Service, request: Request, news: _News) -> None:
    """Each year that may still change, newest first."""
    mark, failures = news.mark, news.failures
    taken = {*mark.get("settled", []), *map(int, mark.get("etags", {}))}
    # A bookmark that does not list the mirror's days gets them from one more reading.
    is_listed = "held" in mark
    settled = set(mark.get("settled", []) if is_listed else [])
    etags = dict(mark.get("etags", {}) if is_listed else {})
    known = mark.get("mirror_last")
    years = range(year_of(request.now + _UTC_OFFSET), request.settings.first_year - 1, -1)
    for year in (year for year in years if year not in settled):
        news.unread_years.append(year)
        if len(failures) >= _FAILURES_PER_STATION:
            continue
        try:
            reply = mirror.get(_year_url(request, news.station, year), etag=etags.get(str(year)))
            if reply and reply.content:
                rows = _finished(
                    _mirror_rows(reply, request, news.station), request, news, is_file=True
                )
                _take(rows, news, known if year in taken else None, is_listed)
        except StationcastError as error:
            failures.append(str(error))
            continue
        news.unread_years.pop()
        if reply:
            news.answered, etags[str(year)] = True, reply.etag
        if year < year_of(request.now - SETTLED):
            settled.add(year)
            etags.pop(str(year), None)
    if "held" in mark and (is_listed or not (taken and failures)):
        mark |= {"settled": sorted(settled), "etags": etags}
    elif failures:
        mark.pop("held", None)
    else:
        failures.append("the mirror has no value of it. Check the id and observations.cwa.mirror.")


def _take(rows: pd.DataFrame, news: _News, known: str | None, is_listed: bool) -> None:
    """Older days that were read before stay as they are: the user may have mended them."""
    dates = news.dates(rows)
    if known:
        is_new = ~np.isin(dates, news.days("held")) & is_listed
        rows = rows[is_new | (rows.time > np.datetime64(known) - SETTLED)]
    news.parts.append(rows)
    if len(dates):
        news.add_days("held", dates)
        news.mark["mirror_last"] = latest(rows, news.mark.get("mirror_last"))


def _finished(rows: pd.DataFrame, request: Request, news: _News, *, is_file: bool) -> pd.DataFrame:
    """Without rain that may be only the day's so far. Extremes show that a day is over.

    A rain gauge has none to show, so the last day of its file waits for the next one.
    """
    dates = news.dates(rows)
    local_now = request.now + _UTC_OFFSET
    is_open = dates + _POSTED > local_now
    if is_file and len(dates):
        is_year_end = (dates + DAY).astype("datetime64[Y]") > dates.astype("datetime64[Y]")
        is_open |= (dates == dates.max()) & ~(is_year_end & (dates + _REVISED < local_now))
    return rows[~is_open | np.isin(dates, dates[rows.variable != "precipitation"])]


def _read_codis(codis: Service, request: Request, news: _News) -> None:
    """The finished days that the mirror lacks. The last few are asked for until they are final."""
    today, wanted = _today(request), news.gaps()
    gaps, held = wanted, news.days("held")
    if news.station in request.stations.index:
        first = held[-1] + DAY if len(held) else today - _CODIS_REACH
        wanted = np.concatenate([wanted, days_between(first, today - DAY)])
    wanted = np.setdiff1d(wanted, news.days("asked"))
    months = wanted.astype("datetime64[M]")
    seen = news.mark.get("recent", {})
    recent = {day: state for day, state in seen.items() if np.datetime64(day) in wanted}
    for month in np.unique(months)[-_MONTHS_AN_UPDATE:]:
        try:
            rows = month_rows(codis, request, news.station, month)[1]
        except StationcastError as error:
            news.failures.append(str(error))
            break
        days = wanted[months == month]
        rows = _finished(rows[np.isin(news.dates(rows), days)], request, news, is_file=False)
        dates = news.dates(rows)
        states = {str(day): digest(rows.value[dates == day].tolist()) for day in np.unique(dates)}
        # A day that has not changed is not stored again, over what the user may have mended.
        changed = [day for day, state in states.items() if seen.get(day) != state]
        news.parts.append(rows[np.isin(dates.astype(str), changed)])
        recent |= states
        news.filled += len(np.setdiff1d(np.intersect1d(dates, gaps), news.days("gave")))
        news.add_days("gave", dates)
        news.add_days("asked", days[days < today - _REVISED])
        news.answered = True
    news.mark["recent"] = {d: s for d, s in recent.items() if np.datetime64(d) >= today - _REVISED}


def _today(request: Request) -> np.datetime64:
    return (request.now + _UTC_OFFSET).astype("datetime64[D]")


def check_mirror(request: Request) -> tuple[bool, str]:
    station = request.ids_like(CWA_ID, _EXAMPLE)[0]
    year = year_of(request.now - np.timedelta64(_FRESH_DAYS, "D"))
    with Service(request.settings) as mirror:
        reply = mirror.require(_year_url(request, station, year))
    # In a year's first days the sample is last year's file, which ends on 31 December.
    return summary(reply.url, _mirror_rows(reply, request, station), request.now, _FRESH_DAYS + 1)


def check_codis(request: Request) -> tuple[bool, str]:
    if not request.settings.cwa.codis:
        return True, "turned off."
    station = request.ids_like(CWA_ID, _EXAMPLE)[0]
    month = (_today(request) - 2 * DAY).astype("datetime64[M]")
    with Service(request.settings, strict_certificates=False) as codis:
        return summary(*month_rows(codis, request, station, month), request.now, _FRESH_DAYS)
