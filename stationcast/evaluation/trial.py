"""Trained methods with the past runs that they are to forecast, and the truth."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.events import Event
from stationcast.method_names import CLIMATOLOGY
from stationcast.models import Deficit, Prediction, event_thresholds, method_named, predict
from stationcast.models.training.folds import ALL_DATA, NO_FOLD, Folds
from stationcast.models.training.placing import through_fold

# Every fold forecasts other years again to learn its action thresholds. In a large archive only
# the nearest are used: as many as keep all folds' cases below this, but no fewer than so many.
_LESSON_CASES, _FEWEST_LESSON_FOLDS = 10_000_000, 3


@dataclass(frozen=True)
class Contender:
    """One method's parameters, and the forecasts as it wants them."""

    parameters: xr.Dataset
    forecasts: xr.DataArray
    deficit: Deficit | None = None
    companions: Mapping[str, xr.DataArray] | None = None


@dataclass(frozen=True)
class Trial:
    """The methods, headline first, know `observations` and are scored against `truth`.

    All forecasts are (station, init_time, lead_hours, member), with the same labels.
    """

    contenders: Mapping[str, Contender]
    observations: xr.DataArray
    truth: xr.DataArray
    scored_stations: NDArray[np.bool_] | None = None
    only_fold: str | None = None

    @property
    def headline(self) -> str:
        return next(iter(self.contenders))

    @property
    def forecasts(self) -> xr.DataArray:
        return self.contenders[CLIMATOLOGY].forecasts

    @property
    def cases_a_run(self) -> int:
        return self.forecasts.sizes["station"] * self.forecasts.sizes["lead_hours"]

    @property
    def is_scored(self) -> NDArray[np.bool_]:
        everyone = np.ones(self.forecasts.sizes["station"], bool)
        return everyone if self.scored_stations is None else self.scored_stations

    @property
    def has_fold(self) -> NDArray[np.bool_]:
        """Along (init_time, lead_hours)."""
        return np.asarray(self._folds.place(self.forecasts).fold != NO_FOLD)

    def predict(self, name: str, runs: slice) -> Prediction:
        own = self.contenders[name]
        return predict(
            self._parameters(name),
            own.forecasts[:, runs],
            observations=self.observations,
            history=own.forecasts[:, : runs.start] if method_named(name).needs_history else None,
            deficit=own.deficit,
            companions=own.companions,
        )

    def thresholds(self, events: Sequence[Event], runs: slice) -> dict[Event, xr.DataArray]:
        parameters, block = self._parameters(CLIMATOLOGY), self.forecasts[:, runs]
        days = {event: replace(event, days=1) for event in events}
        found = {day: event_thresholds(parameters, day, block) for day in set(days.values())}
        return {event: found[day] for event, day in days.items()}

    def blind_to_each_fold(self) -> Iterator[tuple["Trial", NDArray[np.bool_]]]:
        """For each held-out year: a trial that knows nothing of it, and other years' runs.

        The other years' own hindcasts would not do, since their folds were trained on this one.
        """
        folds, placed = self._folds, self._folds.place(self.forecasts).fold
        years = [f for f in np.unique(placed) if f != NO_FOLD and folds.names[f] != ALL_DATA]
        most = max(_FEWEST_LESSON_FOLDS, _LESSON_CASES // (len(placed) * self.cases_a_run))
        for fold in years:
            nearest = sorted(set(years) - {fold}, key=lambda other: (abs(other - fold), other))
            start, end = folds.held_out[fold, :, 0].min(), folds.held_out[fold, :, 1].max()
            known, truth = (
                each.where((each["time"] < start) | (each["time"] >= end))
                for each in (self.observations, self.truth)
            )
            blind = replace(self, observations=known, truth=truth, only_fold=folds.names[fold])
            yield blind, np.isin(placed, nearest[:most]).any(axis=1)

    @cached_property
    def _folds(self) -> Folds:
        return Folds.from_dataset(self.contenders[self.headline].parameters)

    def _parameters(self, name: str) -> xr.Dataset:
        parameters = self.contenders[name].parameters
        return through_fold(parameters, self.only_fold) if self.only_fold else parameters
