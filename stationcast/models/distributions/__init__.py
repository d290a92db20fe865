"""Predictive distributions, each for a whole batch of cases on plain arrays."""

from stationcast.models.distributions.base import Distribution, Patchwork
from stationcast.models.distributions.ensemble import Ensemble
from stationcast.models.distributions.normal import Normal, NormalMixture

__all__ = ["Distribution", "Ensemble", "Normal", "NormalMixture", "Patchwork"]
