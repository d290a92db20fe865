"""Regressions for every station and lead at once, shrunk towards each other and a prior.

A station's coefficients are the network's plus its own departure, both with normal priors: the
two-level linear model of Lindley and Smith (1972). Neighbouring leads share their cases.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
from scipy.special import softmax

from stationcast.models.methods.auto import kernels
from stationcast.models.methods.auto.panel import NO_LIMIT, Array, every
from stationcast.models.methods.auto.terms import Coefficients, Sharing, Term
from stationcast.models.numerics import Floats, Integers

# The candidates of a blend: factors on the priors of seasonal terms, and of stations' departures.
SEASONS = {"weak seasons": 0.4, "moderate seasons": 1.0, "strong seasons": 2.5}
POOLING = {"close pooling": 0.4, "moderate pooling": 1.0, "loose pooling": 2.5}

_INNER_FOLDS = 4
# With so many runs the candidates hardly differ, and halves choose as well as quarters.
_RUNS_FOR_HALVES = 3600
# Below the 0.5 of a likelihood, as the winner of a noisy comparison is often not the best.
_TRUST_IN_INNER_FOLDS = 0.25
# All leads together tell about as much as this share of their cases would if independent.
_WORTH_OF_OTHER_LEADS = 1 / 3
# What the correlation of two stations' errors gains when nothing is forecast.
_SAME_WEATHER = 0.5
# An error counts as at most this many times its expected size.
LARGEST_SIZE = 5
# The size of a normal error varies by 0.57 of its squared mean.
SIZE_VARIANCE = 0.6

Factor = Array | float
Column = Factor | tuple[Factor, Factor]


@dataclass(frozen=True)
class Target:
    """What a regression is fitted to.

    Attributes:
        values: May be NaN where there is no weight.
        weight: Over `variance`, which is one for each station and lead, a case's precision.
        limit: Values count as no larger than this.
        about: The values are what these coefficients leave.
    """

    values: Array
    weight: Array
    variance: Factor = 1.0
    limit: Factor = NO_LIMIT
    about: Coefficients | None = None


@dataclass(frozen=True)
class Prior:
    """Each is (lead, column). `own_sd` may have stations before that."""

    mean: Floats
    sd: Floats
    own_sd: Floats


@dataclass(frozen=True)
class Regression:
    """Each term's predictor, finite everywhere. A pair is a product; a seasonal term has a list.

    Attributes:
        freedom: For each lead, from 0 without skill to 1: see `Term.without_skill`.
        priors: For some terms, (mean, sd, own_sd) in place of the table's.
    """

    sharing: Sharing
    leads: Integers
    predictors: Mapping[Term, Column | list[Array] | list[tuple[Array, Array]]]
    freedom: Factor = 1.0
    priors: Mapping[Term, tuple[Factor, Factor, Factor]] = field(default_factory=dict)

    def __call__(self, coefficients: Coefficients) -> Array:
        """The fitted values. A term without a coefficient counts for nothing."""
        factors, pairs = self._factors
        table = self._table(coefficients)
        shape = np.broadcast_shapes((*table.shape[:2], 1), *{each.shape for each in factors})
        out = np.empty(shape, np.float32)
        kernels.combine(factors, pairs, table, out)
        return out

    def every(self, step: int) -> "Regression":
        """Of the runs."""
        thin = partial(_thinned, step, {})
        return replace(self, predictors={t: thin(each) for t, each in self.predictors.items()})

    def prior_mean(self) -> Coefficients:
        return self._named(self.prior.mean[None])

    def fit(self, target: Target) -> Coefficients:
        """The posterior means."""
        sums = self._shared_by_leads(self.cross_products(target))[0]
        return self._named(_solve(sums, self.prior, self._correlation))

    def blend(self, target: Target) -> Coefficients:
        """The candidates' average, weighted by how each forecast quarters it was not fitted to."""
        is_long = target.values.shape[2] > _RUNS_FOR_HALVES
        held_out = self.cross_products(target, 2 if is_long else _INNER_FOLDS)
        stations, leads = int(held_out[..., 0, 0].any(axis=(0, 2)).sum()) or 1, len(self.leads)
        shared = self._shared_by_leads(held_out)
        training = shared.sum(axis=0) - np.concatenate([shared, 0 * shared[:1]])
        is_seasonal = np.array([term.is_seasonal for term in self.predictors for _ in term.columns])
        seasons = list(SEASONS.values()) if is_seasonal.any() else [1.0]
        pooling = list(POOLING.values()) if stations > 1 else [1.0]
        losses, fits = [], []
        for season, looseness in product(seasons, pooling):
            factor, usual = np.where(is_seasonal, season, 1.0), self.prior
            prior = Prior(usual.mean, usual.sd * factor, usual.own_sd * factor * looseness)
            found = _solve(training, prior, self._correlation)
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

    def cross_products(self, target: Target, parts: int = 1) -> Floats:
        """(part of the runs, station, lead, k, k): weighted sums of the columns and the target."""
        runs = target.values.shape[2]
        values, weight = (kernels.as_cases(each, runs) for each in (target.values, target.weight))
        edges = np.array([0, runs])
        if parts > 1:
            used = np.append(np.flatnonzero(weight.max(axis=(0, 1), initial=0)), runs)
            edges = used[np.linspace(0, len(used) - 1, parts + 1).astype(int)]
        limit = kernels.as_cases(target.limit, 1)
        sums = kernels.cross_products(*self._factors, values, limit, weight, edges)
        if target.about is not None:
            about = self._table(target.about).astype(np.float64)
            sums[..., -1:] += sums[..., :-1] @ about[..., None]
            sums[..., -1:, :] += about[..., None, :] @ sums[..., :-1, :]
        return sums / np.asarray(target.variance)[..., None]

    @cached_property
    def prior(self) -> Prior:
        columns = [
            self.priors.get(term) or term.prior(sd, self.leads, self.freedom)
            for term in self.predictors
            for _, sd in term.columns
        ]
        return Prior(
            *(
                np.stack(
                    np.broadcast_arrays(*part, np.zeros(len(self.leads)))[:-1], -1, dtype=float
                )
                for part in zip(*columns, strict=True)
            )
        )

    @property
    def _correlation(self) -> Floats:
        """(lead, 1). Without skill the errors are the weather, which stations share."""
        weather = _SAME_WEATHER * (1 - np.square(self.freedom)) + np.zeros(len(self.leads))
        return (self.sharing.correlation + weather)[:, None]

    @cached_property
    def _columns(self) -> dict[str, Column]:
        return {
            name: values[index] if isinstance(values, list) else values
            for term, values in self.predictors.items()
            for index, (name, _) in enumerate(term.columns)
        }

    @cached_property
    def _factors(self) -> tuple[tuple[Array, ...], Integers]:
        """The distinct predictors, and the two of them that make each column."""
        pairs = [
            each if isinstance(each, tuple) else (each, 1.0) for each in self._columns.values()
        ]
        distinct = {id(each): each for pair in pairs for each in pair}
        runs = np.broadcast_shapes(*{np.shape(each)[-1:] for each in distinct.values()}, 1)[0]
        factors = [kernels.as_cases(each, runs) for each in distinct.values()]
        factors += factors[:1] * (kernels.MOST_PREDICTORS - len(factors))
        return tuple(factors), np.array([[list(distinct).index(id(x)) for x in p] for p in pairs])

    def _table(self, coefficients: Coefficients) -> Array:
        absent = np.zeros((1, 1, 1), np.float32)
        found = (coefficients.columns.get(name, absent) for name in self._columns)
        return np.ascontiguousarray(
            np.concatenate(np.broadcast_arrays(*found), 2, dtype=np.float32)
        )

    def _shared_by_leads(self, sums: Floats) -> Floats:
        """A weighted average, not a sum: neighbouring leads verify on the same observations."""
        if not self.sharing.lead_width or len(self.leads) == 1:
            return sums
        flat = sums.reshape(*sums.shape[:-2], -1)
        place = np.log1p(np.abs(self.leads)) / self.sharing.lead_width
        same_hour = (self.leads[:, None] - self.leads) % 24 == 0
        kernel = np.exp(-0.5 * (place[:, None] - place) ** 2) * same_hour
        shared = kernel / kernel.sum(axis=1, keepdims=True) @ flat
        if self.sharing.between_leads:
            others = _WORTH_OF_OTHER_LEADS * (same_hour - np.eye(len(place))) @ flat
            shared += others / (1 + self.sharing.between_leads**2 * others[..., :1].sum(axis=0))
        return shared.reshape(sums.shape)

    def _named(self, values: Floats) -> Coefficients:
        names = enumerate(self._columns)
        return Coefficients({name: values[..., i, None].astype(np.float32) for i, name in names})


def _solve(sums: Floats, prior: Prior, correlation: Floats) -> Floats:
    """(..., station, lead, column)"""
    precision = prior.sd**-2.0
    own_precision = np.broadcast_to(prior.own_sd**-2.0, (*sums.shape[-4:-2], precision.shape[-1]))
    inverse = _inverse(sums, own_precision)
    own = (inverse @ sums[..., :-1, -1:])[..., 0]
    # Stations share their weather, so many teach less than their number. Empty ones do not count.
    stations = (sums[..., 0, :1] > 0).sum(axis=-3)
    worth = 1 / (1 + np.maximum(stations - 1, 0) * correlation)
    # With its own departure P^-1 integrated out, a station's precision is P - P (G + P)^-1 P.
    pairs = own_precision[..., None] * own_precision[..., None, :]
    lost = worth[..., None] * np.einsum("...slij,slij->...lij", inverse, -pairs)
    moment = worth * (own * own_precision).sum(axis=-3) + prior.mean * precision
    network = _inverse(lost, worth * own_precision.sum(axis=0) + precision) @ moment[..., None]
    return own + (inverse @ (own_precision[..., None] * network[..., None, :, :, :]))[..., 0]


def _inverse(matrices: Floats, diagonals: Floats) -> Floats:
    *shape, size = (*matrices.shape[:-2], diagonals.shape[-1])
    flat = np.ascontiguousarray(matrices).reshape(-1, *matrices.shape[-2:])
    diagonals = np.broadcast_to(diagonals, (*shape, size)).reshape(-1, size).copy()
    return kernels.inverses(flat, diagonals).reshape(*shape, size, size)


def fit_log_size(
    regression: Regression, sizes: Array, start: Coefficients, weight: Array, worth: float
) -> Coefficients:
    """The logarithm of the expected absolute error, by two scoring steps of a gamma regression."""
    for _ in range(2):
        excess = relative(sizes, regression(start))
        excess -= 1
        start = regression.fit(
            Target(excess, weight, SIZE_VARIANCE / worth, LARGEST_SIZE - 1, start)
        )
    return start


def relative(values: Array, log_size: Array) -> Array:
    """values / exp(log_size), using up `log_size`."""
    np.exp(log_size, out=log_size)
    return np.divide(values, log_size, out=log_size if log_size.shape == values.shape else None)


def _thinned(step: int, done: dict[int, Any], values: Any) -> Any:
    """An array that several terms share stays shared."""
    if isinstance(values, list | tuple):
        return type(values)(_thinned(step, done, each) for each in values)
    if id(values) not in done:
        done[id(values)] = every(step, values) if np.ndim(values) else values
    return done[id(values)]
