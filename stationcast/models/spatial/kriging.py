"""Ordinary kriging from each place's nearest stations, in distance and height (Cressie 1993)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from stationcast.models.numerics import Floats, Integers
from stationcast.models.spatial.places import Places

NEIGHBOURS = 24
"""Twelve score a little worse at hidden stations, and forty hardly better."""

# In choosing neighbours, a kilometre of height counts as so many of distance.
_HEIGHT_STRETCH = 30.0
_REGIONAL_KILOMETRES = 300.0
_LAPSE_KILOMETRES = 100.0
# Heights are compared by their roots: 100 m matter more at the coast than on a mountain.
_LOWEST_KILOMETRES = 0.005
# Assumed between two places, one of which has no position.
_UNKNOWN_KILOMETRES = 30.0
# Within about this distance and height, in kilometres, a place is the station itself.
_SAME_SPOT = (0.05, 0.005)
_PLACES_AT_ONCE = 2000


@dataclass(frozen=True)
class Covariance:
    """Of a temperature field about its trend, relative to the local part's variance.

    Attributes:
        length: Kilometres over which the local part's correlation falls to 1/e.
        depth: The same in the square root of height in kilometres.
        site: The variance of a site's own quirks, which no neighbour shares.
        lapse: The variance of the lapse rate, per kilometre, between districts.
        regional: The variance of the part that changes over hundreds of kilometres.
    """

    length: float = 40.0
    depth: float = 1.0
    site: float = 0.25
    lapse: float = 2.0
    regional: float = 1.5


@dataclass(frozen=True)
class Neighbourhoods:
    """Each place (first along the last two axes) with its neighbours, and how far apart all are."""

    neighbours: Integers
    distance: Floats
    rise: Floats
    """(place, 1 + neighbour): height above the place."""
    root_height: Floats
    doubt: Floats
    """(place, 1 + neighbour): 2 where the height is a guess, else 1."""

    @classmethod
    def of(cls, places: Places, stations: Places, neighbours: Integers) -> "Neighbourhoods":
        def joined(name: str) -> np.ndarray:
            own, theirs = getattr(places, name), getattr(stations, name)
            return np.concatenate([own[:, None], theirs[neighbours]], axis=1)

        offset = joined("position") - places.position[:, None]
        squares = (offset**2).sum(axis=-1)
        apart = squares[:, :, None] + squares[:, None] - 2 * offset @ offset.swapaxes(1, 2)
        distance, located = np.sqrt(apart.clip(0)), joined("has_position")
        if not located.all():
            is_known = located[:, :, None] & located[:, None] | np.eye(located.shape[1], dtype=bool)
            distance = np.where(is_known, distance, np.maximum(distance, _UNKNOWN_KILOMETRES))
        height = joined("height")
        root = np.sqrt(height.clip(0) + _LOWEST_KILOMETRES)
        return cls(neighbours, distance, height - height[:, :1], root, 2.0 - joined("has_height"))

    @cached_property
    def _fixed_parts(self) -> tuple[Floats, ...]:
        return (
            self.distance**2,
            (self.root_height[:, :, None] - self.root_height[:, None]) ** 2,
            np.exp(self.distance / -_REGIONAL_KILOMETRES),
            np.exp(self.distance / -_LAPSE_KILOMETRES) * self.rise[:, :, None] * self.rise[:, None],
        )

    def solve(self, covariance: Covariance) -> tuple[Floats, Floats]:
        """The weights that sum to 1 and have the least error variance, and that variance."""
        across, upward, regional, lapse = self._fixed_parts
        matrix = np.exp(-np.sqrt(across / covariance.length**2 + upward / covariance.depth**2))
        matrix += covariance.regional * regional + covariance.lapse * lapse
        each = np.arange(matrix.shape[1])
        matrix[:, each, each] += covariance.site * self.doubt
        shared = matrix[:, 1:, 0]
        sides = np.stack([shared, np.ones_like(shared)], axis=-1)
        simple, level = np.moveaxis(np.linalg.solve(matrix[:, 1:, 1:], sides), -1, 0)
        multiplier = (1 - simple.sum(axis=1)) / level.sum(axis=1)
        weights = simple + multiplier[:, None] * level
        return weights, matrix[:, 0, 0] - (weights * shared).sum(axis=1) + multiplier


@dataclass(frozen=True)
class Weights:
    """How each place draws on stations.

    Attributes:
        variance: Of the error, in the units of `Covariance`.
        distance: Kilometres to the nearest of its stations.
        overshoot: Kilometres above the highest of them, or below the lowest.
    """

    neighbours: Integers
    weights: Floats
    variance: Floats
    distance: Floats
    overshoot: Floats

    @property
    def shares(self) -> Floats:
        """The positive weights alone, summing to 1: for what must stay a distribution."""
        positive = self.weights.clip(0)
        return positive / positive.sum(axis=1, keepdims=True)

    @property
    def strongest(self) -> Integers:
        return self.neighbours[np.arange(len(self.weights)), self.weights.argmax(axis=1)]

    def kriged(self, values: np.ndarray) -> np.ndarray:
        """From (station, ...) to (place, ...)."""
        return self._applied(self.weights, values)

    def mixed(self, values: np.ndarray) -> np.ndarray:
        return self._applied(self.shares, values)

    def _applied(self, weights: Floats, values: np.ndarray) -> np.ndarray:
        starts = np.arange(len(weights) + 1) * weights.shape[1]
        shape = (len(weights), len(values))
        matrix = csr_array((weights.ravel(), self.neighbours.ravel(), starts), shape=shape)
        return (matrix @ values.reshape(len(values), -1)).reshape(len(weights), *values.shape[1:])


def nearest(places: Places, stations: Places, count: int, own: Integers | None = None) -> Integers:
    """(place, neighbour). `own` is each place's row among the stations, to leave out, or -1."""

    def stretched(some: Places) -> Floats:
        return np.column_stack([some.position, _HEIGHT_STRETCH * some.height])

    spare = int(own is not None and (own >= 0).any())
    count = min(count, len(stations) - spare)
    ranks = list(range(1, count + spare + 1))
    found: Integers = KDTree(stretched(stations)).query(stretched(places), ranks)[1]
    if own is not None and spare:
        itself_last = np.argsort(found == own[:, None], axis=1, kind="stable")
        return np.take_along_axis(found, itself_last[:, :count], axis=1)
    return found


def kriging_weights(
    places: Places, stations: Places, neighbours: Integers, covariance: Covariance
) -> Weights:
    parts = []
    for start in range(0, len(places), _PLACES_AT_ONCE):
        rows = np.arange(start, min(start + _PLACES_AT_ONCE, len(places)))
        some = places.take(rows)
        around = Neighbourhoods.of(some, stations, neighbours[rows])
        weights, variance = around.solve(covariance)
        distance, rise = around.distance[:, 0, 1:], around.rise[:, 1:]
        # At a station's very spot its quirks are shared too, so the map passes through it.
        apart = (distance[:, 0] / _SAME_SPOT[0]) ** 2 + (rise[:, 0] / _SAME_SPOT[1]) ** 2
        sameness = np.exp(-apart) * some.has_height
        weights *= 1 - sameness[:, None]
        weights[:, 0] += sameness
        overshoot = np.maximum(rise.min(axis=1), -rise.max(axis=1)).clip(0)
        parts.append((weights, variance * (1 - sameness), distance.min(axis=1), overshoot))
    return Weights(neighbours, *map(np.concatenate, zip(*parts, strict=True)))
