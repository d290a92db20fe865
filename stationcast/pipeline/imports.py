"""Users' tables into the archives."""

from stationcast.pipeline.observations import report_changes, report_reading
from stationcast.pipeline.reporting import log
from stationcast.sources.tables import ForecastTable, ObservationTable
from stationcast.sources.tables.advice import forecast_warnings, observation_warnings
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import Changes, ObservationArchive
from stationcast.workspace import Workspace


def store_observations(workspace: Workspace, table: ObservationTable) -> Changes:
    """Add everything in one step, and log what changed."""
    report_reading(table.notes, observation_warnings(table.rows, workspace.stations))
    changes = ObservationArchive(workspace.root).add(table.rows)
    report_changes(changes)
    return changes


def store_forecasts(workspace: Workspace, table: ForecastTable) -> dict[str, int]:
    """Add everything in one step. Returns how many values were new, corrected and known."""
    report_reading(table.notes, forecast_warnings(table.arrays.values(), workspace.stations))
    stored = ForecastArchive(workspace.root, workspace.settings.archive).add_table(table.arrays)
    for line in stored.lines():
        log.info("%s", line)
    return {"added": stored.added, "corrected": stored.replaced, "unchanged": stored.unchanged}
