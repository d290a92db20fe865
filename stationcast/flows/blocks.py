"""A large network's blocks of stations, on the Dask cluster when the settings name one."""

from collections.abc import Iterable, Sequence

import xarray as xr

from stationcast.flows.common import on_cluster
from stationcast.pipeline.calibrate import BlockJob
from stationcast.pipeline.forecast import in_turn
from stationcast.tasks.forecast import calibrate_block


def spread_blocks(jobs: Sequence[BlockJob]) -> Iterable[tuple[xr.Dataset, str]]:
    settings = jobs[0].block.workspace.settings
    if len(jobs) == 1 or settings.operations.dask_address is None:
        return in_turn(jobs)
    with on_cluster(settings):
        futures = [calibrate_block.submit(job) for job in jobs]
        return [future.result() for future in futures]
