"""Taiwan: history from the keyless mirror of CWA data, and the latest days from CODiS."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stationcast.errors import SourceError, StationcastError
from stationcast.quality.rows import join_rows
from stationcast.sources.observations.batches import (
    SETTLED,
    Batch,
    Request,
    latest,
    served_table,
    summary,
    year_of,
)
from stationcast.sources.observations.web import Reply, Service
from stationcast.sources.tables.identity import CWA_ID
from stationcast.sources.tables.table import listing

# The mirror's column for each place in a day of a CODiS reply.
_FIELDS = {
    "TxMinAbs": ("AirTemperature", "Minimum"),
    "TxMaxAbs": ("AirTemperature", "Maximum"),
    "Precp": ("Precipitation", "Accumulation"),
}
_STATION_TYPES = {"46": "cwb", "C0": "auto_C0", "C1": "auto_C1"}
_EXAMPLE = "466920"
_UTC_OFFSET = np.timedelta64(8, "h")
_CODIS_REACH = np.timedelta64(92, "D")
_FAILURES_PER_STATION = 2
_FRESH_DAYS = 7


@dataclass
class _News:
    """What has been read of one station so far."""

    station: str
    mark: dict[str, Any]
    parts: list[pd.DataFrame] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    answered: bool = False


def batches(request: Request) -> Iterator[Batch]:
    ids, settings = request.ids_like(CWA_ID, _EXAMPLE), request.settings
    with Service(settings) as mirror, Service(settings, strict_certificates=False) as codis:
        for done, station in enumerate(ids, start=1):
            key = f"cwa/{station}"
            news = _News(station, request.bookmark(key, station, settings.cwa.mirror))
            _read_mirror(mirror, request, news)
            if settings.cwa.codis and station in request.stations.index:
                _read_codis(codis, request, news)
            yield Batch(
                join_rows(news.parts),
                {key: news.mark},
                [f"{station}: {failure}" for failure in news.failures],
                answered=news.answered,
                share_done=done / len(ids),
            )


def _year_url(request: Request, station: str, year: int) -> str:
    return f"{request.settings.cwa.mirror}/{station}/{station}_{year}_daily.csv"


def _mirror_rows(reply: Reply, request: Request, station: str) -> pd.DataFrame:
    return request.rows_in(served_table(reply.url, reply.content, list(_FIELDS)), station)


def _read_mirror(mirror: Service, request: Request, news: _News) -> None:
    """Each year that may still change, newest first."""
    station, mark, failures = news.station, news.mark, news.failures
    settled, etags = set(mark.get("settled", [])), dict(mark.get("etags", {}))
    known = mark.get("mirror_last")
    years = range(year_of(request.now + _UTC_OFFSET), request.settings.first_year - 1, -1)
    for year in (year for year in years if year not in settled):
        try:
            reply = mirror.get(_year_url(request, station, year), etag=etags.get(str(year)))
            if reply and reply.content:
                rows = _mirror_rows(reply, request, station)
                # Older days were read before, and the user may have corrected them since.
                if known and str(year) in etags:
                    rows = rows[rows.time > np.datetime64(known) - SETTLED]
                news.parts.append(rows)
                mark["mirror_last"] = latest(rows, mark.get("mirror_last"))
        except StationcastError as error:
            failures.append(str(error))
            if len(failures) >= _FAILURES_PER_STATION:
                break
            continue
        if reply:
            news.answered, etags[str(year)] = True, reply.etag
        if year < year_of(request.now - SETTLED):
            settled.add(year)
            etags.pop(str(year), None)
    if mark.get("mirror_last"):
        mark |= {"settled": sorted(settled), "etags": etags}
    elif not failures:
        failures.append("the mirror has no value of it. Check the id and observations.cwa.mirror.")


def _read_codis(codis: Service, request: Request, news: _News) -> None:
    """The finished days after the last one read. The mirror corrects them when it has them."""
    mark = news.mark
    known = max(mark.get("mirror_last") or "", mark.get("codis_last") or "")
    reach = request.now - _CODIS_REACH
    after = max(np.datetime64(known), reach) if known else reach
    days = np.arange(after.astype("datetime64[D]") + 1, _today(request))
    for month in np.unique(days.astype("datetime64[M]")):
        try:
            rows = _codis_rows(codis, request, news.station, month)[1]
        except StationcastError as error:
            news.failures.append(str(error))
            break
        news.parts.append(rows[rows.time > after])
        news.answered, mark["codis_last"] = True, latest(rows, mark.get("codis_last"))


def _today(request: Request) -> np.datetime64:
    return (request.now + _UTC_OFFSET).astype("datetime64[D]")


def _codis_rows(
    codis: Service, request: Request, station: str, month: np.datetime64
) -> tuple[str, pd.DataFrame]:
    address = request.settings.cwa.codis
    first, last = month.astype("datetime64[D]"), (month + 1).astype("datetime64[D]") - 1
    form = {
        "type": "report_month",
        "stn_ID": station,
        "stn_type": _STATION_TYPES.get(station[:2], "autotypeA"),
        "date": f"{first}T00:00:00.000+08:00",
        "start": f"{first}T00:00:00",
        "end": f"{last}T00:00:00",
    }
    headers = {"Referer": f"{address}/StationData", "X-Requested-With": "XMLHttpRequest"}
    reply = codis.post(f"{address}/api/station", form, headers)
    table = served_table(reply.url, _as_mirror_file(reply), list(_FIELDS))
    return reply.url, request.rows_in(table, station)


def _as_mirror_file(reply: Reply) -> bytes:
    try:
        answer = json.loads(reply.content)
    except ValueError:
        raise SourceError(f"{reply.url}: the reply is not JSON.") from None
    try:
        days = pd.json_normalize([day for entry in answer["data"] for day in entry["dts"]])
    except (KeyError, TypeError, AttributeError):
        held = listing([json.dumps(answer, ensure_ascii=False)])
        raise SourceError(f"{reply.url}: the reply has no data[].dts; it begins {held}") from None
    names = {"DataDate": "date"} | {".".join(place): name for name, place in _FIELDS.items()}
    # A group is null, and so has no keys inside, when the station does not measure it.
    absent = [key for key in names if not {key, key.partition(".")[0]} & set(days.columns)]
    if len(days) and absent:
        raise SourceError(f"{reply.url}: days lack {listing(absent)}; they have {listing(days)}.")
    return days.reindex(columns=list(names)).rename(columns=names).to_csv(index=False).encode()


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
    month = (_today(request) - 2).astype("datetime64[M]")
    with Service(request.settings, strict_certificates=False) as codis:
        return summary(*_codis_rows(codis, request, station, month), request.now, _FRESH_DAYS)
