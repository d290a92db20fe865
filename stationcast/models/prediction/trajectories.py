"""The raw ensemble's rank structure, which calibrated trajectories inherit."""

import numpy as np
import xarray as xr

from stationcast.models.inputs import finite, seconds
from stationcast.models.numerics import Floats, ratio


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


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash (Steele et al. 2014)."""
    mixed = numbers.astype(np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed ^ (mixed >> np.uint64(31))
