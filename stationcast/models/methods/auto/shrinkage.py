"""Regressions for every station and lead at once, shrunk towards each other and a prior.

A station's coefficients are the network's plus its own departure, both with normal priors: the
two-level linear model of Lindley and Smith (1972). Neighbouring leads share their cases.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.special import softmax

from stationcast.models.methods.auto.panel import Array, Model
from stationcast.models.numerics import Floats, Integers

# The candidates of a blend: factors on the priors of seasonal terms, and of stations' departures.
SEASONS = {"weak seasons": 0.4, "moderate seasons": 1.0, "strong seasons": 2.5}
POOLING = {"close pooling": 0.4, "moderate pooling": 1.0, "loose pooling": 2.5}

_INNER_FOLDS = 4
# Below the 0.5 of a likelihood, as the winner of a noisy comparison is often not the best.
_TRUST_IN_INNER_FOLDS = 0.25
_VALUES_IN_CACHE = 400_000


@dataclass(frozen=True)
class Term:
    """A predictor, finite everywhere, and the prior of its coefficient.

    Attributes:
        sd: Of the network's coefficient about `prior`, which may differ by lead.
        own_sd: Of a station's coefficient about the network's. By default half of `sd`.
    """

    values: Array | float
    sd: float
    prior: Array | float = 0.0
    own_sd: float | None = None
    is_seasonal: bool = False


@dataclass(frozen=True)
class Regression:
    """Named terms.

    Attributes:
        lead_width: Leads within about this much in their logarithm share cases.
        correlation: Between two stations' residuals. It limits what a dense network can teach.
    """

    name: str
    terms: dict[str, Term]
    leads: Integers
    lead_width: float = 0.0
    correlation: float = 0.07

    def __call__(self, model: Model) -> Array:
        parts = (term.values * model[f"{self.name}: {key}"] for key, term in self.terms.items())
        return sum(parts, np.zeros((), np.float32))

    def prior(self) -> Model:
        return self._named(self._priors()[0][None])

    def fit(self, target: Array, precision: Array) -> Model:
        """The posterior means. Cases with zero precision may have any target."""
        sums = self._shared_by_leads(self.cross_products(target, precision)[0])
        return self._named(_solve(sums, *self._priors(), self.correlation))

    def blend(self, target: Array, precision: Array) -> Model:
        """The candidates' average, weighted by how each forecast quarters it was not fitted to."""
        mean, sd, own_sd = self._priors()
        stations, leads, _ = target.shape
        held_out = self.cross_products(target, precision, _INNER_FOLDS)
        shared = self._shared_by_leads(held_out)
        training = shared.sum(axis=0) - np.concatenate([shared, 0 * shared[:1]])
        is_seasonal = np.array([term.is_seasonal for term in self.terms.values()])
        seasons = list(SEASONS.values()) if is_seasonal.any() else [1.0]
        pooling = list(POOLING.values()) if stations > 1 else [1.0]
        losses, fits = [], []
        for season, freedom in product(seasons, pooling):
            factor = np.where(is_seasonal, season, 1.0)
            found = _solve(training, mean, sd * factor, own_sd * factor * freedom, self.correlation)
            error = np.concatenate([found[:-1], -np.ones_like(found[:-1, ..., :1])], axis=-1)
            losses.append((error[..., None, :] @ held_out @ error[..., None]).sum())
            fits.append(found[-1])
        weights = softmax(-_TRUST_IN_INNER_FOLDS / np.sqrt(stations * leads) * np.array(losses))
        model = self._named(np.tensordot(weights, fits, 1))
        table = weights.reshape(len(seasons), len(pooling))
        for names, shares in ((SEASONS, table.sum(axis=1)), (POOLING, table.sum(axis=0))):
            for name, share in zip(names, shares if len(shares) > 1 else (0, 1, 0), strict=True):
                model[f"{self.name} blend: {name}"] = np.full((1, 1, 1), share, np.float32)
        return model

    def cross_products(self, target: Array, precision: Array, parts: int = 1) -> Floats:
        """(part of the runs, station, lead, k, k): weighted sums of the terms and the target."""
        root = np.sqrt(precision, dtype=np.float32)
        given = [
            root,
            *(term.values for term in self.terms.values()),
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

    def _priors(self) -> tuple[Floats, Floats, Floats]:
        terms = self.terms.values()
        return (
            np.stack([term.prior + np.zeros(len(self.leads)) for term in terms], axis=-1),
            np.array([term.sd for term in terms]),
            np.array([term.own_sd or term.sd / 2 for term in terms]),
        )

    def _shared_by_leads(self, sums: Floats) -> Floats:
        """A weighted average, not a sum: neighbouring leads verify on the same observations."""
        if not self.lead_width:
            return sums
        place = np.log1p(np.abs(self.leads)) / self.lead_width
        same_hour = (self.leads[:, None] - self.leads) % 24 == 0
        kernel = np.exp(-0.5 * (place[:, None] - place) ** 2) * same_hour
        kernel /= kernel.sum(axis=1, keepdims=True)
        return (kernel @ sums.reshape(*sums.shape[:-2], -1)).reshape(sums.shape)

    def _named(self, coefficients: Floats) -> Model:
        return {
            f"{self.name}: {key}": coefficients[..., index, None].astype(np.float32)
            for index, key in enumerate(self.terms)
        }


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


def seasonal(
    waves: dict[str, Array], *sds: float, times: Array | None = None, label: str = ""
) -> dict[str, Term]:
    """Terms for as many harmonics as `sds` are given, alone or `times` another predictor."""
    return {
        label + name: Term(wave if times is None else wave * times, sd, is_seasonal=True)
        for (name, wave), sd in zip(waves.items(), np.repeat(sds, 2), strict=False)
    }


def fit_log_size(regression: Regression, sizes: Array, start: Array, weight: Array) -> Model:
    """The logarithm of the expected absolute error, by two scoring steps of a gamma regression."""
    for _ in range(2):
        # The size of a normal error varies by 0.57 of its squared mean.
        model = regression.fit(start + np.minimum(sizes * np.exp(-start), 5) - 1, weight / 0.6)
        start = regression(model)
    return model
