"""What temperature and rain each provide."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from stationcast.models.distributions import Distribution
from stationcast.models.methods.auto.climate import Climate
from stationcast.models.methods.auto.panel import Array, Panel
from stationcast.models.methods.auto.priors import ClimatePrior
from stationcast.models.numerics import Flags, Floats

M = TypeVar("M")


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
    def fit(self, panel: Panel, climate: Climate, weight: Array) -> M:
        """`weight` is each case's worth in independent cases, zero for those not to train on."""

    @abstractmethod
    def forecast(
        self, panel: Panel, climate: Climate, model: M, is_off_season: Flags
    ) -> list[Array]:
        """The arguments of `distribution`, each of which broadcasts to (station, lead, run)."""

    @abstractmethod
    def distribution(self, columns: Floats) -> Distribution: ...
