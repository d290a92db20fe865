"""The shape of a station's climate, as a map between its anomalies and the regressions' scores.

Temperature maps to a standard normal, and rain to a censored logistic. A forecast that knows
nothing is that plain distribution, which maps back to the station's own climate, tails included.
The map is linear between knots, and has a row of knots for each station, time of day and season.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stationcast.models.distributions import Distribution
from stationcast.models.methods.auto.kernels import as_cases
from stationcast.models.methods.auto.panel import PENTADS, Array
from stationcast.models.numerics import Floats, Integers, inlined, kernel

MONTHS = 12
KNOTS = 17
STEP = 0.5
"""Between the scores of two knots."""

_NEXT = np.uint64(1)


def knot_scores(first: float) -> Floats:
    return first + STEP * np.arange(KNOTS)


def faded(knots: Array, first: float, weight: Floats) -> Array:
    """(case, knot): from the plain knots at weight 0 to the given ones at 1."""
    plain = knot_scores(first).astype(np.float32)
    return plain + weight[:, None].astype(np.float32) * (knots - plain)


def by_pentad(monthly: Array) -> Array:
    """From (station, time of day, month, ...) to pentads, linearly round the year."""
    place = (np.arange(PENTADS) + 0.5) * MONTHS / PENTADS - 0.5
    before = np.floor(place).astype(int)
    share = (place - before).astype(np.float32).reshape(-1, *[1] * (monthly.ndim - 3))
    first, second = monthly[:, :, before % MONTHS], monthly[:, :, (before + 1) % MONTHS]
    return first + share * (second - first)


@dataclass(frozen=True)
class Marginal:
    """`knots` is (station, time of day, month, knot): the anomaly at each of `knot_scores`."""

    knots: Array
    first_score: float

    @cached_property
    def table(self) -> Array:
        """(station, place, knot), where a place is a time of day and a pentad."""
        found = by_pentad(self.knots).reshape(len(self.knots), -1, KNOTS)
        return np.ascontiguousarray(found, np.float32)

    def scores(self, anomalies: Array, places: Integers, weight: Array | float = 1.0) -> Array:
        """Of (station, *places.shape) anomalies. `weight` is by station and lead: see `faded`."""
        places = np.atleast_2d(places)
        cases = as_cases(anomalies.reshape(len(anomalies), *places.shape), places.shape[1])
        weights = np.full((*cases.shape[:2], 1), weight, np.float32)
        found = _scores(self.table, places.copy(), cases, np.float32(self.first_score), weights)
        return found.reshape(anomalies.shape)

    def stretch(self, scores: Array, places: Integers) -> Array:
        """How much anomaly one unit of score is, about these scores."""
        flat = scores.reshape(len(scores), -1)
        found = _stretch(self.table, places.ravel(), flat, np.float32(self.first_score))
        return found.reshape(scores.shape)


@dataclass(frozen=True)
class Mapped(Distribution):
    """X = reference + sd Q(score), where Q is linear between a case's (case, knot) `knots`."""

    scores: Distribution
    reference: Floats
    sd: Floats
    knots: Array
    first_score: float

    node_step = 4

    def cdf(self, x: Floats) -> Floats:
        return self.scores.cdf(
            _case_scores(self.knots, (x - self.reference) / self.sd, self.first_score)
        )

    def quantile(self, levels: Floats) -> Floats:
        scores = np.ascontiguousarray(self.scores.quantile(levels))
        return _case_values(self.knots, scores, self.first_score, self.reference, self.sd)


@inlined
def _position(knots: Array, row: int, anomaly: float, first: float, weight: float) -> float:
    """In knots from the first, and linear beyond the ends. The search starts at the plain knot."""
    step, rest = np.float32(STEP) * (np.float32(1) - weight), anomaly - first + first * weight
    guess = (anomaly - first) * np.float32(1 / STEP)
    below = np.uint64(min(guess, np.float32(KNOTS - 2)) if guess > 0 else np.float32(0))
    while True:
        low = weight * knots[row, below] + step * np.float32(below)
        high = weight * knots[row, below + _NEXT] + step * np.float32(below + _NEXT)
        if rest < low and below > 0:
            below -= _NEXT
        elif rest > high and below < KNOTS - 2:
            below += _NEXT
        else:
            return np.float32(below) + (rest - low) / (high - low)


@inlined
def _anomaly(knots: Array, position: float) -> float:
    below = int(min(position, KNOTS - 2)) if position > 0 else 0
    return knots[below] + (position - below) * (knots[below + 1] - knots[below])


@kernel
def _scores(
    table: Array, places: Integers, anomalies: Array, first: float, weights: Array
) -> Array:
    out = np.empty_like(anomalies)
    for station in range(len(out)):
        for lead in range(len(places)):
            knots, rows, weight = table[station], places[lead], weights[station, lead, 0]
            given, found = anomalies[station, lead], out[station, lead]
            for run in range(len(rows)):
                position = _position(knots, np.uint64(rows[run]), given[run], first, weight)
                found[run] = first + np.float32(STEP) * position
    return out


@kernel
def _stretch(table: Array, places: Integers, scores: Array, first: float) -> Array:
    out = np.empty_like(scores)
    for station in range(len(out)):
        for case in range(len(places)):
            knots, position = table[station, places[case]], (scores[station, case] - first) / STEP
            rise = _anomaly(knots, position + 1) - _anomaly(knots, position - 1)
            out[station, case] = rise / (2 * STEP)
    return out


@kernel
def _case_scores(knots: Array, anomalies: Floats, first: float) -> Floats:
    out = np.empty(len(anomalies))
    for case in range(len(out)):
        out[case] = first + STEP * _position(knots, case, anomalies[case], first, 1.0)
    return out


@kernel
def _case_values(knots: Array, scores: Floats, first: float, level: Floats, sd: Floats) -> Floats:
    out = np.empty(scores.shape)
    for case in range(len(out)):
        for k in range(out.shape[1]):
            anomaly = _anomaly(knots[case], (scores[case, k] - first) / STEP)
            out[case, k] = level[case] + sd[case] * anomaly
    return out
