"""What a fitted forecast rests on. Every method's flags are decided here."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stationcast.models.contract import Basis

# A station's own bias cannot be told from fewer cases.
FEWEST_OWN_CASES = 3


def basis_of(
    own_cases: ArrayLike, *, pooled: ArrayLike, widened: ArrayLike, trained: ArrayLike = True
) -> NDArray[np.int8]:
    """The first fallback that applies to each case. The arguments broadcast.

    Args:
        own_cases: The training cases at the station itself.
        pooled: It leans on other stations for want of its own cases.
        widened: It leans on other times of year.
        trained: Any case, at any station, has shaped it.
    """
    applies = {
        Basis.UNCALIBRATED: np.logical_not(trained),
        Basis.UNOBSERVED: np.less(own_cases, FEWEST_OWN_CASES),
        Basis.POOLED: np.asarray(pooled, bool),
        Basis.WIDENED_WINDOW: np.asarray(widened, bool),
    }
    return np.select(list(applies.values()), list(applies), Basis.CALIBRATED).astype(np.int8)
