"""The evidence in the archive: every past run, forecast without its own year."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from stationcast.flows.common import WorkspaceFolder, station_flow
from stationcast.pipeline.hindcast import Hindcast
from stationcast.tasks.hindcast import score_hindcast
from stationcast.tasks.site import publish_site
from stationcast.workspace import Workspace

Variable = Annotated[str | None, Field(description="By default, every trained variable.")]
CasesFile = Annotated[str | None, Field(description="A CSV to write, a row per case and method.")]


@station_flow(name="hindcast")
def hindcast_flow(
    workspace: WorkspaceFolder, variable: Variable = None, cases: CasesFile = None
) -> Hindcast:
    """Score the archived runs with the trained parameters, and write the web pages again."""
    opened = Workspace.open(workspace)
    result = score_hindcast(opened, variable, Path(cases) if cases else None)
    publish_site(opened)
    return result
