"""The pipeline's steps as tasks and subflows."""

from dataclasses import replace

from stationcast.flows.blocks import spread_blocks
from stationcast.flows.train import train_flow
from stationcast.pipeline.steps import Steps
from stationcast.tasks.common import progress
from stationcast.tasks.fetch import fetch_dates
from stationcast.tasks.forecast import publish, publish_and_show, publish_map
from stationcast.tasks.site import publish_site

TASKS = Steps(
    fetch=fetch_dates,
    train=lambda workspace: train_flow(str(workspace.folder), hindcast=False),
    publish=publish,
    publish_map=publish_map,
    publish_site=publish_site,
    progress=progress,
    spread=spread_blocks,
)
SHOWN_TASKS = replace(TASKS, publish=publish_and_show)
"""For a single day, whose products are worth a table in the UI."""
