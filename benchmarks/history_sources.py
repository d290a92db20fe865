"""NOAA's bucket and dynamical.org's archive at their real sizes, for a loopback server.

The fields are real global ones, moved along with member and hour so that they pack as weather
does. Every date has the same ones. They stand for no forecast.
"""

import os
import re
from collections import defaultdict
from datetime import date, datetime
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import web

from stationcast.demo.messages import Stamp
from stationcast.demo.packing import pack
from stationcast.settings.archive import Box
from stationcast.sources.gefs import fields
from stationcast.sources.gefs.decoding import read_field
from stationcast.sources.gefs.grib import Grid, read_header
from stationcast.sources.gefs.regridding import HALF_DEGREE
from tests.sources.gefs.history_store import STEPS, HistoryWriter

SHARED = Path(os.environ.get("REAL_DATA_DIR", "../shared"))
_KEY = re.compile(r"/bucket/gefs\.(\d{8})/.*/ge[cp](\d\d)\..*\.f(\d{3})(\.idx)?")
# Real indexes have 85 lines, and other fields follow the wanted ones.
_OTHER_LINES, _OTHER_BYTES = 82, 20_000


@cache
def real(is_rain: bool) -> np.ndarray:
    name = "grib/gfs-0p25-tmp2m-20260729t18z-f000.grib2"
    if is_rain:
        name = "grib-windows/gfs.20200325.t18z.0p25.apcp.12-18h.grib2"
    message = (SHARED / "formats" / name).read_bytes()
    return read_field(message, read_header(message)).reshape(721, 1440)


@cache
def packed(field: fields.Field) -> tuple[bytes, bytes]:
    """Scaled to the sizes of NOAA's winter messages: 232 kB for temperature, 105 kB for rain."""
    values = real(field is fields.RAIN)[::2, ::2].ravel()
    if field is fields.RAIN:
        return pack(values * 0.48, 1)
    values = values + np.random.default_rng(0).uniform(-0.05, 0.05, len(values))
    return pack(280 + (values - 280) * 0.32, 2)


async def noaa(request: Any, reply: Any) -> Any:
    """A server's `fault` that makes up any operational file when it is asked for."""
    if not (key := _KEY.fullmatch(request.path)):
        return None
    stamp, hour = Stamp(datetime.strptime(key[1], "%Y%m%d").date(), int(key[2])), int(key[3])
    own = list(fields.DIRECT.values()) if hour else [fields.TERRAIN]
    grid = Grid.of_globe(HALF_DEGREE)
    messages = [stamp.message(field, field.hours(hour), grid, packed(field)) for field in own]
    if key[4]:
        entries = [stamp.index_entry(field, field.hours(hour)) for field in own]
        entries += [stamp.index_entry(fields.TEMPERATURE, (hour, hour))] * _OTHER_LINES
        offsets = accumulate([*map(len, messages), *[_OTHER_BYTES] * _OTHER_LINES], initial=0)
        lines = zip(offsets, entries, strict=False)
        return web.Response(body="".join(f"1:{at}:{entry}\n" for at, entry in lines).encode())
    first, last = map(int, re.findall(r"\d+", request.headers["Range"]))
    body = b"".join(messages)[first : last + 1]
    headers = {"Content-Range": f"bytes {first}-{first + len(body) - 1}/*"}
    return web.Response(status=206, body=body, headers=headers)


def _moving(field: fields.Field, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Each member and step is another part of the same latitudes, so none repeats another."""
    rows = np.rint(4 * (90 - latitude)).astype(int)
    shifts = np.random.default_rng(len(field.stem) + field.statistic).integers(
        1440, size=(31, len(STEPS), 1, 1)
    )
    if field is not fields.RAIN:
        values = real(False)[rows, (np.rint(4 * longitude).astype(int) + shifts) % 1440]
        return values - (12 if field is fields.TMIN else 6)
    # Winter's rain belts, since the subtropics of that day are dry and would pack too well.
    amounts = real(True)[rows - 80, (np.rint(4 * longitude).astype(int) + shifts) % 1440] / 2
    whole = np.flatnonzero((STEPS % 6 == 0) & (STEPS > 0) & (STEPS <= 240))
    amounts[:, whole] += amounts[:, whole - 1]
    return amounts


def write_history(folder: Path, axis: list[date], days: list[date], tiles: Box) -> None:
    """`tiles` must be whole chunks, or they would pack too well. Equal files share their disk."""
    writer = HistoryWriter(folder, SHARED, axis).write(days[0], tiles, _moving).commit()
    for start in range(1, len(days), 20):
        writer.copy(days[0], days[start : start + 20]).commit()
        alike = defaultdict(list)
        for path in (folder / "chunks").iterdir():
            alike[path.stat().st_size].append(path)
        for first, *others in (paths for size, paths in alike.items() if size > 100_000):
            for path in others:
                path.unlink()
                path.hardlink_to(first)
