"""Publishing the web pages."""

from stationcast.pipeline.reporting import log
from stationcast.site import write_site
from stationcast.stores.location import Location
from stationcast.workspace import Workspace


def publish_site(workspace: Workspace) -> Location:
    """Write the site from the newest products and scores. Returns its first page."""
    settings = workspace.settings
    page = write_site(
        workspace.root,
        workspace.stations,
        stale_hours=settings.operations.stale_hours,
        simulated=settings.simulated,
    )
    log.info("Wrote the web pages to %s", page)
    return page
