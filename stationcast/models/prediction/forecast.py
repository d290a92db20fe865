"""A forecast distribution for each station, run and lead, with labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from stationcast.days import DAY_HOURS
from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.models.contract import Basis
from stationcast.models.distributions import Distribution
from stationcast.models.inputs import CASE_DIMS, case_template
from stationcast.models.numerics import Floats, Integers
from stationcast.models.prediction.persistence import persistence_in, usual_persistence
from stationcast.models.prediction.spells import spell_probability
from stationcast.models.prediction.trajectories import member_levels, persistent_levels

Values = xr.DataArray | float

# Keeps the correlation between days below 1, where the copula has no density.
_MOST_LASTING = 0.95


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prediction:
    """What `predict` returns. Results are over (station, init_time, lead_hours).

    Attributes:
        method: The method's name.
        basis: A `Basis` for each case: as asked, or which fallback.
        persistence: The correlation of each case's error with the next day's.
        lasting_share: The share of each case's variance that is one unknown offset for all days.
    """

    method: str
    basis: xr.DataArray
    distribution: Distribution
    forecasts: xr.DataArray
    fold_names: np.ndarray
    deficit: Floats | None = None
    makes_members: bool = False
    persistence: Floats | None = None
    lasting_share: Floats | None = None
    adjust_trajectories: Callable[[xr.DataArray, bool], xr.DataArray] = field(
        default=lambda same, raw_order: same
    )

    def __repr__(self) -> str:
        return f"<Prediction of {self.variable} by {self.method}: {dict(self.basis.sizes)}>"

    @property
    def variable(self) -> str:
        return str(self.forecasts.name)

    @property
    def fold(self) -> xr.DataArray:
        """The name of the fold behind each case; empty where there is no forecast."""
        has_forecast = self.basis.to_numpy() != Basis.NO_FORECAST
        return self._labelled(np.where(has_forecast, self.fold_names, ""), "fold")

    @property
    def members(self) -> xr.DataArray:
        """How many raw members each case has."""
        present = np.isfinite(self.forecasts.to_numpy())
        return self._labelled(present.sum(axis=3, dtype=np.int16), "members")

    def cdf(self, x: Values) -> xr.DataArray:
        """P(X <= x)"""
        return self._labelled(self.distribution.cdf(self._flat(x)), "cdf")

    def cdf_below(self, x: Values) -> xr.DataArray:
        """P(X < x), which differs from `cdf` at a point mass such as no rain."""
        return self._labelled(self.distribution.cdf_below(self._flat(x)), "cdf_below")

    def mean(self) -> xr.DataArray:
        return self._labelled(self.distribution.mean(), "mean")

    def crps(self, observed: Values) -> xr.DataArray:
        """The continuous ranked probability score, for example of `observed_at(...)`."""
        return self._labelled(self.distribution.crps(self._flat(observed)), "crps")

    def quantile(self, levels: Sequence[float] | Floats | float) -> xr.DataArray:
        """Along a new dimension `level`, unless there is just one number."""
        wanted = np.atleast_1d(np.asarray(levels, dtype=np.float64))
        if wanted.ndim != 1 or not ((wanted > 0) & (wanted < 1)).all():
            raise InputError("Quantile levels lie between 0 and 1, such as [0.1, 0.5, 0.9].")
        found = self._along("level", wanted, self.distribution.quantile(wanted[None]), "quantile")
        return found if np.ndim(levels) else found.isel(level=0)

    def ensemble(self) -> xr.DataArray | None:
        """The sorted calibrated members, for methods whose probabilities count members."""
        members = self.distribution.sorted_members()
        if members is None:
            return None
        return self._along("member", np.arange(members.shape[1]), members, "ensemble")

    def trajectories(self, *, raw_order: bool = False) -> xr.DataArray:
        """Calibrated members that are coherent across days and stations.

        They are quantiles in the raw members' order, which is ensemble copula coupling (Schefzik
        et al. 2013). Unless `raw_order`, that order is then changed to persist from day to day as
        errors do. A method that makes members returns its own.
        """
        return self.adjust_trajectories(self.own_trajectories(raw_order=raw_order), raw_order)

    def own_trajectories(self, *, raw_order: bool) -> xr.DataArray:
        """Before Tmin is kept below Tmax."""
        levels = member_levels(self.forecasts, self.deficit)
        if not (raw_order or self.makes_members):
            levels = persistent_levels(levels, self._persistence, self._later(1))
        levels = levels.reshape(-1, levels.shape[3])
        values = self.distribution.quantile(np.nan_to_num(levels, nan=0.5))
        values[np.isnan(levels)] = np.nan
        return self._along("member", self.forecasts["member"].to_numpy(), values, self.variable)

    def probability(self, event: Event | str, threshold: Values | None = None) -> xr.DataArray:
        """The probability of an event such as `tmin <= 10` or `tmin <= 10 for 3 days`.

        A percentile event needs its `threshold`, from `event_thresholds`. A spell belongs to its
        first day, and is NaN where it would outlast the forecast.
        """
        event = Event.parse(event) if isinstance(event, str) else event
        threshold = event.value if threshold is None else threshold
        if event.variable != self.variable:
            raise InputError(f"'{event.name}' is not an event of {self.variable}.")
        if threshold is None:
            raise InputError(f"'{event.name}' needs its threshold. Get it from event_thresholds.")
        # Only as precise as the data, so that a member of exactly 10.1 is "at or below 10.1".
        precision = np.result_type(self.forecasts.dtype, np.float32)
        limit = self._flat(threshold).astype(precision).astype(np.float64)
        includes_equal = event.comparison in ("<=", ">")
        below = (self.distribution.cdf if includes_equal else self.distribution.cdf_below)(limit)
        daily = self._labelled(below if event.is_low else 1 - below, "probability")
        return daily if event.days == 1 else self._spell(event, daily)

    def _spell(self, event: Event, daily: xr.DataArray) -> xr.DataArray:
        days, persistence = event.days, persistence_in(event, self._persistence)
        leads = np.column_stack([self._later(day) for day in range(days)])
        is_whole = (leads >= 0).all(axis=1)
        chances, links = daily.to_numpy()[:, :, leads[is_whole]], leads[is_whole, :-1]
        spell = np.full(daily.shape, np.nan)
        spell[:, :, is_whole] = spell_probability(
            chances.reshape(-1, days), persistence[:, :, links].reshape(-1, days - 1)
        ).reshape(chances.shape[:3])
        return daily.copy(data=spell)

    def _later(self, days: int) -> Integers:
        """The position of the lead that many days after each, or -1."""
        leads = self.forecasts.indexes["lead_hours"]
        return np.asarray(leads.get_indexer(leads + days * DAY_HOURS))

    @cached_property
    def _persistence(self) -> Floats:
        own = self.persistence
        if own is None:
            own = usual_persistence(self.variable, self.forecasts["lead_hours"].to_numpy())
        if self.lasting_share is not None:
            share = np.nan_to_num(self.lasting_share).clip(0, _MOST_LASTING)
            following = share[:, :, self._later(1)]
            own = np.sqrt((1 - share) * (1 - following)) * own + np.sqrt(share * following)
        return np.broadcast_to(own, self._template.shape)

    @cached_property
    def _template(self) -> xr.DataArray:
        return case_template(self.forecasts)

    def _flat(self, values: Values) -> Floats:
        if isinstance(values, xr.DataArray):
            if not set(values.dims) <= set(CASE_DIMS):
                raise InputError(
                    f"Give one number, or an array over {', '.join(CASE_DIMS)}. For observations, "
                    "use observed_at(observations, forecasts)."
                )
            own, given = self._template.indexes, values.indexes
            if differing := {dim: own[dim] for dim in given if not given[dim].equals(own[dim])}:
                values = values.reindex(differing, copy=False)
            values = values.variable.set_dims(self._template.sizes).data
        return np.broadcast_to(np.asarray(values), self._template.shape).astype(np.float64).ravel()

    def _labelled(self, values: np.ndarray, name: str) -> xr.DataArray:
        labelled = self._template.copy(deep=False, data=values.reshape(self._template.shape))
        labelled.name = name
        return labelled

    def _along(self, dim: str, labels: np.ndarray, values: Floats, name: str) -> xr.DataArray:
        shaped = values.reshape(*self._template.shape, len(labels))
        along = xr.DataArray(shaped, self._template.coords, (*CASE_DIMS, dim), name)
        along.coords[dim] = labels
        return along
