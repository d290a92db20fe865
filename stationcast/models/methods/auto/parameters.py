"""What `auto` learns, and the name of each part in a parameter store.

Arrays are (station, lead, 1), so that they broadcast over runs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, TypeVar

from stationcast.models.methods.auto.panel import Array
from stationcast.models.methods.auto.terms import Coefficients

P = TypeVar("P")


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


@dataclass(frozen=True)
class SignalModel:
    """From the ensemble to the expected anomaly."""

    bias: Annotated[Coefficients, "bias"]
    bias_variance: Annotated[Array, "bias variance"]
    """In square degrees: what few cases leave unknown of the station's bias."""
    usual_spread: Annotated[Array, "usual spread"]
    usual_sd: Annotated[Array, "usual sd"]
    mean: Annotated[Coefficients, "mean"]
    error_sd: Annotated[Array, "error sd"]


@dataclass(frozen=True)
class RecentModel:
    """What the days before the start add."""

    usual_lasting_error: Annotated[Array, "usual lasting error"]
    terms: Annotated[Coefficients, "recent"]
    usual_knowledge: Annotated[Array, "usual knowledge"]
    """How full the memories were in training."""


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


@dataclass(frozen=True)
class RainModel:
    scales: RainScales
    location: Annotated[Coefficients, "mean"]
    log_scale: Annotated[Coefficients, "log size"]


def _stored_name(annotation: Any) -> str | None:
    return getattr(annotation, "__metadata__", [None])[0]


def to_terms(model: Any) -> dict[str, Array]:
    """Every array of a dataclass above, under its stored name."""
    terms = {}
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
        return terms[name]

    parts = fields(kind)  # type: ignore[arg-type]
    return kind(*(read(part.type) for part in parts))
