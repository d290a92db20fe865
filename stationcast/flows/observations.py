"""The nightly update of observations."""

from typing import Annotated

from pydantic import Field

from stationcast.errors import SourceError
from stationcast.flows.common import WorkspaceFolder, station_flow
from stationcast.tasks.observations import Update, update_observations
from stationcast.workspace import Workspace


@station_flow(name="observations")
def observations_flow(
    workspace: WorkspaceFolder,
    again: Annotated[bool, Field(description="Read everything, not only what is new.")] = False,
) -> Update:
    """Read what is new from each source of observations."""
    update = update_observations(Workspace.open(workspace), again=again)
    if update.dead_sources:
        first = next(f for f in update.failures if f.startswith(update.dead_sources[0]))
        raise SourceError(
            f"Nothing could be read from {first}\n"
            "What else arrived is saved. Run `stationcast doctor`, or try again later."
        )
    return update
