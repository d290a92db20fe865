"""The sections of a GRIB2 message that come before its data (WMO Manual on Codes, FM 92)."""

import struct
from dataclasses import dataclass
from datetime import datetime

from stationcast.errors import SourceError

END_MARK = b"7777"
COMPLEX_DIFFERENCED = 3

_HOURS_PER_UNIT = {0: 1 / 60, 1: 1, 2: 24, 10: 3, 11: 6, 12: 12}
_MEMBER_TEMPLATES = (1, 11)
# Where each product template of a time interval puts its unit and length.
_INTERVAL_AT = {8: 48, 11: 51, 12: 50}
_NO_BITMAP = 255
_LARGEST_GRID = 2**26


class GribError(SourceError):
    """The bytes are not a sound message."""


class ShortMessageError(GribError):
    """The message is sound so far, but at least `needed` bytes of it are required."""

    def __init__(self, needed: int) -> None:
        super().__init__(f"the message ends before byte {needed}")
        self.needed = needed


@dataclass(frozen=True)
class Grid:
    """A regular grid, in millionths of a degree. Rows run eastwards."""

    columns: int
    rows: int
    first_latitude: int
    first_longitude: int
    longitude_step: int
    latitude_step: int

    @classmethod
    def of_globe(cls, step: int) -> "Grid":
        return cls(360_000_000 // step, 180_000_000 // step + 1, 90_000_000, 0, step, -step)

    def __str__(self) -> str:
        corner = f"{self.first_latitude / 1e6:g}N {self.first_longitude / 1e6:g}E"
        return f"{self.columns}x{self.rows} at {self.longitude_step / 1e6:g} degrees from {corner}"


@dataclass(frozen=True)
class Product:
    parameter: tuple[int, int]
    surface: tuple[int, float]
    hours: tuple[float, float]
    process: int
    member: int | None
    ensemble_size: int | None


@dataclass(frozen=True)
class Header:
    length: int
    discipline: int
    centre: tuple[int, int]
    started: datetime
    grid: Grid
    product: Product
    packing: bytes
    has_bitmap: bool
    data_start: int
    data_end: int

    @property
    def packing_template(self) -> int:
        return int.from_bytes(self.packing[9:11])


def read_header(message: bytes) -> Header:
    """Parse the start of a message. Of several fields in one message, this is the first."""
    if len(message) < 16:
        raise ShortMessageError(16)
    if message[:4] != b"GRIB" or message[7] != 2:
        raise GribError("no GRIB2 message starts there")
    length = int.from_bytes(message[8:16])
    sections: dict[int, bytes] = {}
    position, previous = 16, 0
    while True:
        if position + 5 > len(message):
            raise ShortMessageError(position + 5)
        size, number = struct.unpack_from(">IB", message, position)
        if size < 5 or not previous < number <= 7 or position + size > length - len(END_MARK):
            raise GribError(f"section {number} does not fit its message")
        if number == 7:
            break
        if position + size > len(message):
            raise ShortMessageError(position + size)
        sections[number] = message[position : position + size]
        position, previous = position + size, number
    try:
        centre, subcentre, *started = struct.unpack_from(">5xHH3xHBBBBB", sections[1])
        grid, product = _grid(sections[3]), _product(sections[4])
        has_bitmap = sections[6][5] != _NO_BITMAP
        if not has_bitmap and int.from_bytes(sections[5][5:9]) != grid.rows * grid.columns:
            raise GribError("the number of values is not that of the grid")
        identity = (message[6], (centre, subcentre), datetime(*started), grid, product)
        return Header(length, *identity, sections[5], has_bitmap, position + 5, position + size)
    except (LookupError, ValueError, struct.error) as error:
        raise GribError(f"a section is missing or malformed ({error})") from None


def signed(number: int, bits: int) -> int:
    """GRIB writes a sign bit and a magnitude."""
    sign = 1 << (bits - 1)
    return -(number ^ sign) if number & sign else number


def _grid(section: bytes) -> Grid:
    count, template, columns, rows, latitude, longitude, across, down, scanning = (
        struct.unpack_from(">6xI2xH16xII8xII9xIIB", section)
    )
    if template != 0 or scanning not in (0, 64):
        raise GribError(f"grid template {template} in scanning mode {scanning} is not read")
    if not (0 < count == rows * columns <= _LARGEST_GRID and across and down):
        raise GribError("the grid contradicts itself")
    step = down if scanning else -down
    return Grid(columns, rows, signed(latitude, 32), signed(longitude, 32), across, step)


def _product(section: bytes) -> Product:
    template, category, number, process, unit, start, surface, scale, level = struct.unpack_from(
        ">7xHBB2xB3xBIBBI", section
    )
    begin = end = signed(start, 32) * _HOURS_PER_UNIT[unit]
    if template in _INTERVAL_AT:
        unit, span = struct.unpack_from(">BI", section, _INTERVAL_AT[template])
        end += span * _HOURS_PER_UNIT[unit]
    height = 0 if scale == 255 else level / 10 ** signed(scale, 8)
    member, size = (section[35], section[36]) if template in _MEMBER_TEMPLATES else (None, None)
    return Product((category, number), (surface, height), (begin, end), process, member, size)
