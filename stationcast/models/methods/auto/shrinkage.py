"""Regressions for every station and lead at once, shrunk towards each other and a prior.

A station's coefficients are the network's plus its own departure, both with normal priors: the
two-level linear model of Lindley and Smith (1972). Neighbouring leads share their cases.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.special import softmax

from stationcast.models.methods.auto.panel import Array
from stationcast.models.methods.auto.terms import Coefficients, Sharing, Term
from stationcast.models.numerics import Floats, Integers

# The candidates of a blend: factors on the priors of seasonal terms, and of stations' departures.
SEASONS = {"weak seasons": 0.4, "moderate seasons": 1.0, "strong seasons": 2.5}
POOLING = {"close pooling": 0.4, "moderate pooling": 1.0, "loose pooling": 2.5}

_INNER_FOLDS = 4
# Below the 0.5 of a likelihood, as the winner of a noisy comparison is often not the best.
_TRUST_IN_INNER_FOLDS = 0.25
_VALUES_IN_CACHE = 400_000


@dataclass(frozen=True)
class Regression:
    """Each term's predictor, finite everywhere. A seasonal term has a list, as `waves` gives."""

    sharing: Sharing
    leads: Integers
    predictors: Mapping[Term, Array | float | list[Array]]

    def __call__(self, coefficients: Coefficients) -> Array:
        parts = (values * coefficients.columns[name] for name, values in self._columns().items())
        return sum(parts, np.zeros((), np.float32))

    def prior(self) -> Coefficients:
        return self._named(self.priors()[0][None])

    def fit(self, target: Array, precision: Array) -> Coefficients:
        """The posterior means. Cases with zero precision may have any target."""
        sums = self._shared_by_leads(self.cross_products(target, precision)[0])
        return self._named(_solve(sums, *self.priors(), self.sharing.correlation))

    def blend(self, target: Array, precision: Array) -> Coefficients:
        """The candidates' average, weighted by how each forecast quarters it was not fitted to."""
        mean, sd, own_sd = self.priors()
        correlation = self.sharing.correlation
        stations, leads, _ = target.shape
        held_out = self.cross_products(target, precision, _INNER_FOLDS)
        shared = self._shared_by_leads(held_out)
        training = shared.sum(axis=0) - np.concatenate([shared, 0 * shared[:1]])
        is_seasonal = np.array([term.is_seasonal for term in self.predictors for _ in term.columns])
        seasons = list(SEASONS.values()) if is_seasonal.any() else [1.0]
        pooling = list(POOLING.values()) if stations > 1 else [1.0]
        losses, fits = [], []
        for season, freedom in product(seasons, pooling):
            factor = np.where(is_seasonal, season, 1.0)
            found = _solve(training, mean, sd * factor, own_sd * factor * freedom, correlation)
            error = np.concatenate([found[:-1], -np.ones_like(found[:-1, ..., :1])], axis=-1)
            losses.append((error[..., None, :] @ held_out @ error[..., None]).sum())
            fits.append(found[-1])
        weights = softmax(-_TRUST_IN_INNER_FOLDS / np.sqrt(stations * leads) * np.array(losses))
        model = self._named(np.tensordot(weights, fits, 1))
        table = weights.reshape(len(seasons), len(pooling))
        for names, shares in ((SEASONS, table.sum(axis=1)), (POOLING, table.sum(axis=0))):
            for name, share in zip(names, shares if len(shares) > 1 else (0, 1, 0), strict=True):
                model.blend[name] = np.full((1, 1, 1), share, np.float32)
        return model

    def cross_products(self, target: Array, precision: Array, parts: int = 1) -> Floats:
        """(part of the runs, station, lead, k, k): weighted sums of the terms and the target."""
        root = np.sqrt(precision, dtype=np.float32)
        given = [
            root,
            *self._columns().values(),
            np.where(root > 0, target, 0),
        ]
        root, *columns = (np.broadcast_to(each, target.shape) for each in given)
        stations, leads, runs = target.shape
        used = np.append(np.flatnonzero(root.any(axis=(0, 1))), runs)
        edges = used[np.linspace(0, len(used) - 1, parts + 1).astype(int)]
        sums = np.empty((parts, stations, leads, len(columns), len(columns)))
        step = max(1, _VALUES_IN_CACHE // max(1, leads * runs * len(columns)))
        for start in range(0, stations, step):
            some = slice(start, start + step)
            table = np.empty((len(root[some]), leads, len(columns), runs), dtype=np.float32)
            for index, column in enumerate(columns):
                np.multiply(column[some], root[some], out=table[:, :, index], dtype=np.float32)
            for part, (first, end) in enumerate(pairwise(edges)):
                sums[part, some] = table[..., first:end] @ table[..., first:end].swapaxes(2, 3)
        return sums

    def priors(self) -> tuple[Floats, Floats, Floats]:
        """The mean (lead, column), and each column's `sd` and `own_sd`."""
        columns = [(term, sd) for term in self.predictors for _, sd in term.columns]
        return (
            np.stack([term.mean_at(self.leads) for term, _ in columns], axis=-1),
            np.array([sd for _, sd in columns], dtype=float),
            np.array([term.own_sd or sd / 2 for term, sd in columns], dtype=float),
        )

    def _columns(self) -> dict[str, Array | float]:
        return {
            name: values[index] if isinstance(values, list) else values
            for term, values in self.predictors.items()
            for index, (name, _) in enumerate(term.columns)
        }

    def _shared_by_leads(self, sums: Floats) -> Floats:
        """A weighted average, not a sum: neighbouring leads verify on the same observations."""
        if not self.sharing.lead_width:
            return sums
        place = np.log1p(np.abs(self.leads)) / self.sharing.lead_width
        same_hour = (self.leads[:, None] - self.leads) % 24 == 0
        kernel = np.exp(-0.5 * (place[:, None] - place) ** 2) * same_hour
        kernel /= kernel.sum(axis=1, keepdims=True)
        return (kernel @ sums.reshape(*sums.shape[:-2], -1)).reshape(sums.shape)

    def _named(self, values: Floats) -> Coefficients:
        names = enumerate(self._columns())
        return Coefficients({name: values[..., i, None].astype(np.float32) for i, name in names})


def _solve(sums: Floats, mean: Floats, sd: Floats, own_sd: Floats, correlation: float) -> Floats:
    """(..., station, lead, term)"""
    gram, moment = sums[..., :-1, :-1], sums[..., :-1, -1:]
    inverse = np.linalg.inv(gram + np.diag(own_sd**-2.0))
    own, pull = inverse @ moment, inverse / own_sd**2
    worth = 1 / (1 + (sums.shape[-4] - 1) * correlation)
    network = np.linalg.solve(
        worth * (gram @ pull).sum(axis=-4, keepdims=True) + np.diag(sd**-2.0),
        worth * own.sum(axis=-4, keepdims=True) / own_sd[:, None] ** 2 + (mean / sd**2)[..., None],
    )
    return (own + pull @ network)[..., 0]


def fit_log_size(regression: Regression, sizes: Array, start: Array, weight: Array) -> Coefficients:
    """The logarithm of the expected absolute error, by two scoring steps of a gamma regression."""
    for _ in range(2):
        # The size of a normal error varies by 0.57 of its squared mean.
        model = regression.fit(start + np.minimum(sizes * np.exp(-start), 5) - 1, weight / 0.6)
        start = regression(model)
    return model
