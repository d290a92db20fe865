"""Training, one task for each variable and block of stations, or for each method on a cluster."""

from collections.abc import Mapping, Sequence

from stationcast.pipeline import train
from stationcast.pipeline.train import Trained
from stationcast.tasks.common import progress, retried
from stationcast.workspace import Workspace


@retried(name="train", task_run_name="train {variable}")
def train_variable(workspace: Workspace, variable: str, methods: Sequence[str]) -> list[Trained]:
    return train.train_variable(workspace, variable, methods, progress)


def train_variables(
    blocks: Sequence[Workspace], methods: Mapping[str, Sequence[str]]
) -> list[Trained]:
    jobs = [(block, name, methods[name]) for block in blocks for name in methods]
    if blocks[0].settings.operations.dask_address is None:
        # One at a time bounds the memory, and a fit already uses every core.
        results = [train_variable(*job) for job in jobs]
    else:
        futures = [
            train_variable.submit(block, name, [method])
            for block, name, own in jobs
            for method in own
        ]
        results = [future.result() for future in futures]
    return [trained for result in results for trained in result]
