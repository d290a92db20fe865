"""A month of one station's days from CODiS, the CWA's own service."""

import json

import numpy as np
import pandas as pd

from stationcast.errors import SourceError
from stationcast.sources.observations.batches import Request, served_table
from stationcast.sources.observations.spans import DAY
from stationcast.sources.observations.web import Reply, Service
from stationcast.sources.tables.table import listing

# The mirror's column for each place in a day of a reply.
FIELDS = {
    "TxMinAbs": ("AirTemperature", "Minimum"),
    "TxMaxAbs": ("AirTemperature", "Maximum"),
    "Precp": ("Precipitation", "Accumulation"),
}
# Ids of any other form are agricultural stations'. CA is used for those and for automatic ones.
_STATION_TYPES = {"46": ["cwb"], "C0": ["auto_C0"], "C1": ["auto_C1"], "CA": ["agr", "autotypeA"]}


def is_staffed(station: str) -> bool:
    """Only these are sure to measure both temperature and rain."""
    return station.startswith("46")


def month_rows(
    codis: Service, request: Request, station: str, month: np.datetime64
) -> tuple[str, pd.DataFrame]:
    """The address that was asked, and its rows."""
    address = request.settings.cwa.codis
    first = month.astype("datetime64[D]")
    last = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - DAY
    form = {
        "type": "report_month",
        "stn_ID": station,
        "date": f"{first}T00:00:00.000+08:00",
        "start": f"{first}T00:00:00",
        "end": f"{last}T00:00:00",
    }
    headers = {"Referer": f"{address}/StationData", "X-Requested-With": "XMLHttpRequest"}
    for kind in _STATION_TYPES.get(station[:2], ["agr"]):
        reply = codis.post(f"{address}/api/station", form | {"stn_type": kind}, headers)
        if table := served_table(reply.url, _as_mirror_file(reply, station), list(FIELDS)):
            break
    return reply.url, request.rows_in(table, station)


def _as_mirror_file(reply: Reply, station: str) -> bytes:
    try:
        answer = json.loads(reply.content)
    except ValueError:
        raise SourceError(f"{reply.url}: the reply is not JSON.") from None
    try:
        days = pd.json_normalize([day for entry in answer["data"] for day in entry["dts"]])
    except (KeyError, TypeError, AttributeError):
        held = listing([json.dumps(answer, ensure_ascii=False)])
        raise SourceError(f"{reply.url}: the reply has no data[].dts; it begins {held}") from None
    names = {"DataDate": "date"} | {".".join(place): name for name, place in FIELDS.items()}
    # A group is null, and so has no keys inside, when the station does not measure it.
    absent = [key for key in names if not {key, key.partition(".")[0]} & set(days.columns)]
    is_usable = "DataDate" not in absent and len(absent) < len(FIELDS) and not is_staffed(station)
    if len(days) and absent and not is_usable:
        raise SourceError(f"{reply.url}: days lack {listing(absent)}; they have {listing(days)}.")
    return days.reindex(columns=list(names)).rename(columns=names).to_csv(index=False).encode()
