"""Users' tables into the archives."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr

from stationcast.errors import InputError
from stationcast.pipeline.observations import report_changes, report_reading
from stationcast.pipeline.reporting import log
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables import ForecastTable, ObservationTable, read_forecasts
from stationcast.sources.tables.advice import forecast_warnings, observation_warnings
from stationcast.sources.tables.files import Paths
from stationcast.sources.tables.forecasts import counted_from_zero
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.forecasts.period import Period
from stationcast.stores.observations import Changes, ObservationArchive
from stationcast.workspace import Workspace


@contextmanager
def _within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            "not enough memory to store these files, so nothing changed. Import fewer at a time."
        ) from None


@_within_memory()
def store_observations(workspace: Workspace, table: ObservationTable) -> Changes:
    """Add everything in one step, and log what changed."""
    report_reading(table.notes, observation_warnings(table.rows, workspace.stations))
    changes = ObservationArchive(workspace.root).add(table.rows)
    report_changes(changes)
    return changes


def forecasts_for(workspace: Workspace, files: Paths, options: ReadingOptions) -> ForecastTable:
    """The files' forecasts, with their members numbered as the archive's are."""
    stations, zone = workspace.stations, workspace.settings.timezone
    table = read_forecasts(
        files, stations=stations, options=options, timezone=zone, own_numbers=True
    )
    archive = ForecastArchive(workspace.root, workspace.settings.archive)
    arrays = {
        name: counted_from_zero(array) if _is_stored_from_zero(array, archive) else array
        for name, array in table.arrays.items()
    }
    return replace(table, arrays=arrays)


def _is_stored_from_zero(array: xr.DataArray, archive: ForecastArchive) -> bool:
    """Whether members 1 to N continue an archive that holds them as 0 to N - 1."""
    count = array.sizes["member"] - 1
    if count < 2 or array.isel(member=0).notnull().any() or array.isel(member=1).isnull().all():
        return False
    runs = [run for run in archive.tables.runs(Period()) if run.variable == array.name]
    if not runs:
        return False
    last = Period.between(*[np.datetime64(runs[-1].time)] * 2)
    stored = archive.tables.read(str(array.name), array.indexes["station"], last, None)
    held = {n for a in stored for n in a.dropna("member", how="all").member.to_numpy().tolist()}
    return held == set(range(count))


@_within_memory()
def store_forecasts(workspace: Workspace, table: ForecastTable) -> dict[str, int]:
    """Add everything in one step. Returns how many values were new, corrected and known."""
    report_reading(table.notes, forecast_warnings(table.arrays.values(), workspace.stations))
    stored = ForecastArchive(workspace.root, workspace.settings.archive).add_table(table.arrays)
    for line in stored.lines():
        log.info("%s", line)
    return {"added": stored.added, "corrected": stored.replaced, "unchanged": stored.unchanged}
