"""Users' tables into the archives."""

import pandas as pd

from stationcast.sources.tables import ForecastTable, ObservationTable
from stationcast.sources.tables.advice import forecast_warnings, observation_warnings
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from stationcast.tasks.common import log, retried, table_artifact
from stationcast.tasks.observations import report_changes, report_reading
from stationcast.workspace import Workspace


class CheckedFiles:
    """Files that have been read, in a wrapper that Prefect neither searches nor uploads."""

    __slots__ = ("table",)

    def __init__(self, table: ForecastTable | ObservationTable) -> None:
        self.table = table


@retried(name="store tables")
def store_tables(workspace: Workspace, checked: CheckedFiles) -> None:
    """Add everything in one step, and log what changed."""
    table, stations = checked.table, workspace.stations
    if isinstance(table, ObservationTable):
        report_reading(table.notes, observation_warnings(table.rows, stations))
        report_changes(ObservationArchive(workspace.root).add(table.rows))
        return
    report_reading(table.notes, forecast_warnings(table.arrays.values(), stations))
    stored = ForecastArchive(workspace.root, workspace.settings.archive).add_table(table.arrays)
    for line in stored.lines():
        log().info("%s", line)
    counts = {"added": stored.added, "corrected": stored.replaced, "unchanged": stored.unchanged}
    table_artifact("imported-forecasts", pd.DataFrame([counts]), "Forecast values read")
