"""GRIB2 template 5.3, complex packing with spatial differencing, as NOAA's files have it.

ecCodes can write it too, but needs ten seconds for the messages of one run.
"""

import struct
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

_BLOCK, _LONGEST_GROUP, _GROUP_BITS = 6, 120, 20
_OCTETS = 4
_SECTION_5 = struct.Struct(">IBIHfHHBBBB8xIBBIBIBBB")

_compiled: Any = numba.njit(cache=True, nogil=True)


def pack(values: NDArray[Any], decimals: int, order: int = 2) -> tuple[bytes, bytes]:
    """Section 5 and the body of section 7, for values rounded to `decimals` places."""
    scaled = np.rint(values * 10.0**decimals).astype(np.int64)
    # The reference is stored in single precision, and must not end up above the minimum.
    reference = int(scaled.min())
    reference &= -1 << max(0, reference.bit_length() - 23)
    scaled -= reference
    groups = np.zeros((3, len(scaled) // _BLOCK + 2), np.int64)
    out = np.zeros(6 * len(scaled) + 64, np.uint8)
    size, count, reference_bits, width_bits, length_bits = _pack(scaled, order, groups, out)
    last = int(groups[2, count - 1])
    scale = decimals if decimals >= 0 else 0x8000 - decimals
    if not scaled.any() and reference == 0:
        size = count = reference_bits = width_bits = length_bits = last = 0
    section = _SECTION_5.pack(
        *(_SECTION_5.size, 5, len(scaled), 3, reference, 0, scale, reference_bits, 0, 1, 0),
        *(count, 0, width_bits, 1, 1, last, length_bits, order, _OCTETS),
    )
    return section, out[:size].tobytes()


@_compiled
def _bit_length(number: int) -> int:
    bits = 0
    while number >> bits:
        bits += 1
    return bits


@_compiled
def _put(out: Any, position: int, number: int, width: int) -> int:
    end = position + width
    number <<= -end & 7
    for byte in range((end - 1) >> 3, (position >> 3) - 1, -1):
        out[byte] |= number & 255
        number >>= 8
    return end


@_compiled
def _pack(numbers: Any, order: int, groups: Any, out: Any) -> tuple[int, int, int, int, int]:
    """Differences `numbers` in place. `groups` takes references, widths and lengths."""
    size, position = len(numbers), np.int64(0)
    descriptor = np.int64(8 * _OCTETS)
    for n in range(order):
        position = _put(out, position, numbers[n], descriptor)
    for done in range(order):
        for n in range(size - 1, done, -1):
            numbers[n] -= numbers[n - 1]
    minimum = numbers[size - 1]
    for n in range(order, size):
        minimum = min(minimum, numbers[n])
    for n in range(size):
        numbers[n] = numbers[n] - minimum if n >= order else 0
    sign = 1 << (descriptor - 1) if minimum < 0 else 0
    position = _put(out, position, abs(minimum) | sign, descriptor)

    # A block joins the group before it when that takes fewer bits than a group of its own.
    count = top = 0
    for start in range(0, size, _BLOCK):
        length = min(_BLOCK, size - start)
        low = high = numbers[start]
        for n in range(start, start + length):
            low, high = min(low, numbers[n]), max(high, numbers[n])
        if count and groups[2, count - 1] + length <= _LONGEST_GROUP:
            reference, width, before = (
                groups[0, count - 1],
                groups[1, count - 1],
                groups[2, count - 1],
            )
            joined = _bit_length(max(top, high) - min(reference, low)) * (before + length)
            if joined <= width * before + _bit_length(high - low) * length + _GROUP_BITS:
                count -= 1
                low, high, length = min(reference, low), max(top, high), before + length
        groups[0, count], groups[1, count], groups[2, count] = low, _bit_length(high - low), length
        count, top = count + 1, high

    for table in range(3):
        largest = 1
        for group in range(count):
            largest = max(largest, groups[table, group])
        bits = groups[table, count] = _bit_length(largest)
        for group in range(count):
            position = _put(out, position, groups[table, group] - (table == 2), bits)
        position += -position & 7
    start = 0
    for group in range(count):
        for n in range(start, start + groups[2, group]):
            position = _put(out, position, numbers[n] - groups[0, group], groups[1, group])
        start += groups[2, group]
    return (position + 7) >> 3, count, groups[0, count], groups[1, count], groups[2, count]
