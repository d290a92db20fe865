"""The compiled walk through a field in GRIB2 template 5.3.

A value is the running sum (of the running sum) of packed differences. So the walk keeps two
integers, stores nothing else, and stops at the last point that is wanted.
"""

from typing import Any

import numba
import numpy as np
from numba import uint64
from numba.extending import intrinsic

# Reading a whole word at any byte takes this much room after the last one.
PADDING = 8
WIDEST = 32
DONE, CONTRADICTORY = 0, -1

_compiled: Any = numba.njit(cache=True, nogil=True)
_intrinsic: Any = intrinsic


@_intrinsic
def _big_endian_word(context: Any, data: Any, byte: Any) -> Any:
    """Eight bytes in one load. Every platform that numba supports here is little-endian."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.gep(array.data, [arguments[1]])
        word = context.get_value_type(uint64).as_pointer()
        return builder.bswap(builder.load(builder.bitcast(address, word), align=1))

    return uint64(data, byte), generate


@_compiled
def _bits(data: Any, position: int, width: int) -> Any:
    word = _big_endian_word(data, position >> 3) << uint64(position & 7)
    # Two shifts, because one of 64 is undefined and a width may be zero.
    return np.int64((word >> uint64(1)) >> uint64(63 - width))


@_compiled
def walk(data: Any, layout: Any, points: Any, found: Any) -> tuple[int, int]:
    """Put the integers at the increasing `points` into `found`, if `data` reaches that far.

    Returns a status and the number of bytes needed. The caller has checked that the group tables
    lie inside `data`, and that no table's entries are wider than WIDEST.
    """
    count, order, first, second, minimum, groups = layout[0:6]
    references_at, reference_bits, widths_at, width_bits, least_width = layout[6:11]
    lengths_at, length_bits, least_length, length_step, last_length = layout[11:16]
    start, end = layout[16:18]

    for n in range(1, len(points)):
        if points[n] < points[n - 1]:
            raise ValueError("The points must increase.")

    # Every group is added up, because their agreement with the message is all the check there is.
    last, seen, position, needed = points[-1], 0, start, start
    for group in range(groups):
        width = least_width + _bits(data, widths_at + group * width_bits, width_bits)
        scaled = _bits(data, lengths_at + group * length_bits, length_bits)
        length = least_length + length_step * scaled if group < groups - 1 else last_length
        if width > WIDEST or length > count - seen:
            return CONTRADICTORY, 0
        if seen <= last:
            needed = position + width * min(length, last + 1 - seen)
        seen += length
        position += width * length
    if seen != count or not 0 <= end - position < 24:
        return CONTRADICTORY, 0
    needed = (needed + 7) >> 3
    if needed > len(data) - PADDING:
        return DONE, needed

    # With first differences the slope is not carried from one value to the next.
    carried = -1 if order == 2 else 0
    value, slope = (second, second - first) if order == 2 else (first, 0)
    index, position, taken = 0, start, 0
    while taken < len(points) and points[taken] < order:
        found[taken] = first if points[taken] == 0 else second
        taken += 1
    for group in range(groups):
        if taken == len(points):
            break
        base = minimum + _bits(data, references_at + group * reference_bits, reference_bits)
        width = least_width + _bits(data, widths_at + group * width_bits, width_bits)
        scaled = _bits(data, lengths_at + group * length_bits, length_bits)
        stop = index + (least_length + length_step * scaled if group < groups - 1 else last_length)
        while index < min(order, stop):
            index += 1
            position += width
        while index < stop and taken < len(points):
            pause = min(stop, points[taken] + 1)
            for _ in range(pause - index):
                slope = (slope & carried) + base + _bits(data, position, width)
                value += slope
                position += width
            index = pause
            if index > points[taken]:
                found[taken] = value
                taken += 1
    return DONE, needed
