"""Training every method, variable and fold."""

from dataclasses import asdict

import pandas as pd

from stationcast.flows.common import WorkspaceFolder, on_cluster, station_flow
from stationcast.pipeline.train import Trained, train
from stationcast.tasks.common import table_artifact
from stationcast.tasks.train import train_variables
from stationcast.workspace import Workspace


@station_flow(name="train")
def train_flow(workspace: WorkspaceFolder) -> list[Trained]:
    """Fit the calibrators to the archives. Data and options that are unchanged train nothing."""
    opened = Workspace.open(workspace)
    with on_cluster(opened.settings):
        trained = train(opened, train_variables)
    table_artifact("parameters", pd.DataFrame(map(asdict, trained)), "Parameter stores in use")
    return trained
