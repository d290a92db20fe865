"""The whole pipeline on simulated weather."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from stationcast.demo.workspace import PUBLISHED_DAYS, make_demo_workspace, simulate
from stationcast.flows.backfill import publish_past_dates
from stationcast.flows.common import WorkspaceFolder, station_flow
from stationcast.flows.run import Day, run_flow
from stationcast.flows.server import prefect_server
from stationcast.pipeline.arrival import newest_run
from stationcast.workspace import Workspace


def run_demo(folder: Path) -> tuple[Workspace, Day]:
    workspace = make_demo_workspace(folder)
    today = newest_run(datetime.now(UTC))
    with ThreadPoolExecutor(1) as background:
        # The weather is made while the server starts.
        simulated = background.submit(simulate, workspace, today)
        with prefect_server(workspace.folder):
            simulated.result()
            return workspace, demo_flow(str(workspace.folder), today)


@station_flow(name="demo")
def demo_flow(workspace: WorkspaceFolder, today: date) -> Day:
    """Train, publish the last few days, then do a daily run through the bucket."""
    earlier = [today - timedelta(days=back) for back in range(PUBLISHED_DAYS, 0, -1)]
    publish_past_dates(Workspace.open(workspace), earlier, replace=False).raise_failures()
    return run_flow(workspace, today)
