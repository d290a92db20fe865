"""Running sums over cases that come in parts, so that no score needs all of them in memory."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.verification.groups import Grouping

_RISING = ("lead", "valid_date", "fold")


class Sums:
    """Named arrays along labelled dimensions, which grow when a part brings new labels."""

    def __init__(self) -> None:
        self._labels: dict[str, pd.Index] = {}
        self._arrays: dict[str, NDArray] = {}
        self._dims: dict[str, Sequence[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._arrays)

    def __getitem__(self, name: str) -> NDArray:
        return self._arrays[name]

    def labels(self, dim: str) -> NDArray:
        labels = self._labels[dim].to_numpy()
        return labels.astype(object) if labels.dtype.kind in "UT" else labels

    def positions(self, dim: str, labels: NDArray) -> NDArray[np.int64]:
        """Where these labels are along `dim`, once it has them all."""
        wanted = pd.Index(labels)
        known = self._labels.setdefault(dim, wanted)
        if len(new := wanted[~wanted.isin(known)]):
            grown = known.append(new)
            self._labels[dim] = grown.sort_values() if dim in _RISING else grown
            self._grow(dim, self._labels[dim].get_indexer(known))
        return np.asarray(self._labels[dim].get_indexer(wanted))

    def array(self, name: str, dims: Sequence[str], *extra: int) -> NDArray:
        """The array to add to, with `extra` unlabelled axes at its end."""
        if name not in self._arrays:
            self._dims[name] = dims
            self._arrays[name] = np.zeros((*self.shape(dims), *extra))
        return self._arrays[name]

    def shape(self, dims: Iterable[str]) -> tuple[int, ...]:
        return tuple(len(self._labels[dim]) for dim in dims)

    def _grow(self, dim: str, places: NDArray) -> None:
        for name, old in self._arrays.items():
            if dim in self._dims[name]:
                axis, shape = self._dims[name].index(dim), list(old.shape)
                shape[axis] = len(self._labels[dim])
                self._arrays[name] = np.zeros(shape)
                np.moveaxis(self._arrays[name], axis, 0)[places] = np.moveaxis(old, axis, 0)


class Part:
    """Some cases, placed in the sums. Adding them takes time by the case, not by the sums' size."""

    def __init__(self, sums: Sums, cases: xr.Dataset) -> None:
        self.sums, self.cases = sums, cases
        self._rows = {dim: sums.positions(dim, cases[dim].values) for dim in ("method", "event")}
        self._places: dict[str, NDArray] = {}
        self._cells: dict[Sequence[str], NDArray] = {}

    def cell(self, by: tuple[str, ...]) -> NDArray[np.int64]:
        """Each case's place in the flattened dimensions `by`."""
        if by not in self._cells:
            for dim in set(by) - self._places.keys():
                grouping = Grouping.of(self.cases, dim)
                self._places[dim] = self.sums.positions(dim, grouping.labels)[grouping.index]
            places = [self._places[dim] for dim in by]
            self._cells[by] = np.asarray(np.ravel_multi_index(places, self.sums.shape(by)))
        return self._cells[by]

    def targets(
        self, name: str, each: tuple[str, ...], by: tuple[str, ...], *extra: int
    ) -> Iterable[tuple[tuple[int, ...], NDArray]]:
        """For each of this part's methods or events: its place, and its sums with `by` flat."""
        self.cell(by)
        array = self.sums.array(name, (*each, *by), *extra)
        for own in np.ndindex(*(len(self._rows[dim]) for dim in each)):
            place = tuple(self._rows[dim][row] for dim, row in zip(each, own, strict=True))
            yield own, array[place].reshape(-1, *extra)

    def add(self, name: str, values: NDArray, each: tuple[str, ...], by: tuple[str, ...]) -> None:
        """Add values along (*each, case) to the sums along (*each, *by)."""
        for own, target in self.targets(name, each, by):
            np.add.at(target, self.cell(by), values[own].astype(np.float64, copy=False))

    def count(self, name: str, by: tuple[str, ...]) -> None:
        self.add(name, np.ones(self.cases.sizes["case"]), (), by)

    def add_histogram(self, name: str, shares: NDArray, bins: int, by: tuple[str, ...]) -> None:
        """Count each method's numbers from 0 to 1 in equal bins, along a new last axis."""
        first = self.cell(by) * bins
        for own, target in self.targets(name, ("method",), by, bins):
            place = np.clip((shares[own] * bins).astype(np.int64), 0, bins - 1)
            np.add.at(target.reshape(-1), first + place, 1.0)
