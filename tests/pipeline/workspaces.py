"""Small workspaces whose buckets are a local folder."""

from datetime import date

import pandas as pd
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowFilter
from prefect.client.schemas.sorting import FlowRunSort

from stationcast.demo.bucket import write_simulated_run
from stationcast.demo.weather import SimulatedWeather
from stationcast.sources.tables import complete_stations
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace

DAY = date(2024, 1, 15)
STATIONS = complete_stations(
    pd.DataFrame(
        {
            "name": ["Coast", "[b]Peak[/b]", "Plain"],
            "latitude": [25.04, 23.51, 24.15],
            "longitude": [121.51, 120.81, 120.68],
            "elevation": [6.0, 2413.0, 84.0],
        },
        index=pd.Index(["001", "002", "003"], name="station"),
    ),
    timezone="Asia/Taipei",
)


def empty_workspace(folder, stations=STATIONS, **chosen):
    settings = {
        "timezone": "Asia/Taipei",
        "variables": ["tmin"],
        "days": 2,
        "simulated": True,
        "events": ["tmin <= 10", "tmin <= p10", "tmax >= 30", "precipitation >= 1"],
        "gefs": {"operational": "bucket", "reforecast": "bucket", "members": 6},
        "training": {"methods": ["ekdmos"]},
    }
    (folder / "bucket").mkdir(parents=True)
    return Workspace.create(folder, stations, settings | chosen)


def observe(workspace, first, last):
    weather = SimulatedWeather(workspace.stations)
    records = [weather.observations(name, first, last) for name in workspace.settings.variables]
    ObservationArchive(workspace.root).add(records)


def archive_runs(workspace, runs):
    weather, settings = SimulatedWeather(workspace.stations), workspace.settings
    ForecastArchive(workspace.root).add_table(
        [weather.forecasts(v, runs, members=6, days=settings.days) for v in settings.variables]
    )


def stocked_workspace(folder, day=DAY, **chosen):
    """Two years of simulated runs that end a month before `day`, and observations up to it."""
    workspace = empty_workspace(folder, **chosen)
    last = pd.Timestamp(day) - pd.Timedelta(days=30)
    archive_runs(workspace, pd.date_range(end=last, periods=380, freq="2D"))
    observe(workspace, (last - pd.Timedelta(days=1500)).date(), day)
    return workspace


def deliver(workspace, day, **short):
    """Put a run into the workspace's bucket, with fewer `members` or `days` when it is late."""
    settings = workspace.settings
    whole = {"members": settings.gefs.members, "days": settings.days}
    weather = SimulatedWeather(workspace.stations)
    bucket = workspace.folder / "bucket"
    write_simulated_run(weather, bucket, day, variables=settings.variables, **whole | short)


def newest_flow_run(flow_name):
    with get_client(sync_client=True) as client:
        named = FlowFilter(name={"any_": [flow_name]})
        newest = FlowRunSort.EXPECTED_START_TIME_DESC
        return client.read_flow_runs(flow_filter=named, sort=newest, limit=1)[0]


def artifacts_of(flow_run):
    with get_client(sync_client=True) as client:
        own = ArtifactFilter(flow_run_id={"any_": [flow_run.id]})
        return {artifact.key: artifact for artifact in client.read_artifacts(artifact_filter=own)}
