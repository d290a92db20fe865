"""Training, one task a variable, or one a method on a cluster."""

from collections.abc import Mapping, Sequence

from stationcast.pipeline import train
from stationcast.pipeline.train import Trained
from stationcast.tasks.common import progress, retried
from stationcast.workspace import Workspace


@retried(name="train", task_run_name="train {variable}")
def train_variable(workspace: Workspace, variable: str, methods: Sequence[str]) -> list[Trained]:
    return train.train_variable(workspace, variable, methods, progress)


def train_variables(workspace: Workspace, methods: Mapping[str, Sequence[str]]) -> list[Trained]:
    if workspace.settings.operations.dask_address is None:
        # One variable at a time bounds the memory, and a fit already uses every core.
        results = [train_variable(workspace, name, methods[name]) for name in methods]
    else:
        futures = [
            train_variable.submit(workspace, name, [method])
            for name in methods
            for method in methods[name]
        ]
        results = [future.result() for future in futures]
    return [trained for result in results for trained in result]
