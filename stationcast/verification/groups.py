"""The groups that cases are summed over: leads, stations, seasons and valid dates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.events import SEASONS

ALL_LEADS = -1
ALL_YEAR = slice(None)
"""Beside one season's slice of `SEASONS`."""


@dataclass(frozen=True)
class Grouping:
    """The labels along a dimension, and each case's position among them."""

    labels: NDArray
    index: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.labels)

    @classmethod
    def of(cls, cases: xr.Dataset, dim: str) -> "Grouping":
        """By `station`, `season`, or any array along `case`, such as `lead` or `valid_date`."""
        if dim == "station":
            return cls(cases[dim].values, cases["station_index"].values.astype(np.int64))
        if dim == "season":
            dates = cls.of(cases, "valid_date")
            return cls(np.array(list(SEASONS), object), season_of(dates.labels)[dates.index])
        index, labels = pd.factorize(cases[dim].values, sort=True)
        return cls(labels, index.astype(np.int64))


def season_of(dates: NDArray) -> NDArray[np.int64]:
    """The place of each date's season in `SEASONS`."""
    return np.asarray((dates.astype("datetime64[M]").astype(np.int64) + 1) % 12 // 3)


def with_all_leads(sums: NDArray, axis: int) -> NDArray:
    """Sums by lead, preceded along that axis by their total."""
    return np.concatenate([sums.sum(axis=axis, keepdims=True), sums], axis=axis)


def lead_labels(leads: NDArray) -> NDArray[np.int64]:
    return np.concatenate([[ALL_LEADS], leads]).astype(np.int64)


def ratio(numerator: NDArray, denominator: NDArray) -> NDArray[np.float64]:
    """The quotient, and NaN where the denominator is zero."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))
