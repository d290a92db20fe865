"""The nightly verification."""

import datetime
from typing import Annotated

from pydantic import Field

from stationcast.flows.common import WorkspaceFolder, station_flow
from stationcast.pipeline.verify import Verification
from stationcast.tasks.site import publish_site
from stationcast.tasks.verify import verify_products
from stationcast.workspace import Workspace

LastDay = Annotated[
    datetime.date | None,
    Field(description="The last day of the periods. By default, the last that can be verified."),
]


@station_flow(name="verify")
def verify_flow(workspace: WorkspaceFolder, date: LastDay = None) -> Verification:
    """Score the published products against the observations, and write the web pages again."""
    opened = Workspace.open(workspace)
    result = verify_products(opened, date)
    publish_site(opened)
    return result
