"""How far a forecast may depart from the climate: no further than the ensemble's skill allows."""

import numpy as np

from stationcast.models.methods.auto.panel import Array, total, typical
from stationcast.models.methods.auto.priors import Skill
from stationcast.models.numerics import Flags, Floats, ratio


def explained(variance: Array, weight: Array, prior: Floats) -> Floats:
    """For each lead, the network's share of the climate's variance that is forecast.

    `variance` is each (station, lead, 1)'s, and `prior` stands in for it while cases are few.
    """
    cases = total(weight)[..., 0]
    stations = np.maximum((cases > 0).sum(axis=0), 1)
    found = (cases * variance[..., 0]).sum(axis=0) / stations + Skill.prior_cases * prior
    return np.minimum(found / (cases.sum(axis=0) / stations + Skill.prior_cases), Skill.most)


def freedom(share: Floats, doubt: Array, used: Flags) -> Floats:
    """From 0 to 1, for each lead. A climate that is poorly known holds nothing back."""
    has_cases = used.any(axis=2)
    doubts = np.minimum(typical(doubt, used, borrowed=0.01), 1)[..., 0][has_cases]
    usual_doubt = doubts.mean() if len(doubts) else np.minimum(doubt, 1).mean()
    return np.sqrt((share + usual_doubt) / Skill.for_full_freedom).clip(Skill.least_freedom, 1)


def shape_weight(unexplained: Array, cases: Array) -> Array:
    """(1, lead, 1): 1, unless the corrected ensemble leaves very little of temperature's variance.

    Its errors then have a size in degrees, wherever in the climate they fall.
    """
    share = ratio((unexplained * cases).sum(axis=0), cases.sum(axis=0), 1)[None]
    return (np.minimum(share / Skill.unexplained_for_shape, 1) ** 2).astype(np.float32)
