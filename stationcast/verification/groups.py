"""The groups that cases are summed over: leads, stations, seasons and valid dates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.events import SEASONS

ALL_LEADS = -1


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
            months = dates.labels.astype("datetime64[M]").astype(np.int64)
            return cls(np.array(list(SEASONS), object), ((months + 1) % 12 // 3)[dates.index])
        index, labels = pd.factorize(cases[dim].values, sort=True)
        return cls(labels, index.astype(np.int64))


class Cells:
    """Sums of values along `case` in every combination of some groupings."""

    def __init__(self, *groupings: Grouping) -> None:
        self.shape = tuple(len(grouping) for grouping in groupings)
        self.size = int(np.prod(self.shape))
        self.index = np.ravel_multi_index([grouping.index for grouping in groupings], self.shape)

    def sum(self, values: NDArray | None = None) -> NDArray[np.float64]:
        """The sums, or without values the counts."""
        sums = np.bincount(self.index, values, self.size)
        return sums.reshape(self.shape).astype(np.float64)

    def histogram(self, shares: NDArray, bins: int) -> NDArray[np.int64]:
        """Counts of numbers from 0 to 1 in equal bins, along a new last axis."""
        place = np.clip((shares * bins).astype(np.int64), 0, bins - 1)
        counts = np.bincount(self.index * bins + place, minlength=self.size * bins)
        return counts.reshape(*self.shape, bins)


def with_all_leads(sums: NDArray, axis: int) -> NDArray:
    """Sums by lead, preceded along that axis by their total."""
    return np.concatenate([sums.sum(axis=axis, keepdims=True), sums], axis=axis)


def lead_labels(leads: Grouping) -> NDArray[np.int64]:
    return np.concatenate([[ALL_LEADS], leads.labels]).astype(np.int64)


def ratio(numerator: NDArray, denominator: NDArray) -> NDArray[np.float64]:
    """The quotient, and NaN where the denominator is zero."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))
