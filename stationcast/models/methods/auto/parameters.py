"""What `auto` learns, and the name of each part in a parameter store.

Arrays are (station, lead, 1), so that they broadcast over runs. A part with a default is absent
from the stores of model version 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Annotated, Any, TypeVar

import numpy as np

from stationcast.models.methods.auto.panel import Array
from stationcast.models.methods.auto.terms import Coefficients
from stationcast.models.numerics import Flags

P = TypeVar("P")

_zeros = partial(np.zeros, (1, 1, 1), np.float32)
_many = partial(np.full, (1, 1, 1), np.inf, np.float32)
_ones = partial(np.ones, (1, 1, 1), np.float32)


@dataclass(frozen=True)
class ClimateModel:
    mean: Annotated[Coefficients, "mean"]
    log_sd: Annotated[Coefficients, "log sd"]
    trend_origin: Annotated[Array, "trend origin"]
    """In years since 1970."""


@dataclass(frozen=True)
class Support:
    cases: Annotated[Array, "cases"]
    is_trained: Annotated[Array, "is trained"]
    """Model version 1 left the leads with few cases to climatology."""
    network_cases: Annotated[Array, "network cases"] = field(default_factory=_many)

    @property
    def widens_without_record(self) -> Flags:
        """Model version 1 counted no network cases, and fitted rain's scale with no widening."""
        return np.isfinite(self.network_cases)


@dataclass(frozen=True)
class Usual:
    """What temperature's predictors are measured against."""

    spread: Annotated[Array, "usual spread"]
    sd: Annotated[Array, "usual sd"]
    shape_weight: Annotated[Array, "shape weight"] = field(default_factory=_zeros)
    """Of the climate's shape in the scores. A skilful ensemble shows the tails itself."""
    diurnal_range: Annotated[Array, "usual diurnal range"] = field(default_factory=_ones)
    wetness: Annotated[Array, "usual rain"] = field(default_factory=_zeros)


@dataclass(frozen=True)
class SignalModel:
    """From the ensemble to the expected anomaly."""

    bias: Annotated[Coefficients, "bias"]
    bias_variance: Annotated[Array, "bias variance"]
    """In square degrees: what few cases leave unknown of the station's bias."""
    usual: Usual
    mean: Annotated[Coefficients, "mean"]
    error_sd: Annotated[Array, "error sd"]


@dataclass(frozen=True)
class RecentModel:
    """What the days before the start add."""

    terms: Annotated[Coefficients, "recent"]
    usual_knowledge: Annotated[Array, "usual knowledge"]
    """How full the memories were in training."""
    usual_lasting_error: Annotated[Array, "usual lasting error"]
    error_correlation: Annotated[Array, "error correlation"] = field(default_factory=_zeros)


@dataclass(frozen=True)
class ScatterModel:
    """The size and shape of what is left."""

    gain_from_knowledge: Annotated[Array, "gain from knowledge"]
    """The logarithm of the factor by which the recent terms shrink the error."""
    independent_dates: Annotated[Array, "independent dates"]
    log_size: Annotated[Coefficients, "log size"]
    skew: Annotated[Coefficients, "skew"]
    tail: Annotated[Coefficients, "tail"]


@dataclass(frozen=True)
class TemperatureModel:
    signal: SignalModel
    recent: RecentModel
    scatter: ScatterModel


@dataclass(frozen=True)
class RainScales:
    """What the predictors are measured against."""

    first_year: Annotated[Array, "first year"]
    last_year: Annotated[Array, "last year"]
    amount_factor: Annotated[Array, "amount factor"]
    """The observed root over the forecast one."""
    usual_spread: Annotated[Array, "usual spread"]
    usual_dry_share: Annotated[Array, "usual dry share"]
    usual_sd: Annotated[Array, "usual sd"]
    shape_weight: Annotated[Array, "shape weight"] = field(default_factory=_zeros)
    """Of the climate's shape in the scores. A skilful ensemble shows the tail itself."""


@dataclass(frozen=True)
class RainModel:
    scales: RainScales
    location: Annotated[Coefficients, "mean"]
    log_scale: Annotated[Coefficients, "log size"]
    heavy_root: Annotated[Array, "heavy root"] = field(default_factory=_zeros)
    storm_factor: Annotated[Array, "storm factor"] = field(default_factory=_ones)
    """On a forecast's excess over `heavy_root`."""


def _stored_name(annotation: Any) -> str | None:
    return getattr(annotation, "__metadata__", [None])[0]


def to_terms(model: Any) -> dict[str, Array]:
    """Every array of a dataclass above, under its stored name."""
    terms: dict[str, Array] = {}
    for part in fields(model):
        name, value = _stored_name(part.type), getattr(model, part.name)
        if name is None:
            terms |= to_terms(value)
        elif isinstance(value, Coefficients):
            terms |= {f"{name}: {key}": each for key, each in value.columns.items()}
            terms |= {f"{name} blend: {key}": each for key, each in value.blend.items()}
        else:
            terms[name] = value
    return terms


def from_terms(kind: type[P], terms: Mapping[str, Array]) -> P:
    """The inverse of `to_terms`."""

    def after(prefix: str) -> dict[str, Array]:
        return {k.removeprefix(prefix): v for k, v in terms.items() if k.startswith(prefix)}

    def read(its_type: Any) -> Any:
        name = _stored_name(its_type)
        if name is None:
            return from_terms(its_type, terms)
        if its_type.__origin__ is Coefficients:
            return Coefficients(after(f"{name}: "), after(f"{name} blend: "))
        return terms.get(name)

    parts = fields(kind)  # type: ignore[arg-type]
    found = {part.name: read(part.type) for part in parts}
    return kind(**{name: value for name, value in found.items() if value is not None})
