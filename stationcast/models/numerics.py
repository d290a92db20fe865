"""Building blocks for compiled loops.

The C library's `exp` and `erf` are calls, which stop the compiler from vectorising a loop. The
versions here are plain arithmetic, so a loop over cases runs four at a time.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Times = NDArray[np.datetime64]

# Sums may be reordered, but NaN keeps its meaning.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
kernel: Any = numba.njit(**_OPTIONS)
exact_kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy")
"""For sums that must not depend on how many are made at once."""
inlined: Any = numba.njit(forceinline=True, **_OPTIONS)

INVERSE_ROOT_PI = 1 / math.sqrt(math.pi)
INVERSE_ROOT_TWO_PI = 1 / math.sqrt(2 * math.pi)


@inlined
def exp_negative(x: float) -> float:
    """exp(-x) for x >= 0, within 1e-13; it stops falling at x = 50.

    A Taylor series of exp(-x / 256), squared eight times.
    """
    t = (x if x < 50.0 else 50.0) * (-1 / 256)
    high = 1 / 120 + t * (1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * (1 / 362880))))
    power = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * high))))
    for _ in range(8):
        power *= power
    return power


@inlined
def normal_cdf_pdf(z: float) -> tuple[float, float]:
    """The standard normal distribution function and density, within 1e-13 (Hart 1968, 5666)."""
    x = abs(z) if abs(z) < 10.0 else 10.0
    bell = exp_negative(0.5 * x * x)
    top = ((0.0352624965998911 * x + 0.700383064443688) * x + 6.37396220353165) * x
    top = (((top + 33.912866078383) * x + 112.079291497871) * x + 221.213596169931) * x
    low = ((0.0883883476483184 * x + 1.75566716318264) * x + 16.064177579207) * x
    low = (((low + 86.7807322029461) * x + 296.564248779674) * x + 637.333633378831) * x
    tail = bell * (top + 220.206867912376) / ((low + 793.826512519948) * x + 440.413735824752)
    return (1 - tail if z > 0 else tail), bell * INVERSE_ROOT_TWO_PI


def ratio(numerator: Any, denominator: Any, otherwise: float = 0.0) -> Floats:
    """The quotient where the denominator is positive."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    out = np.full(shape, otherwise, dtype=np.float64)
    return np.divide(numerator, denominator, out=out, where=np.asarray(denominator) > 0)


def offsets_of(sizes: Integers | Flags) -> Integers:
    """Where each of several runs of these sizes starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
