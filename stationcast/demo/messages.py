"""GRIB2 messages and index lines like GEFSv12's, marked as test products."""

import struct
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from stationcast.sources.gefs.fields import ACCUMULATION, MAXIMUM, MINIMUM, Field
from stationcast.sources.gefs.grib import END_MARK, Grid

_NCEP, _ENSEMBLE_PRODUCTS, _TEST_PRODUCT = 7, 2, 1
_WORDS = {ACCUMULATION: "acc", MAXIMUM: "max", MINIMUM: "min"}


@dataclass(frozen=True)
class Stamp:
    """What the messages of one member have in common."""

    day: date
    member: int
    ensemble_size: int = 30
    process: int = 107

    def message(
        self, field: Field, hours: tuple[int, int], grid: Grid, packed: tuple[bytes, bytes]
    ) -> bytes:
        kind = 4 if self.member else 3
        identity = struct.pack(
            ">IBHHBBBHBB3xBB",
            *(21, 1, _NCEP, _ENSEMBLE_PRODUCTS, 2, 1, 1),
            *(self.day.year, self.day.month, self.day.day, _TEST_PRODUCT, kind),
        )
        packing, data = packed
        no_bitmap_then_data = struct.pack(">IBBIB", 6, 6, 255, 5 + len(data), 7)
        sections = (identity, _grid(grid), self._product(field, hours), packing)
        body = b"".join((*sections, no_bitmap_then_data, data, END_MARK))
        return b"GRIB\0\0\0\2" + (16 + len(body)).to_bytes(8) + body

    def index_entry(self, field: Field, hours: tuple[int, int]) -> str:
        """An index line without its number and offset."""
        if field.statistic is not None:
            when = f"{hours[0]}-{hours[1]} hour {_WORDS[field.statistic]} fcst"
        else:
            when = f"{hours[1]} hour fcst" if hours[1] else "anl"
        member = f"+{self.member}" if self.member else "low-res ctl"
        started = self.day.isoformat().replace("-", "")
        return f"d={started}00:{field.name}:{field.level}:{when}:ENS={member}"

    def _product(self, field: Field, hours: tuple[int, int]) -> bytes:
        start, end = hours
        body = struct.pack(
            ">BBBBB3xBIBxIB5xBBB",
            *(*field.parameter, 4, 0, self.process, 1, start, *field.surface, 255),
            *(3 if self.member else 1, self.member, self.ensemble_size),
        )
        if field.statistic is not None:
            last = datetime.combine(self.day, time()) + timedelta(hours=end)
            body += struct.pack(
                ">HBBB2xB4xBBBIB4x",
                *(last.year, last.month, last.day, last.hour),
                *(1, field.statistic, 2, 1, end - start, 255),
            )
        template = 1 if field.statistic is None else 11
        return struct.pack(">IBHH", 9 + len(body), 4, 0, template) + body


def _grid(grid: Grid) -> bytes:
    last_latitude = grid.first_latitude + (grid.rows - 1) * grid.latitude_step
    last_longitude = (grid.first_longitude + (grid.columns - 1) * grid.longitude_step) % 360_000_000
    return struct.pack(
        ">IBxI4xB15xII4xIIIBIIIIB",
        *(72, 3, grid.rows * grid.columns, 6, grid.columns, grid.rows, 0xFFFFFFFF),
        *(_magnitude(grid.first_latitude), grid.first_longitude, 48),
        *(_magnitude(last_latitude), last_longitude),
        *(grid.longitude_step, abs(grid.latitude_step), 64 * (grid.latitude_step > 0)),
    )


def _magnitude(number: int) -> int:
    return number if number >= 0 else 0x80000000 - number
