"""Training every method, variable and fold."""

from dataclasses import asdict
from typing import Annotated

import pandas as pd
from pydantic import Field

from stationcast.flows.common import WorkspaceFolder, on_cluster, station_flow
from stationcast.pipeline.train import Trained, train, why_unusable
from stationcast.stores.parameters import ParameterStores
from stationcast.tasks.common import table_artifact
from stationcast.tasks.hindcast import score_hindcast
from stationcast.tasks.site import publish_site
from stationcast.tasks.train import train_variables
from stationcast.workspace import Workspace


@station_flow(name="train")
def train_flow(
    workspace: WorkspaceFolder,
    hindcast: Annotated[bool, Field(description="Then score the archived runs.")] = True,
) -> list[Trained]:
    """Fit the calibrators to the archives. Data and options that are unchanged train nothing."""
    opened = Workspace.open(workspace)
    with on_cluster(opened.settings):
        trained = train(opened, train_variables)
    table_artifact("parameters", pd.DataFrame(map(asdict, trained)), "Parameter stores in use")
    if hindcast:
        hindcast_if_due(opened)
    return trained


def hindcast_if_due(workspace: Workspace) -> None:
    """After training. It can take minutes, so a daily run publishes first."""
    stores = ParameterStores(workspace.root)
    training = stores.training()
    if training and training.hindcast_due and not why_unusable(workspace, training):
        score_hindcast(workspace)
        publish_site(workspace)
        stores.note_hindcast(training)
