"""The types of the table of priors, and of what a regression learns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stationcast.models.methods.auto.panel import Array
from stationcast.models.numerics import Floats, Integers

ByLead = Callable[[Integers], Floats]

# The freedom of an ensemble that explains 4% of the variance.
_NEXT_TO_NO_SKILL = 0.25


@dataclass(frozen=True, eq=False)
class Term:
    """The normal prior of a coefficient, or of a set of annual harmonics.

    Attributes:
        name: In the parameter store. For harmonics, what stands before "sin 1".
        mean: A number, or a function of the lead in hours.
        sd: Of the network's coefficient about `mean`. A tuple has one for each harmonic.
        own_sd: Of a station's coefficient about the network's. By default half of `sd`.
        without_skill: The value at which the forecast is the climate. As skill fades the prior
            closes in on it: see `skill.freedom`. None for a term that is always free.
        is_slope: The ensemble's own weight. It stays free, and its mean falls only when there is
            next to no skill.
    """

    name: str
    unit: str
    why: str
    sd: float | tuple[float, ...]
    mean: float | ByLead = 0.0
    own_sd: float | None = None
    without_skill: float | None = 0.0
    is_slope: bool = False

    @property
    def is_seasonal(self) -> bool:
        return isinstance(self.sd, tuple)

    @property
    def columns(self) -> list[tuple[str, float]]:
        """The stored name and the `sd` of each coefficient."""
        if not isinstance(self.sd, tuple):
            return [(self.name, self.sd)]
        return [
            (f"{self.name}{wave} {k}", sd)
            for k, sd in enumerate(self.sd, 1)
            for wave in ("sin", "cos")
        ]

    def prior(
        self, sd: float, leads: Integers, freedom: Array | float
    ) -> tuple[Array, Array, Array]:
        """A column's mean, `sd` and `own_sd` at each lead."""
        mean = (self.mean(leads) if callable(self.mean) else self.mean) + np.zeros(len(leads))
        scale = np.ones(len(leads))
        if self.is_slope:
            mean = mean * np.minimum(freedom / _NEXT_TO_NO_SKILL, 1)
        elif self.without_skill is not None:
            scale = scale * freedom
            mean = self.without_skill + scale**2 * (mean - self.without_skill)
        return mean, scale * sd, scale * (self.own_sd or sd / 2)


@dataclass(frozen=True)
class Sharing:
    """How a regression shares cases.

    Attributes:
        lead_width: Leads within about this much in their logarithm share cases.
        correlation: Between two stations' residuals. It limits what a dense network can teach.
        between_leads: If not 0, how much the first coefficient differs between any two leads. A
            lead then borrows from all the others until it knows its own that well.
    """

    lead_width: float = 0.0
    correlation: float = 0.07
    between_leads: float = 0.0


@dataclass(frozen=True)
class Coefficients:
    """Of one regression, under their stored names. Each is (station, lead, 1)."""

    columns: dict[str, Array]
    blend: dict[str, Array] = field(default_factory=dict)
    """The share of each candidate prior, where inner folds chose among them."""

    def __getitem__(self, term: Term) -> Array:
        return self.columns[term.name]


def fading(first: float, hours: float) -> ByLead:
    """From `first` at the start to 1/e of it after so many hours."""
    return lambda leads: first * np.exp(-leads / hours)
