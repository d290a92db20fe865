"""The rank structure of trajectories: the raw ensemble's, with the errors' own persistence."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from stationcast.models.inputs import finite, seconds
from stationcast.models.numerics import Floats, Integers, ratio

_ROUNDING = 1e-9


def member_levels(forecasts: xr.DataArray, deficit: Floats | None) -> Floats:
    """(rank - 1/2) / M for each member that is present.

    Among equal members, the one nearest to saturation ranks highest. Other ties are broken at
    random, since a fixed order would make one member the wettest on every dry day. The draw
    depends only on the run and the lead, so a run gives the same alone as in a batch.
    """
    members = finite(forecasts.to_numpy())
    starts = seconds(forecasts["init_time"]).astype(np.int64)[:, None, None]
    leads = forecasts["lead_hours"].to_numpy().astype(np.int64)[:, None]
    lots = _scrambled(starts * 1_000_003 + leads * 1_009 + np.arange(members.shape[3]))
    keys = [np.broadcast_to(lots, members.shape), *([] if deficit is None else [deficit]), members]
    rank = np.argsort(np.lexsort(keys, axis=3), axis=3)
    present = ~np.isnan(members)
    return np.where(present, ratio(rank + 0.5, present.sum(axis=3, keepdims=True)), np.nan)


def persistent_levels(levels: Floats, persistence: Floats, following: Integers) -> Floats:
    """The same levels, dealt again so that each day follows the last with `persistence`.

    A member keeps whatever its raw rank says that its rank of the day before did not, so ties
    between stations and variables survive. `following` is each lead's next day, or -1.
    """
    levels = levels.copy()
    for lead in np.flatnonzero(following >= 0):
        own, wanted = levels[:, :, following[lead]], persistence[:, :, lead, None]
        absent = np.isnan(own)
        before = _unit(np.where(absent, 0, np.nan_to_num(ndtri(levels[:, :, lead]))))
        raw = _unit(np.nan_to_num(ndtri(own)))
        new = _unit(raw - (raw * before).sum(axis=2, keepdims=True) * before)
        # Where the raw order says nothing new, as with two members, it breaks the ties.
        scores = wanted * before + np.sqrt(1 - wanted**2) * new + _ROUNDING * raw
        order = np.argsort(np.where(absent, np.nan, scores), axis=2)
        np.put_along_axis(own, order, np.sort(own, axis=2), axis=2)
    return levels


def _unit(scores: Floats) -> Floats:
    length = np.linalg.norm(scores, axis=2, keepdims=True)
    return ratio(scores, np.where(length > _ROUNDING, length, 0))


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash (Steele et al. 2014)."""
    mixed = numbers.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(31))
