"""The scores of each case of one method, for published products and predictions alike."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stationcast.verification.cases import INTERVAL, is_covered
from stationcast.verification.members import (
    count_members,
    crps_of_members,
    crps_of_quantiles,
    is_within,
    pit_of_members,
    tail_crps,
)

CENTRAL_LEVELS = (*INTERVAL, 0.5)


@dataclass(frozen=True)
class Truth:
    """What every method is scored against."""

    variable: str
    observed: NDArray
    noise: NDArray
    tail_limits: NDArray


def tail_of_quantiles(quantiles: NDArray, levels: NDArray, truth: Truth) -> NDArray:
    def crps(cut: NDArray, observed: NDArray) -> NDArray:
        return crps_of_quantiles(cut, levels, observed)

    return tail_crps(crps, quantiles, truth.observed, truth.tail_limits, truth.variable)


def case_fields(
    truth: Truth,
    *,
    crps: NDArray,
    tail: NDArray,
    pit: NDArray,
    central: NDArray,
    members: NDArray | None,
) -> dict[str, NDArray]:
    """The `FIELDS` but the mean. `central` has the `CENTRAL_LEVELS` along its last axis.

    A case that has `members` is scored as those. Any other keeps its distribution's scores.
    """
    crps, fair, tail, pit = (np.array(each) for each in (crps, crps, tail, pit))
    within = np.ones(crps.shape, bool)
    if members is not None:
        counted = count_members(members) > 0
        members, observed = members[counted], truth.observed[counted]
        limits = truth.tail_limits[counted]
        crps[counted], fair[counted] = crps_of_members(members, observed)
        tail[counted] = tail_crps(_plain_crps, members, observed, limits, truth.variable)
        pit[counted] = pit_of_members(members, observed, truth.noise[counted])
        within[counted] = is_within(members, observed)
    low, high, median = np.moveaxis(central, -1, 0)
    return {
        "crps": crps,
        "fair_crps": fair,
        "twcrps": tail,
        "pit": pit,
        "covered": is_covered(pit) & within,
        "median": median,
        "width": high - low,
    }


def _plain_crps(members: NDArray, observed: NDArray) -> NDArray:
    return crps_of_members(members, observed)[0]
