"""The nightly update of observations."""

from typing import Annotated

from pydantic import Field

from stationcast.flows.common import WorkspaceFolder, station_flow
from stationcast.pipeline.observations import Update
from stationcast.tasks.observations import update_observations
from stationcast.workspace import Workspace


@station_flow(name="observations")
def observations_flow(
    workspace: WorkspaceFolder,
    again: Annotated[bool, Field(description="Read everything, not only what is new.")] = False,
) -> Update:
    """Read what is new from each source of observations."""
    update = update_observations(Workspace.open(workspace), again=again)
    update.raise_dead_sources()
    return update
