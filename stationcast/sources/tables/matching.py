"""A table of forecasts and a table of observations, matched for cross-validation."""

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import DAY_HOURS, HOUR
from stationcast.errors import InputError
from stationcast.quality import QualityReport, check
from stationcast.quality.rows import array_of_rows
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.forecast_days import shortest_step
from stationcast.sources.tables.forecasts import ForecastTable, read_forecasts
from stationcast.sources.tables.observation_times import UNKNOWN_ZONE
from stationcast.sources.tables.observations import ObservationTable, read_observations
from stationcast.sources.tables.stations import DEFAULT_OPTIONS, complete_stations, read_stations
from stationcast.sources.tables.table import listing
from stationcast.sources.tables.values import archived_variable

DEFICIT = "saturation_deficit"
_COORDS = ("latitude", "longitude", "elevation", "day_end")
_FEWEST_CASES = 60

File = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class MatchedTables:
    variable: str
    forecasts: xr.DataArray
    observations: xr.DataArray
    deficit_forecasts: xr.DataArray | None
    deficit_observations: xr.DataArray | None
    quality: QualityReport
    notes: list[str]
    companions: dict[str, xr.DataArray] = field(default_factory=dict)
    """The same runs' other variables, at the same stations."""


def read_matched(
    forecasts_path: File,
    observations_path: File,
    *,
    variable: str | None = None,
    stations_path: File | None = None,
    timezone: str | None = None,
    options: ReadingOptions = DEFAULT_OPTIONS,
    drop_flagged: bool = False,
) -> MatchedTables:
    """Both tables at the stations that they share. Flagged values stay unless `drop_flagged`."""
    variable = archived_variable(variable) if variable else None
    options = options.model_copy(update={"variable": variable})
    listed = None
    if stations_path is not None:
        listed = read_stations(stations_path, timezone=timezone or UNKNOWN_ZONE, options=options)
    paths = forecasts_path, observations_path
    forecasts, stations, observed = _read_both(paths, listed, timezone, options)
    rows = observed.rows.assign(flag=check(observed.rows))
    offered = {
        str(forecasts_path): set(forecasts.arrays),
        str(observations_path): set(rows.variable.unique()),
    }
    variable = _chosen_variable(variable, offered)
    ensemble = forecasts.arrays[variable]
    own = rows[rows.variable == variable]
    ids, notes = _shared_stations(ensemble, own, listed)
    quality = QualityReport.of(own[own.station.isin(ids)])
    rows = rows[rows.flag == 0] if drop_flagged else rows
    coords = {name: ("station", stations[name][ids].to_numpy()) for name in _COORDS}
    predicted = {
        name: array.reindex(station=ids).assign_coords(coords)
        for name, array in forecasts.arrays.items()
    }
    measured = {
        name: array_of_rows(rows, name, ids).assign_coords(coords)
        for name in (variable, DEFICIT)
        if name in offered[str(observations_path)]
    }
    _check_times(predicted[variable], measured[variable])
    notes += _misdating(predicted[variable], measured[variable])
    return MatchedTables(
        variable,
        predicted[variable],
        measured[variable],
        predicted.get(DEFICIT),
        measured.get(DEFICIT),
        quality,
        [*forecasts.notes, *observed.notes, *notes, *_quality_notes(quality, drop_flagged)],
        {name: array for name, array in predicted.items() if name not in (variable, DEFICIT)},
    )


def _read_both(
    paths: tuple[File, File], listed: pd.DataFrame | None, zone: str | None, options: ReadingOptions
) -> tuple[ForecastTable, pd.DataFrame, ObservationTable]:
    """Periods shorter than a day stay as they are only where both tables have the same ones."""

    def forecasts(steps: str | None) -> ForecastTable:
        own = options.model_copy(update={"steps": steps})
        return read_forecasts(paths[0], stations=listed, options=own, timezone=zone or "UTC")

    def observations(steps: str | None) -> tuple[pd.DataFrame, ObservationTable]:
        stations = _stations(predicted.arrays, listed, zone)
        # That forecasts are accumulated says nothing of a gauge.
        amounts = None if options.rain_amounts == "accumulated" else options.rain_amounts
        own = options.model_copy(update={"steps": steps, "rain_amounts": amounts})
        zoned = zone or "UTC"
        return stations, read_observations(paths[1], stations=stations, timezone=zoned, options=own)

    predicted = forecasts(options.steps or "keep")
    wanted = [a for name, a in predicted.arrays.items() if options.variable in (None, name)]
    if options.steps or all(array.name == "temperature" for array in wanted):
        return predicted, *observations(options.steps or "keep")
    if (step := min(map(shortest_step, wanted))) < DAY_HOURS:
        stations, observed = observations("keep")
        gaps = np.diff(observed.rows.time.to_numpy()) / HOUR
        if (gaps > 0).any() and np.median(gaps[gaps > 0]) == step:
            return predicted, stations, observed
        predicted = forecasts(None)
    return predicted, *observations(None)


def _valid_times(forecasts: xr.DataArray) -> np.ndarray:
    return forecasts.init_time.to_numpy()[:, None] + forecasts.lead_hours.to_numpy() * HOUR


def _stations(
    arrays: dict[str, xr.DataArray], listed: pd.DataFrame | None, timezone: str | None
) -> pd.DataFrame:
    """The forecasts' stations. Without a time zone, a day ends when its forecasts are valid."""
    ids = sorted({station for array in arrays.values() for station in array.station.to_numpy()})
    details = pd.DataFrame(index=ids) if listed is None else listed.reindex(ids)
    stations = complete_stations(details, timezone=timezone or UNKNOWN_ZONE)
    cases = pd.DataFrame(0, index=ids, columns=range(DAY_HOURS))
    for array in arrays.values():
        hours = _valid_times(array).astype("datetime64[h]").astype(np.int64) % DAY_HOURS
        present = array.notnull().any("member").to_numpy()
        for hour in np.unique(hours):
            cases.loc[array.station.to_numpy(), hour] += present[:, hours == hour].sum(axis=1)
    commonest = cases.idxmax(axis=1).to_numpy()
    # Local midnight falls between 12 UTC of the same date and 12 UTC of the next.
    inferred = np.where(commonest < 12, commonest + DAY_HOURS, commonest)
    return stations.assign(
        day_end=stations.day_end.mask(stations.timezone == UNKNOWN_ZONE, inferred)
    )


def _chosen_variable(asked: str | None, offered: dict[str, set[str]]) -> str:
    shared = set.intersection(*offered.values()) - {DEFICIT}
    if asked in shared or (asked is None and len(shared) == 1):
        return asked or shared.pop()
    if asked is None and shared:
        raise InputError(f"The tables hold {listing(sorted(shared))}. Pick one with --variable.")
    held = "; ".join(f"{name} has {listing(sorted(names))}" for name, names in offered.items())
    raise InputError(f"{asked or 'No variable'} is {'not ' * bool(asked)}in both tables: {held}.")


def _shared_stations(
    forecasts: xr.DataArray, rows: pd.DataFrame, listed: pd.DataFrame | None
) -> tuple[list[str], list[str]]:
    predicted, observed = list(forecasts.station.to_numpy()), set(rows.station.unique())
    ids = [station for station in predicted if station in observed]
    if not ids:
        raise InputError(
            f"The tables share no station: the forecasts have {listing(predicted, 3)} and the "
            f"observations {listing(sorted(observed), 3)}. Use the same ids in both."
        )
    notes = []
    if unobserved := [station for station in predicted if station not in observed]:
        notes.append(f"Left out for lack of observations: {listing(unobserved)}.")
    if listed is not None and (unlisted := [s for s in ids if s not in listed.index]):
        notes.append(f"Not in the table of stations: {listing(unlisted)}.")
    return ids, notes


def _check_times(forecasts: xr.DataArray, observations: xr.DataArray) -> None:
    spans = _valid_times(forecasts).ravel(), observations.time.to_numpy()
    if not len(spans[1]):
        raise InputError("Quality control flags every observation. Run without --drop-flagged.")
    if not np.isin(*spans).any():
        valid, observed = (
            " to ".join(f"{pd.Timestamp(t):%Y-%m-%dT%H:%MZ}" for t in (span.min(), span.max()))
            for span in spans
        )
        raise InputError(
            f"No observation falls on a forecast's valid time: forecasts are valid {valid}, and "
            f"observations are stamped {observed}. For local dates, use --times dates."
        )


def _misdating(forecasts: xr.DataArray, observations: xr.DataArray) -> list[str]:
    """Dates that are a day off give plausible scores, but the shortest lead gives them away."""
    first = forecasts.isel(lead_hours=[0])
    valid, mean = _valid_times(first)[:, 0], first.mean("member").to_numpy()[..., 0]
    observed = np.stack(
        [observations.reindex(time=valid + days * DAY_HOURS * HOUR) for days in (0, -1, 1)]
    )
    common = ~np.isnan(mean + observed.sum(axis=0))
    if common.sum() < _FEWEST_CASES:
        return []
    errors = pd.DataFrame((mean - observed)[:, common].T)
    spread = (errors - errors.groupby(np.nonzero(common)[0]).transform("mean")).abs().mean()
    if spread.min() >= 0.85 * spread[0]:
        return []
    side = "before" if spread[1] < spread[2] else "after"
    return [
        f"Warning: the forecasts fit the observations of the day {side} much better. Check the "
        "observations' dates, --timezone, and day_end_hour in --stations."
    ]


def _quality_notes(quality: QualityReport, dropped: bool) -> list[str]:
    if not quality.count:
        return []
    fate = "left out" if dropped else "scored as given; --drop-flagged leaves them out"
    return [
        f"Quality control flags {quality.count:,} of the observations ({fate}):",
        *quality.lines(),
    ]
