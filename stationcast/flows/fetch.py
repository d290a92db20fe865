"""GEFS into the forecast archive."""

from datetime import date
from typing import Annotated

from pydantic import Field

from stationcast.flows.common import WorkspaceFolder, on_cluster, scheduled_time, station_flow
from stationcast.pipeline.arrival import newest_run
from stationcast.pipeline.import_archive import import_archive
from stationcast.pipeline.past_runs import fetch_within
from stationcast.pipeline.reporting import log
from stationcast.sources.gefs.planning import choose_dates
from stationcast.sources.gefs.reports import FetchReport
from stationcast.tasks.common import progress, table_artifact
from stationcast.tasks.fetch import fetch_dates
from stationcast.workspace import Workspace


@station_flow(name="fetch")
def fetch_flow(
    workspace: WorkspaceFolder,
    start: Annotated[date, Field(description="The first run.")],
    end: Annotated[date, Field(description="The last run.")],
    wednesdays: Annotated[
        bool, Field(description="Only Wednesdays, when the reforecast has 11 members and 35 days.")
    ] = False,
    months: Annotated[
        list[int] | None, Field(description="Only these months, such as [12, 1, 2].")
    ] = None,
    years: Annotated[list[int] | None, Field(description="Only these years.")] = None,
    members: Annotated[
        int | None, Field(ge=1, le=31, description="At most this many members, control first.")
    ] = None,
    retry_holes: Annotated[
        bool, Field(description="Ask again for what the bucket is known to lack.")
    ] = False,
) -> FetchReport:
    """Download the GEFS runs that the archive lacks, those nearest to this time of year first."""
    dates = choose_dates(start, end, wednesdays=wednesdays, months=months, years=years)
    opened = Workspace.open(workspace)
    with on_cluster(opened.settings):
        report = fetch_dates(opened, dates, members=members, retry_holes=retry_holes)
    return _shown(report)


@station_flow(name="fetch within a budget")
def budget_flow(
    workspace: WorkspaceFolder,
    gigabytes: Annotated[float, Field(gt=0, description="The most to download.")],
) -> FetchReport:
    """Download the past runs that add the most skill for their bytes."""
    opened = Workspace.open(workspace)
    with on_cluster(opened.settings):
        report = fetch_within(opened, newest_run(scheduled_time()), gigabytes, fetch_dates)
    return _shown(report)


@station_flow(name="import archive")
def import_archive_flow(
    workspace: WorkspaceFolder,
    source: Annotated[str, Field(description="Another workspace, or its storage root.")],
) -> None:
    """Take the GEFS runs that another workspace has fetched."""
    imported = import_archive(Workspace.open(workspace), source, progress)
    log.info(" ".join(imported.lines()))
    imported.raise_failures()


def _shown(report: FetchReport) -> FetchReport:
    table_artifact("fetched-runs", report.table(), "Members' 6 h windows, expected and arrived")
    log.info(" ".join(report.lines()))
    report.raise_failures()
    return report
