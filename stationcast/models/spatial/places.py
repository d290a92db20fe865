"""Where places are, and what their surroundings are like, as plain arrays."""

from dataclasses import dataclass, fields, replace

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from stationcast.models.inputs import station_values
from stationcast.models.numerics import Flags, Floats, Integers

STANDARD_LAPSE = 6.5
"""In °C per kilometre: the standard atmosphere's."""

SURROUNDINGS = ("model_elevation", "valley_depth", "coast_distance")
"""Optional coordinates of stations, in metres."""

EARTH_KILOMETRES = 6371.0

# Cold air fills a hollow of this depth; a deeper valley is hardly colder for it.
_FULL_VALLEY_METRES = 100.0
# How far inland the sea holds the day's heat down.
_SEA_REACH_METRES = 30_000.0
_NEIGHBOURS_FOR_A_GAP = 5
# Without terrain, the heights of stations within about this many kilometres outline a valley.
_VALLEY_KILOMETRES, _STATIONS_FOR_A_VALLEY = 4.0, 12
# The weight of the guess that the land is flat, beside that of a station next door.
_FLATNESS = 0.3
_OWN_SITE_KILOMETRES = 0.3


@dataclass(frozen=True)
class Places:
    """A row for each place. NaN is unknown until `completed`.

    Attributes:
        position: (place, 3) kilometres from the Earth's centre, so no meridian is special.
        height: Kilometres above the sea.
        model_height: Of the forecast model's terrain, likewise.
        terrain: (place, 2): how much of a valley, from -1 on a ridge to 1, and how far inland,
            from 0 to 1.
    """

    position: Floats
    height: Floats
    model_height: Floats
    terrain: Floats
    has_position: Flags
    has_height: Flags

    @classmethod
    def of(cls, labelled: xr.DataArray | xr.Dataset) -> "Places":
        position = positions(*(station_values(labelled, c) for c in ("latitude", "longitude")))
        height = station_values(labelled, "elevation") / 1000
        model, valley, coast = (station_values(labelled, name) for name in SURROUNDINGS)
        terrain = [np.tanh(valley / _FULL_VALLEY_METRES), -np.expm1(-coast / _SEA_REACH_METRES)]
        known = ~np.isnan(position[:, 0]), ~np.isnan(height)
        return cls(position, height, model / 1000, np.column_stack(terrain), *known)

    def __len__(self) -> int:
        return len(self.height)

    @property
    def is_placed(self) -> Flags:
        return self.has_position | self.has_height

    @property
    def features(self) -> Floats:
        """(place, 3): what temperature depends on in the same way all over the network."""
        return np.column_stack([self.height, self.terrain])

    def take(self, rows: Integers | Flags) -> "Places":
        return Places(*(getattr(self, column.name)[rows] for column in fields(self)))

    def completed(self, network: "Places") -> "Places":
        """With each gap filled from the nearest stations. What none of them has is zero."""
        located = network.position[network.has_position]
        centre = located.mean(axis=0) if len(located) else np.zeros(3)
        here, there = (
            np.where(p.has_position[:, None], p.position, centre) for p in (self, network)
        )

        def filled(own: Floats, theirs: Floats) -> Floats:
            return gaps_filled(own, here, theirs, there)

        def optional(own: Floats, theirs: Floats) -> Floats:
            return np.zeros(len(own)) if np.isnan(theirs).all() else filled(own, theirs)

        return replace(
            self,
            position=here,
            height=optional(self.height, network.height),
            model_height=optional(self.model_height, network.model_height),
            terrain=np.column_stack(list(map(optional, self.terrain.T, network.terrain.T))),
        )

    def with_valleys_from(self, stations: "Places") -> "Places":
        """With each valley's depth guessed from how high the stations around it stand."""
        known = stations.take(stations.has_position & stations.has_height)
        if not len(known):
            return self
        ranks = list(range(1, min(_STATIONS_FOR_A_VALLEY, len(known)) + 1))
        distance, nearest = KDTree(known.position).query(self.position, ranks)
        is_another = -np.expm1(-((distance / _OWN_SITE_KILOMETRES) ** 2))
        weights = is_another * np.exp(-distance / _VALLEY_KILOMETRES) * self.has_position[:, None]
        rise = 1000 * (known.height[nearest] - self.height[:, None])
        depth = (weights * rise).sum(axis=1) / (weights.sum(axis=1) + _FLATNESS)
        valley = np.tanh(depth / _FULL_VALLEY_METRES)
        return replace(self, terrain=np.column_stack([valley, self.terrain[:, 1]]))


def positions(latitude: Floats, longitude: Floats) -> Floats:
    """(place, 3) kilometres from the Earth's centre, NaN without both angles."""
    north, east = np.radians(latitude), np.radians(longitude)
    return EARTH_KILOMETRES * np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north) + 0 * east]
    )


def gaps_filled(own: Floats, here: Floats, theirs: Floats, there: Floats) -> Floats:
    """`own` at positions `here`, with NaN replaced by the inverse-distance mean of `theirs`."""
    gaps, known = np.isnan(own), ~np.isnan(theirs)
    if not gaps.any() or not known.any():
        return own
    count = min(_NEIGHBOURS_FOR_A_GAP, int(known.sum()))
    distance, nearest = KDTree(there[known]).query(here[gaps], list(range(1, count + 1)))
    filled = own.copy()
    filled[gaps] = np.average(theirs[known][nearest], axis=1, weights=(distance + 1) ** -2.0)
    return filled
