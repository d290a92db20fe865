"""The import of users' tables."""

from stationcast.flows.common import WorkspaceFolder, station_flow
from stationcast.tasks.imports import CheckedFiles, store_tables
from stationcast.workspace import Workspace


@station_flow(name="import", validate_parameters=False)
def import_flow(workspace: WorkspaceFolder, files: list[str], checked: CheckedFiles) -> None:
    """Store `files`. They are read beforehand, so that bad input never waits for a server."""
    store_tables(Workspace.open(workspace), checked)
