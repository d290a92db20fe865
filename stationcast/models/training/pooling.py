"""Which stations share a model."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from stationcast.errors import InputError
from stationcast.models.distributions import Ensemble
from stationcast.models.inputs import station_values
from stationcast.models.numerics import Floats, Integers, offsets_of

ALTITUDE_EDGES = (400, 750)
SMALLEST_CLUSTER = 3

_FEATURE_LEVELS = np.arange(1, 13)[None] / 13
_CASES_FOR_FEATURES = 5

_MOST_NEIGHBOURS = 30
_NEIGHBOUR_METRES = 500
_NEIGHBOUR_KILOMETRES = 500
_EARTH_KILOMETRES = 6371


@dataclass(frozen=True)
class Groups:
    """Lists of stations, which may overlap. Group `g` is `stations[offsets[g]:offsets[g + 1]]`."""

    stations: Integers
    offsets: Integers

    @classmethod
    def of(cls, lists: Sequence[Integers]) -> "Groups":
        sizes = np.array([len(stations) for stations in lists])
        return cls(np.concatenate(lists).astype(np.int64), offsets_of(sizes))

    @classmethod
    def singles(cls, stations: int) -> "Groups":
        return cls(np.arange(stations), np.arange(stations + 1))

    @property
    def sizes(self) -> Integers:
        return np.diff(self.offsets)


@dataclass(frozen=True)
class Pools:
    """The group that trains each (cell, station)."""

    groups: Groups
    index: Integers

    @classmethod
    def labelled(cls, labels: Integers, cells: int) -> "Pools":
        """From labels (1 or cell, station). A station labelled -1 takes a model of all stations."""
        lists, index = [np.arange(labels.shape[1])], np.zeros(labels.shape, dtype=np.int64)
        for row, row_labels in enumerate(labels):
            for label in np.unique(row_labels[row_labels >= 0]):
                index[row, row_labels == label] = len(lists)
                lists.append(np.flatnonzero(row_labels == label))
        return cls(Groups.of(lists), np.broadcast_to(index, (cells, labels.shape[1])))

    @classmethod
    def regional(cls, stations: int, cells: int) -> "Pools":
        return cls.labelled(np.full((1, stations), -1), cells)

    @classmethod
    def one_each(cls, groups: Groups, cells: int) -> "Pools":
        stations = len(groups.sizes)
        return cls(groups, np.broadcast_to(np.arange(stations), (cells, stations)))


def altitude_bands(elevation: Floats) -> Integers:
    """Below 400 m, 400 to 750 m, and above (Diaz et al. 2020). Unknown is -1."""
    if np.isnan(elevation).all():
        raise InputError("Altitude pooling needs a station table with an elevation column.")
    low, high = ALTITUDE_EDGES
    return np.where(np.isnan(elevation), -1, (elevation >= low).astype(int) + (elevation > high))


def clusters(observed: Floats, errors: Floats) -> Integers:
    """k-means on 12 quantiles each of (station, time) observations and errors (Diaz et al. 2020).

    There are about sqrt(stations / 2) clusters, and one that is too small is dissolved into the
    others. A station with too few cases to describe it is labelled -1.
    """
    # Slow to import, and seldom needed.
    from scipy.cluster.vq import kmeans2, vq

    labels = np.full(len(observed), -1)
    described = np.isfinite(observed).sum(axis=1) >= _CASES_FOR_FEATURES
    count = int(described.sum())
    if count < 2 * SMALLEST_CLUSTER:
        return labels
    features = np.hstack(
        [Ensemble(values[described]).quantile(_FEATURE_LEVELS) for values in (observed, errors)]
    )
    # Starting from slices along the main axis needs no random numbers.
    centred = features - features.mean(axis=0)
    order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0], kind="stable")
    slices = np.array_split(order, round(np.sqrt(count / 2)))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        centres, found = kmeans2(
            features, np.array([features[part].mean(axis=0) for part in slices]), 20, minit="matrix"
        )
    while (sizes := np.bincount(found, minlength=len(centres))).min() < SMALLEST_CLUSTER:
        centres = np.delete(centres, sizes.argmin(), axis=0)
        found = vq(features, centres)[0]
    labels[described] = found
    return labels


def similar_stations(labelled: xr.DataArray | xr.Dataset, station: int) -> Integers:
    """The stations, itself included, that one with too few observations may borrow from.

    They are the nearest within 500 m of its height and 500 km, so that a summit never takes a
    coast's bias or climate. What is not known of the station itself excludes nobody.
    """
    elevation = station_values(labelled, "elevation")
    north, east = (np.radians(station_values(labelled, name)) for name in ("latitude", "longitude"))
    rise = np.abs(elevation - elevation[station]) / _NEIGHBOUR_METRES
    cosine = np.sin(north) * np.sin(north[station])
    cosine += np.cos(north) * np.cos(north[station]) * np.cos(east - east[station])
    reach = np.arccos(cosine.clip(-1, 1)) * _EARTH_KILOMETRES / _NEIGHBOUR_KILOMETRES
    gaps = np.array(
        [np.zeros_like(gap) if np.isnan(gap[station]) else gap for gap in (rise, reach)]
    )
    gaps[:, station] = 0
    near = np.flatnonzero((gaps <= 1).all(axis=0))
    order = np.lexsort((near != station, np.hypot(*gaps[:, near])))
    return np.sort(near[order[:_MOST_NEIGHBOURS]])
