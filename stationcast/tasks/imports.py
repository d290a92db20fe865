"""Users' tables into the archives."""

import pandas as pd

from stationcast.sources.tables import ForecastTable, ObservationTable
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from stationcast.tasks.common import log, retried, table_artifact
from stationcast.tasks.observations import report_changes
from stationcast.workspace import Workspace


class CheckedFiles:
    """Files that have been read, in a wrapper that Prefect neither searches nor uploads."""

    __slots__ = ("table",)

    def __init__(self, table: ForecastTable | ObservationTable) -> None:
        self.table = table


@retried(name="store tables")
def store_tables(workspace: Workspace, checked: CheckedFiles) -> list[str]:
    """Add everything in one step, and say what changed."""
    table = checked.table
    if isinstance(table, ObservationTable):
        changes = ObservationArchive(workspace.root).add(table.rows)
        report_changes(changes, table.notes)
        return changes.lines()
    archive = ForecastArchive(workspace.root, workspace.settings.archive)
    stored = archive.add_table(list(table.arrays.values()))
    counts = {
        "added": stored.added,
        "corrected": stored.replaced,
        "already there": stored.unchanged,
    }
    for line in stored.lines():
        log().info("%s", line)
    table_artifact("imported-forecasts", pd.DataFrame([counts]), "Forecast values read")
    return stored.lines()
