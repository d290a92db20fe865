import shutil
from datetime import UTC, datetime

import pandas as pd
import pytest
import xarray as xr

from stationcast.pipeline.status import workspace_status
from stationcast.sources.tables import complete_stations
from stationcast.stores.observations import ObservationArchive
from stationcast.workspace import Workspace
from tests.pipeline.workspaces import empty_workspace

THAT_DAY = datetime(2024, 1, 13, 12, tzinfo=UTC)


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "copy")


def faults(folder):
    checks = workspace_status(Workspace.open(folder), THAT_DAY)
    return " ".join(check.detail for check in checks if not check.ok)


def test_a_sound_workspace_has_no_fault(whole):
    assert faults(whole) == ""


def test_an_added_station_is_not_called_ok(folder):
    with (folder / "stations.csv").open("a") as file:
        file.write("004,New,24.0,121.0,10\n")
    assert "stationcast train" in faults(folder)


def test_a_missing_source_folder_is_found(folder):
    shutil.rmtree(folder / "incoming")
    assert "observations.folder.path" in faults(folder)


@pytest.mark.parametrize(
    ("line", "is_wrong"),
    [("at seven", True), ("0 25 * * *", True), ("*/90 7 * JAN mon-fri", False), ("@daily", False)],
)
def test_a_wrong_schedule_is_found(tmp_path, line, is_wrong):
    empty_workspace(tmp_path, operations={"schedules": {"daily": line}})
    assert ("schedules.daily" in faults(tmp_path)) == is_wrong


def test_the_last_observation_has_its_local_date_and_a_remedy_that_works(tmp_path):
    denver = complete_stations(pd.DataFrame(index=["DEN"]), timezone="America/Denver")
    workspace = empty_workspace(tmp_path, denver, timezone="America/Denver")
    ends = {"station": ["DEN"], "time": pd.to_datetime(["2020-03-05T06:00"])}
    ObservationArchive(workspace.root).add(xr.DataArray([[1.0]], ends, name="tmin"))
    assert "The newest is from 2020-03-04" in faults(tmp_path)
    assert "stationcast import observations" in faults(tmp_path)
