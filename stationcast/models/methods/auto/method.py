"""`auto` on the outside: a model for each held-out period, stored as one labelled dataset."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from types import ModuleType

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.models.contract import RAIN, TEMPERATURES, Archive, Basis, Request, SelfTrained
from stationcast.models.distributions import Distribution, Patchwork
from stationcast.models.inputs import FORECAST_DIMS, has_members, valid_times
from stationcast.models.methods.auto import rain, temperature
from stationcast.models.methods.auto.choices import describe_choices
from stationcast.models.methods.auto.panel import DAY, HOUR, Panel, pentad, stamps
from stationcast.models.methods.auto.recent import LOOK_BACK_DAYS
from stationcast.models.methods.auto.storage import StoredModels, to_dataset
from stationcast.models.methods.auto.training import FEWEST_CASES, Trained, train
from stationcast.models.numerics import Integers

# Larger archives are fitted in blocks of stations, which bounds the memory.
_CASES_PER_BLOCK = 3_000_000
_DATES_FOR_BEST_ROLLING = 60
_FEWEST_OWN_CASES = 3


class Auto(SelfTrained):
    variables = TEMPERATURES | RAIN
    needs_history = True

    def fit(self, archive: Archive) -> xr.Dataset:
        forecasts, scheme = archive.forecasts, archive.scheme
        family, clocks = _family(forecasts), np.unique(stamps(valid_times(forecasts)) % DAY)
        dates = (scheme.rolling_dates or _DATES_FOR_BEST_ROLLING) if scheme.is_rolling else None
        periods = stamps(archive.periods)
        count = -(-forecasts.size // forecasts.sizes["member"] // _CASES_PER_BLOCK)
        blocks = np.array_split(np.arange(len(forecasts)), min(count, len(forecasts)))
        parts = []
        with ThreadPoolExecutor(archive.threads) as threads:
            for block in blocks:
                some = slice(block[0], block[-1] + 1)
                own, observed = forecasts[some].compute(), archive.observations[some]
                panel = Panel.of(own, observed, family.transform, _first_leads(own), scheme.delay)
                groups = _period_groups(panel, periods)
                fit_one = partial(train, family, panel, clocks, latest_dates=dates)
                models: dict[int, Trained] = {}
                for group, trained in zip(
                    groups, threads.map(fit_one, [periods[g] for g in groups]), strict=True
                ):
                    models |= dict.fromkeys(group.tolist(), trained)
                    done = len(parts) * len(periods) + len(models)
                    archive.progress(done, len(blocks) * len(periods))
                parts.append(to_dataset([models[p] for p in range(len(periods))], panel))
        parameters = xr.concat(parts, "station", data_vars="all").assign_coords(
            station=forecasts["station"].to_numpy().astype(object)
        )
        choices = describe_choices(parameters.isel(period=-1), dates)
        return parameters.assign_attrs(choices=json.dumps(choices))

    def predict(
        self, parameters: xr.Dataset, request: Request
    ) -> tuple[Distribution, NDArray[np.int8]]:
        forecasts, family = request.forecasts, _family(request.forecasts)
        basis = np.full(len(request.run), Basis.CLIMATOLOGY, dtype=np.int8)
        trained_leads = parameters.indexes["lead_hours"]
        lead = trained_leads.get_indexer(forecasts.indexes["lead_hours"])[request.lead]
        if not (lead >= 0).any():
            return Patchwork(len(basis), []), basis

        stations = parameters.indexes["station"].get_indexer(forecasts.indexes["station"])
        stored = StoredModels(parameters, family.CLIMATE, stations, np.unique(request.period))
        runs = _with_history(request, trained_leads.to_numpy())
        everything = Panel.of(
            runs, request.observations, family.transform, stored.first_lead, request.scheme.delay
        )
        starts = stamps(forecasts["init_time"])[request.run]
        found, rows = [], []
        for period in np.unique(request.period[lead >= 0]):
            cases = np.flatnonzero((request.period == period) & (lead >= 0))
            trained = stored.of_period(period)
            panel = _looking_back(everything, starts[cases].min(), starts[cases].max())
            at = (request.station[cases], lead[cases], np.searchsorted(panel.starts, starts[cases]))
            is_off_season = trained.season_cases[:, pentad(panel.valid)] < _FEWEST_OWN_CASES
            own = np.broadcast_to(trained.model["cases"], is_off_season.shape)
            is_off_season &= own >= FEWEST_CASES
            is_trained = (trained.model["is trained"] > 0) & trained.climate.knows(panel.valid)
            basis[cases] = np.select(
                [
                    ~is_trained[at],
                    own.max(axis=1)[at[0], 0] < _FEWEST_OWN_CASES,
                    own[at] < FEWEST_CASES,
                    is_off_season[at],
                ],
                [Basis.CLIMATOLOGY, Basis.UNOBSERVED, Basis.POOLED, Basis.WIDENED_WINDOW],
                Basis.CALIBRATED,
            )
            columns = family.forecast(panel, trained.climate, trained.model, is_off_season)
            found.append([np.broadcast_to(each, own.shape)[at][is_trained[at]] for each in columns])
            rows.append(cases[is_trained[at]])
        calibrated = family.distribution(np.concatenate(found, axis=1, dtype=np.float64))
        return Patchwork(len(basis), [(np.concatenate(rows), calibrated)]), basis


def _family(forecasts: xr.DataArray) -> ModuleType:
    return rain if forecasts.name in RAIN else temperature


def _first_leads(forecasts: xr.DataArray) -> Integers:
    """Each station's shortest lead that is not mostly empty."""
    runs = has_members(forecasts.to_numpy()).sum(axis=1)
    return (2 * runs >= runs.max(axis=1, keepdims=True)).argmax(axis=1)


def _period_groups(panel: Panel, periods: Integers) -> list[Integers]:
    """The periods of each model. Years with observations alone share one that is blind to all."""
    valid = np.sort(panel.valid[panel.is_verified.any(axis=0)])
    first, end = np.searchsorted(valid, periods.T)
    is_spare = (first == end) & (periods[:, 1] < periods[:, 1].max())
    alone = list(np.flatnonzero(~is_spare)[:, None])
    return [*alone, np.flatnonzero(is_spare)] if is_spare.any() else alone


def _with_history(request: Request, leads: Integers) -> xr.DataArray:
    """The runs to forecast and those just before them, at the trained leads."""
    forecasts, history = request.forecasts.reset_coords(drop=True), request.history
    if history is not None:
        starts, earlier = stamps(forecasts["init_time"]), stamps(history["init_time"])
        needed = (earlier >= starts[0] - LOOK_BACK_DAYS * DAY) & (earlier <= starts[-1])
        history = history.isel(init_time=needed).reset_coords(drop=True)
        history = history.reindex(station=forecasts["station"].to_numpy())
        names = forecasts["station"].to_numpy()
        joined = forecasts.combine_first(history).sel(station=names).transpose(*FORECAST_DIMS)
        # A case to be forecast has the members that it was given, and no others from the history.
        given = forecasts.reindex_like(joined)
        forecasts = given.where(given.notnull().any("member"), joined)
    return forecasts.reindex(lead_hours=leads, copy=False)


def _looking_back(panel: Panel, first: int, last: int) -> Panel:
    first -= LOOK_BACK_DAYS * DAY
    times = slice(*np.searchsorted(panel.times, [first, last + HOUR]))
    return replace(
        panel.between(first, last), record=panel.record[:, times], times=panel.times[times]
    )
