"""Publishing the web pages and the warnings."""

from contextlib import suppress
from datetime import timedelta

from stationcast.display_units import units_named
from stationcast.errors import StoreError
from stationcast.events import events_for
from stationcast.pipeline.outlines import coastline_of
from stationcast.pipeline.reporting import log
from stationcast.pipeline.warnings import issue_warnings
from stationcast.products.event_checks import Settled, settled_in_record, settled_warnings
from stationcast.site import write_site
from stationcast.stores.location import Location
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace

# Enough of the record to have seen a rare event, and little enough to read every day.
_RECORD_SEARCHED = timedelta(days=3653)


def publish_site(workspace: Workspace) -> Location:
    """Write the site from the newest products and scores. Returns its first page."""
    settings = workspace.settings
    try:
        issue_warnings(workspace)
    except StoreError as error:
        log.warning("No warnings were issued: %s", error)
    settled = _settled_events(workspace)
    for line in settled_warnings(settled, units_named(settings.site.units)):
        log.warning("%s", line)
    page = write_site(
        workspace.root,
        workspace.stations,
        stale_hours=settings.operations.stale_hours,
        simulated=settings.simulated,
        settings=settings.site,
        settled=settled,
        coastline=coastline_of(workspace),
    )
    log.info("Wrote the web pages to %s", page)
    return page


def _settled_events(workspace: Workspace) -> Settled:
    settings, found = workspace.settings, Settled()
    if (run := ProductStore(workspace.root).latest("daily")) is None:
        return found
    archive = ObservationArchive(workspace.root)
    for variable in settings.variables:
        with suppress(StoreError):
            record = archive.read(variable, workspace.stations, run - _RECORD_SEARCHED, run)
            found |= settled_in_record(events_for(variable, settings.events), record)
    return found
