"""Values at chosen points of a message, from as little of it as its packing allows."""

import math
import struct
import threading

import numpy as np
from numpy.typing import NDArray

from stationcast.sources.gefs.grib import (
    COMPLEX_DIFFERENCED,
    END_MARK,
    GribError,
    Header,
    ShortMessageError,
    signed,
)
from stationcast.sources.gefs.kernel import CONTRADICTORY, PADDING, WIDEST, walk

Floats = NDArray[np.float64]

_SECTION_5 = struct.Struct(">5xI2xfHHB11xIBBIBIBBB")
_MISSING_MANAGEMENT = 22
_eccodes_lock = threading.Lock()


def read_points(message: bytes, header: Header, points: NDArray[np.int64]) -> tuple[Floats, int]:
    """The values at strictly increasing positions, and how many of the bytes they took.

    `message` may be a prefix. If it is too short, ShortMessageError says how much to bring.
    """
    if not 0 <= points[0] <= points[-1] < header.grid.rows * header.grid.columns:
        raise GribError("a wanted point is not on the grid")
    if len(message) >= header.length and not message.startswith(END_MARK, header.length - 4):
        raise GribError("the message lacks its end mark")
    if header.packing_template != COMPLEX_DIFFERENCED or header.has_bitmap:
        return read_field(message, header)[points], header.length
    if len(header.packing) < _SECTION_5.size:
        raise GribError("the description of the packing is cut short")
    if header.packing[_MISSING_MANAGEMENT]:
        return read_field(message, header)[points], header.length
    return _differenced(message, header, points)


def read_field(message: bytes, header: Header) -> Floats:
    """The whole field by ecCodes, with NaN where a value is missing."""
    if len(message) < header.length:
        raise ShortMessageError(header.length)
    # Wheels of ecCodes are not all built for threads.
    with _eccodes_lock:
        import eccodes

        handle = None
        try:
            handle = eccodes.codes_new_from_message(message[: header.length])
            eccodes.codes_set(handle, "missingValue", 1e30)
            values = np.asarray(eccodes.codes_get_values(handle), dtype=np.float64)
        except eccodes.GribInternalError as error:
            raise GribError(f"ecCodes cannot read the message ({error})") from None
        finally:
            if handle is not None:
                eccodes.codes_release(handle)
    if len(values) != header.grid.rows * header.grid.columns:
        raise GribError("the number of values is not that of the grid")
    return np.where(values == 1e30, np.nan, values)


def _differenced(message: bytes, header: Header, points: NDArray[np.int64]) -> tuple[Floats, int]:
    """Y = (R + X 2^E) / 10^D, where X comes from the walk."""
    count, reference, binary, decimal, reference_bits, groups, *rest = _SECTION_5.unpack_from(
        header.packing
    )
    least_width, width_bits, least_length, length_step, last_length, length_bits, *rest = rest
    order, octets = rest
    binary, decimal = signed(binary, 16), signed(decimal, 16)
    if not math.isfinite(reference) or abs(binary) > 127 or abs(decimal) > 38:
        raise GribError("the scale of the values is out of range")
    if groups == 0:
        # NCEP writes a constant field as a reference value and no data.
        if reference_bits or header.data_end - header.data_start > 3 * octets:
            raise GribError("the message has data but no groups")
        if reference and decimal:
            # Encoders disagree on whether that value is scaled, so ecCodes decides.
            return read_field(message, header)[points], header.length
        return np.full(len(points), reference), header.data_start
    widest = max(reference_bits, width_bits, length_bits, 8 * octets)
    if order not in (1, 2) or not octets or widest > WIDEST or groups > count:
        raise GribError("the description of the packing is out of range")

    references_at = header.data_start + (order + 1) * octets
    widths_at = references_at + math.ceil(groups * reference_bits / 8)
    lengths_at = widths_at + math.ceil(groups * width_bits / 8)
    values_at = lengths_at + math.ceil(groups * length_bits / 8)
    if values_at > header.data_end:
        raise GribError("the group tables do not fit the message")
    if values_at > len(message):
        raise ShortMessageError(values_at)
    *starts, minimum = (
        int.from_bytes(message[at : at + octets])
        for at in range(header.data_start, references_at, octets)
    )
    layout = np.array(
        [
            *(count, order, starts[0], starts[-1], signed(minimum, 8 * octets), groups),
            *(8 * references_at, reference_bits, 8 * widths_at, width_bits, least_width),
            *(8 * lengths_at, length_bits, least_length, length_step, last_length),
            *(8 * values_at, 8 * header.data_end),
        ],
        dtype=np.int64,
    )
    found = np.zeros(len(points), dtype=np.int64)
    status, needed = walk(np.frombuffer(message + bytes(PADDING), np.uint8), layout, points, found)
    if status == CONTRADICTORY:
        raise GribError("the groups do not add up to the message")
    if needed > len(message):
        raise ShortMessageError(needed)
    # The reference is the field's minimum. One wrong bit makes the sums drift far out of range.
    if found.view(np.uint64).max() >> WIDEST:
        raise GribError("the packed differences lead out of range")
    return (reference + found * 2.0**binary) / 10.0**decimal, needed
