"""What a method must provide. Folds, windows, pooling and fallbacks are not its concern."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.models.cases import Cases, Training
from stationcast.models.distributions import Distribution
from stationcast.models.inputs import Deficit
from stationcast.models.numerics import Floats, Integers, Times
from stationcast.models.training.scheme import Scheme
from stationcast.variables import VARIABLES

TEMPERATURES = frozenset(name for name, found in VARIABLES.items() if found.is_temperature)
RAIN = frozenset({"precipitation"})

Progress = Callable[[int, int], None]


class Basis(IntEnum):
    """What a forecast rests on."""

    CALIBRATED = 0
    WIDENED_WINDOW = 1
    POOLED = 2
    CLIMATOLOGY = 3
    NO_FORECAST = 4
    QUICK_START = 5
    UNOBSERVED = 6
    """Borrowed from other stations, so the station's own bias is unknown."""
    UNCALIBRATED = 7
    """Nothing has verified to learn from: the ensemble, widened."""
    BEYOND_NETWORK = 8
    """From other stations, but far from them in distance or height."""

    @classmethod
    def flag_attrs(cls) -> dict[str, Any]:
        return {
            "flag_values": [int(flag) for flag in cls],
            "flag_meanings": " ".join(flag.name.lower() for flag in cls),
        }


@dataclass(frozen=True)
class PerStation:
    """A parameter with a row for each of `Training.targets`, even when stations share a set."""

    values: Floats


Fitted = Mapping[str, Floats | PerStation]
Parameters = Mapping[str, Floats]


class Method:
    """What the rest of the program needs to know about a method."""

    variables: frozenset[str] = TEMPERATURES
    interpolation: Literal["idw", "bilinear"] = "idw"
    needs_deficit: bool = False
    needs_history: bool = False
    """Whether `predict` uses earlier runs and their observations."""
    version: int = 1
    """Raised whenever the same data would train this method to other parameters."""

    def companions(self, variable: str) -> tuple[str, ...]:
        """Other variables of the same runs that it uses where they are at hand."""
        return ()


class Calibrator(Method, ABC):
    """A method that is fitted to each training set on its own."""

    minimum_cases: int = 20
    uses_record: bool = False
    """Whether `fit` reads `Training.record`. If not, sets with equal cases are fitted once."""

    def cases_needed(self, members: int, distinct_members: bool) -> int:
        """The smallest training set worth fitting."""
        return self.minimum_cases

    @abstractmethod
    def fit(self, training: Training) -> Fitted:
        """Parameters shaped (set,) or (set, k). NaN in the first one means "cannot be fitted".

        A set's result must not depend on the other sets, which hold its held-out cases.
        """

    @abstractmethod
    def predict(self, parameters: Parameters, cases: Cases) -> Distribution:
        """The forecast for each case, given a row of each parameter for each case."""


@dataclass(frozen=True)
class Archive:
    """All the training data. Forecasts and observations have the same stations."""

    forecasts: xr.DataArray
    observations: xr.DataArray
    deficit: Deficit | None
    scheme: Scheme
    periods: Times
    """(period, 2). Model `p` must use no observation stamped in [start, end) of period `p`."""
    progress: Progress
    threads: int
    companions: Mapping[str, xr.DataArray] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    """The cases to forecast, as positions in `forecasts`, and what was known before them."""

    forecasts: xr.DataArray
    station: Integers
    run: Integers
    lead: Integers
    cases: Cases
    """Here `Cases.station` is the position among the parameters' stations."""
    period: Integers
    """Which of `Archive.periods` each case must use."""
    history: xr.DataArray | None
    observations: xr.DataArray | None
    """Unfiltered: a case may use those stamped up to its start less the scheme's delay."""
    deficit: Deficit | None
    scheme: Scheme
    companions: Mapping[str, xr.DataArray] = field(default_factory=dict)


class SelfTrained(Method, ABC):
    """A method that sees all stations and leads at once, and picks its own windows and pools."""

    @abstractmethod
    def fit(self, archive: Archive) -> xr.Dataset:
        """Parameters over any dimensions but `fold`, `window` and `time`.

        The attribute `choices` may hold a JSON object of labels and texts to show to readers.
        """

    @abstractmethod
    def predict(
        self, parameters: xr.Dataset, request: Request
    ) -> tuple[Distribution, NDArray[np.int8]]:
        """Each case's forecast and `Basis`. Climatology replaces those marked `CLIMATOLOGY`."""
