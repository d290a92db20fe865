"""`auto` on the outside: a model for each held-out period, stored as one labelled dataset."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.models.contract import RAIN, TEMPERATURES, Archive, Basis, Request, SelfTrained
from stationcast.models.distributions import Distribution, Patchwork
from stationcast.models.inputs import has_members, valid_times
from stationcast.models.methods.auto.choices import describe_choices
from stationcast.models.methods.auto.family import Family
from stationcast.models.methods.auto.panel import DAY, HOUR, Panel, Times, stamps
from stationcast.models.methods.auto.rain import Rain
from stationcast.models.methods.auto.recent import LOOK_BACK_DAYS
from stationcast.models.methods.auto.storage import StoredModels, to_dataset
from stationcast.models.methods.auto.temperature import Temperature
from stationcast.models.methods.auto.training import FEWEST_CASES, Trained, train
from stationcast.models.numerics import Flags, Integers
from stationcast.models.training.basis import FEWEST_OWN_CASES, basis_of

# Larger archives are fitted in blocks of stations, which bounds the memory.
_CASES_PER_BLOCK = 3_000_000
_DATES_FOR_BEST_ROLLING = 60


class Auto(SelfTrained):
    variables = TEMPERATURES | RAIN
    needs_history = True
    version = 2

    def companions(self, variable: str) -> tuple[str, ...]:
        return ("tmax", "precipitation") if variable == "tmin" else ()

    def fit(self, archive: Archive) -> xr.Dataset:
        forecasts, scheme = archive.forecasts, archive.scheme
        family, clocks = _family(forecasts), np.unique(stamps(valid_times(forecasts)) % DAY)
        dates = (scheme.rolling_dates or _DATES_FOR_BEST_ROLLING) if scheme.is_rolling else None
        periods = stamps(archive.periods)
        count = -(-forecasts.size // forecasts.sizes["member"] // _CASES_PER_BLOCK)
        blocks = np.array_split(np.arange(len(forecasts)), min(count, len(forecasts)))
        parts: list[xr.Dataset] = []
        with ThreadPoolExecutor(archive.threads) as threads:
            for block in blocks:
                some = slice(block[0], block[-1] + 1)
                own, observed = forecasts[some].compute(), archive.observations[some]
                panel = Panel.of(
                    own,
                    observed,
                    family.transform,
                    _first_leads(own),
                    scheme.delay,
                    self._own_companions(archive),
                )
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
        stored = StoredModels(parameters, family, stations, np.unique(request.period))
        runs = _with_history(request, trained_leads.to_numpy())
        everything = Panel.of(
            runs,
            request.observations,
            family.transform,
            stored.first_lead,
            request.scheme.delay,
            self._own_companions(request),
        )
        starts = stamps(forecasts["init_time"])[request.run]
        found, knots, rows = [], [], []
        for period in np.unique(request.period[lead >= 0]):
            cases = np.flatnonzero((request.period == period) & (lead >= 0))
            trained = stored.of_period(period)
            panel = _looking_back(everything, int(starts[cases].min()), int(starts[cases].max()))
            at = (request.station[cases], lead[cases], np.searchsorted(panel.starts, starts[cases]))
            bases, is_off_season = _bases(trained, panel)
            basis[cases] = bases[at]
            kept = basis[cases] != Basis.CLIMATOLOGY
            made = family.forecast(
                panel, trained.climate, trained.model, trained.support, is_off_season
            )
            at = (at[0][kept], at[1][kept], at[2][kept])
            found.append([np.broadcast_to(each, bases.shape)[at] for each in made.columns])
            knots.append(trained.climate.marginal.table[at[0], made.places[at[1:]]])
            rows.append(cases[kept])
        columns = np.concatenate(found, axis=1, dtype=np.float64)
        calibrated = family.distribution(columns, np.concatenate(knots))
        return Patchwork(len(basis), [(np.concatenate(rows), calibrated)]), basis

    def _own_companions(self, given: Archive | Request) -> dict[str, xr.DataArray]:
        wanted = self.companions(str(given.forecasts.name))
        return {name: each for name, each in given.companions.items() if name in wanted}


def _family(forecasts: xr.DataArray) -> Family[Any]:
    return Rain() if forecasts.name in RAIN else Temperature()


def _bases(trained: Trained, panel: Panel) -> tuple[Integers, Flags]:
    """Each (station, lead, run)'s `Basis`, and whether the station's cases miss its season."""
    own = trained.support.cases
    is_off_season = trained.season_cases[:, panel.valid.pentads] < FEWEST_OWN_CASES
    is_off_season &= own >= FEWEST_CASES
    at_best, is_few = own.max(axis=1, keepdims=True), own < FEWEST_CASES
    basis = basis_of(
        at_best,
        pooled=is_few & (trained.support.network_cases - own >= FEWEST_CASES),
        widened=is_off_season,
        trained=(trained.support.network_cases.max(axis=1, keepdims=True) >= FEWEST_OWN_CASES)
        | (at_best >= FEWEST_OWN_CASES),
    )
    basis = np.where(is_few & (basis == Basis.CALIBRATED), Basis.QUICK_START, basis)
    is_unknown = (trained.support.is_trained == 0) | ~trained.climate.knows(panel.valid)
    return np.where(is_unknown, Basis.CLIMATOLOGY, basis), is_off_season


def _first_leads(forecasts: xr.DataArray) -> Integers:
    """Each station's shortest lead that is not mostly empty."""
    runs = has_members(forecasts.to_numpy()).sum(axis=1)
    return (2 * runs >= runs.max(axis=1, keepdims=True)).argmax(axis=1)


def _period_groups(panel: Panel, periods: Integers) -> list[Integers]:
    """The periods of each model. Years with observations alone share one that is blind to all."""
    valid = np.sort(panel.valid.stamps[panel.is_verified.any(axis=0)])
    first, end = np.searchsorted(valid, periods.T)
    is_spare = (first == end) & (periods[:, 1] < periods[:, 1].max())
    alone = list(np.flatnonzero(~is_spare)[:, None])
    return [*alone, np.flatnonzero(is_spare)] if is_spare.any() else alone


def _with_history(request: Request, leads: Integers) -> xr.DataArray:
    """The runs to forecast and those just before them, at the trained leads."""
    runs = request.forecasts.reindex(lead_hours=leads, copy=False)
    if request.history is None:
        return runs
    starts, earlier = stamps(runs["init_time"]), stamps(request.history["init_time"])
    needed = (earlier >= starts[0] - LOOK_BACK_DAYS * DAY) & (earlier <= starts[-1])
    history = request.history.isel(init_time=needed).reindex(
        station=runs["station"].to_numpy(), lead_hours=leads
    )
    runs, history = xr.align(runs, history, join="outer", exclude=["station"])
    # Where both hold a case, it has the members that it was given and no others.
    is_given = has_members(runs.to_numpy())[..., None]
    return runs.copy(data=np.where(is_given, runs.to_numpy(), history.to_numpy()))


def _looking_back(panel: Panel, first: int, last: int) -> Panel:
    first -= LOOK_BACK_DAYS * DAY
    times = slice(*np.searchsorted(panel.times.stamps, [first, last + HOUR]))
    return replace(
        panel.between(first, last),
        record=panel.record[:, times],
        times=Times(panel.times.stamps[times]),
    )
