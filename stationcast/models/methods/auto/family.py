"""What temperature and rain each provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from stationcast.models.distributions import Distribution
from stationcast.models.methods.auto.climate import Climate
from stationcast.models.methods.auto.panel import Array, Panel
from stationcast.models.methods.auto.parameters import Support
from stationcast.models.methods.auto.priors import ClimatePrior
from stationcast.models.numerics import Flags, Floats, Integers

M = TypeVar("M")


@dataclass(frozen=True)
class Forecast:
    columns: list[Array]
    """For `Family.distribution`. Each broadcasts to (station, lead, run)."""
    places: Integers
    """(lead, run): the rows of the climate's knots."""


class Family(ABC, Generic[M]):
    """The model of one kind of variable. `M` is the dataclass of its parameters."""

    climate_prior: ClimatePrior
    parameters: type[M]

    @abstractmethod
    def transform(self, values: Array) -> Array:
        """To the scale on which the regressions work."""

    @abstractmethod
    def days_per_case(self, leads: Array) -> Array:
        """So many daily runs hold one independent error."""

    @abstractmethod
    def fit(self, panel: Panel, climate: Climate, used: Flags, weight: Array) -> M:
        """`weight` is each case's worth in independent cases, and zero unless it is `used`."""

    @abstractmethod
    def forecast(
        self, panel: Panel, climate: Climate, model: M, support: Support, is_off_season: Flags
    ) -> Forecast: ...

    @abstractmethod
    def distribution(self, columns: Floats, knots: Array) -> Distribution: ...
