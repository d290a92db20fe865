"""How files were understood, and their first days as they would be stored."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import local_date
from stationcast.plurals import counted
from stationcast.quality import QualityReport, check
from stationcast.quality.flags import flag_names
from stationcast.sources.tables.advice import forecast_warnings, observation_warnings
from stationcast.sources.tables.forecasts import ForecastTable
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.observations import ObservationTable
from stationcast.sources.tables.table import listing
from stationcast.variables import VARIABLES

_DAYS, _STATIONS, _MEMBERS, _FILES = 7, 3, 6, 5


def preview_lines(
    table: ForecastTable | ObservationTable, stations: pd.DataFrame, timezone: str
) -> Iterator[str]:
    for name, account in list(table.accounts.items())[:_FILES]:
        yield name
        width = max(map(len, account))
        yield from (f"  {part:{width}}  {meaning}" for part, meaning in account.items())
        yield ""
    if isinstance(table, ObservationTable):
        yield from _observations(table.rows, Reading(stations, timezone))
        warnings = observation_warnings(table.rows, stations)
    else:
        for array in table.arrays.values():
            yield from _forecasts(array)
        warnings = forecast_warnings(table.arrays.values(), stations)
    yield from (f"Note: {note}" for note in table.notes)
    yield from (f"Warning: {warning}" for warning in warnings)
    yield "This is a preview. Nothing was stored."


def _observations(rows: pd.DataFrame, reading: Reading) -> Iterator[str]:
    rows = rows.assign(flag=check(rows))
    ids = rows.station.unique()
    shown = rows[rows.station.isin(ids[:_STATIONS])].astype({"station": str})
    shown = shown[shown.groupby("station").time.rank(method="dense") <= _DAYS]
    ends = reading.details(pd.Index(shown.station)).day_end.to_numpy(np.int64)
    flags = flag_names(shown.flag)
    cells = pd.DataFrame(
        {
            "station": shown.station,
            "date": local_date(shown.time, ends).astype(str),
            "stored at": shown.time.dt.strftime("%Y-%m-%dT%H:%MZ"),
            "variable": [f"{name} ({VARIABLES[name].symbol})" for name in shown.variable],
            "cell": shown.value.map(_number) + (" [" + flags + "]").where(flags != "", ""),
        }
    )
    days = cells.pivot(index=["station", "date", "stored at"], columns="variable", values="cell")
    days = days[cells.variable.unique()].fillna("").reset_index().rename_axis(columns=None)
    yield days.to_string(index=False)
    span = f"{rows.time.min():%Y-%m-%dT%H:%MZ} to {rows.time.max():%Y-%m-%dT%H:%MZ}"
    yield f"\nIn all: {counted(len(rows), 'value')} at {listing(ids)}, from {span}."
    for name, values in rows.groupby("variable", observed=True).value:
        low, mean, high = (_number(values.agg(how)) for how in ("min", "mean", "max"))
        yield f"  {name}: {low} to {high} {VARIABLES[str(name)].symbol}, mean {mean}"
    if (quality := QualityReport.of(rows)).count:
        yield "Flagged, and so left out of training and scoring:"
        yield from quality.lines()


def _forecasts(array: xr.DataArray) -> Iterator[str]:
    sizes = "{} stations, {} runs, {} leads".format(*array.shape)
    span = f"{_number(float(array.min()))} to {_number(float(array.max()))}"
    yield f"{array.name}: {sizes}; {span} {VARIABLES[str(array.name)].symbol}"
    station, run = np.argwhere(array.notnull().any(["lead_hours", "member"]).to_numpy())[0]
    first = array.isel(station=station, init_time=run).dropna("lead_hours", how="all")
    first = first.dropna("member", how="all")[:_DAYS, :_MEMBERS]
    members = first.to_pandas().map(_number).rename(columns="m{:02}".format).reset_index()
    members.insert(0, "init_time", f"{pd.Timestamp(first.init_time.item()):%Y-%m-%dT%H:%MZ}")
    members.insert(0, "station", first.station.item())
    yield members.rename_axis(columns=None).to_string(index=False)
    yield ""


def _number(value: float) -> str:
    return "" if np.isnan(value) else f"{round(value, 2):g}"
