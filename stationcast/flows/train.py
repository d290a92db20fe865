"""Training every method, variable and fold."""

from dataclasses import asdict, replace

import pandas as pd

from stationcast.errors import InputError
from stationcast.flows.common import WorkspaceFolder, on_cluster, station_flow
from stationcast.stores.parameters import ParameterStores
from stationcast.tasks.common import log, table_artifact
from stationcast.tasks.train import (
    Trained,
    train_variable,
    training_plan,
    training_state,
    why_stale,
)
from stationcast.workspace import Workspace


@station_flow(name="train")
def train_flow(workspace: WorkspaceFolder) -> list[Trained]:
    """Fit the calibrators to the archives. Data and options that are unchanged train nothing."""
    opened = Workspace.open(workspace)
    state = training_state(opened)
    with on_cluster(opened.settings):
        trained = _train(opened)
    if not trained:
        raise InputError(
            "No variable has both forecasts and observations at these stations. Add them with "
            "`stationcast fetch`, `stationcast observations` or `stationcast import`."
        )
    stores: dict[str, dict[str, str]] = {}
    for result in trained:
        stores.setdefault(result.variable, {})[result.method] = result.store
    ParameterStores(opened.root).use(replace(state, stores=stores))
    table_artifact("parameters", pd.DataFrame(map(asdict, trained)), "Parameter stores in use")
    return trained


def _train(workspace: Workspace) -> list[Trained]:
    plan = training_plan(workspace).items()
    if workspace.settings.operations.dask_address is None:
        # One variable at a time bounds the memory, and a fit already uses every core.
        results = [train_variable(workspace, variable, methods) for variable, methods in plan]
    else:
        futures = [
            train_variable.submit(workspace, variable, [method])
            for variable, methods in plan
            for method in methods
        ]
        results = [future.result() for future in futures]
    return [trained for result in results for trained in result]


def train_if_stale(workspace: Workspace) -> None:
    if reason := why_stale(workspace):
        log().info("Training, because %s.", reason)
        train_flow(str(workspace.folder))
