"""The update of observations, with tables of what changed."""

import pandas as pd

from stationcast.pipeline import observations
from stationcast.pipeline.observations import Update
from stationcast.stores.observations import Changes
from stationcast.tasks.common import progress, retried, table_artifact
from stationcast.workspace import Workspace


@retried(name="update observations")
def update_observations(workspace: Workspace, *, again: bool = False) -> Update:
    update = observations.update_observations(workspace, again=again, progress=progress)
    if workspace.settings.observations.sources:
        show_changes(update.changes)
    if update.failures:
        table = pd.DataFrame({"failure": update.failures})
        table_artifact("observation-failures", table, "Stations and files that were not read")
    return update


def show_changes(changes: Changes) -> None:
    counts = {
        "added": changes.added,
        "corrected": len(changes.corrected),
        "already there": changes.unchanged,
        "flagged": changes.quality.count,
    }
    table_artifact("observations", pd.DataFrame([counts]), "Observations read")
    if len(changes.corrected):
        corrected = changes.corrected.drop(columns="flag")
        table_artifact("corrected-observations", corrected, "Values that replaced older ones")
    if changes.quality.count:
        description = "Values kept out of training and scoring"
        table_artifact("flagged-observations", changes.quality.table(), description)
