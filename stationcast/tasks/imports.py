"""Users' tables into the archives."""

import pandas as pd

from stationcast.pipeline.imports import store_forecasts, store_observations
from stationcast.sources.tables import ForecastTable, ObservationTable
from stationcast.tasks.common import retried, table_artifact
from stationcast.tasks.observations import show_changes
from stationcast.workspace import Workspace


class CheckedFiles:
    """Files that have been read, in a wrapper that Prefect neither searches nor uploads."""

    __slots__ = ("table",)

    def __init__(self, table: ForecastTable | ObservationTable) -> None:
        self.table = table


@retried(name="store tables")
def store_tables(workspace: Workspace, checked: CheckedFiles) -> None:
    if isinstance(checked.table, ObservationTable):
        show_changes(store_observations(workspace, checked.table))
    else:
        counts = store_forecasts(workspace, checked.table)
        table_artifact("imported-forecasts", pd.DataFrame([counts]), "Forecast values read")
