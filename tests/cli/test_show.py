import json
import subprocess
import sys

import pandas as pd
import pytest

from stationcast.sources.tables import complete_stations
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace
from tests.products.builders import make_product

NAMES = ["Taipei", "Alishan", "Twin", "Twin"]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    listed = pd.DataFrame({"name": NAMES}, index=["S000", "S001", "S002", "S003"])
    stations = complete_stations(listed, timezone="Asia/Taipei")
    made = Workspace.create(tmp_path_factory.mktemp("show"), stations, {"timezone": "Asia/Taipei"})
    for run, kind in [("2020-01-14", "daily"), ("2020-01-14", "weekly"), ("2020-01-15", "daily")]:
        ProductStore(made.root).publish(make_product(run, kind=kind, names=NAMES, days=3), {})
    return made


@pytest.fixture
def show(cli, workspace):
    return lambda *options: cli("--workspace", workspace.folder, "show", *options)


def test_the_newest_of_each_kind_is_shown_and_called_stale(show):
    shown = show("--station", "alishan")
    assert shown.status == 0
    assert "Alishan (S001), day by day (run of 2020-01-15" in shown.stdout
    assert "week ending on the date (run of 2020-01-14" in shown.stdout
    assert "Stale" in shown.stdout
    assert "Taipei" not in shown.stdout


def test_json_holds_the_published_numbers(show):
    document = json.loads(show("--json", "--date", "2020-01-15", "--station", "S001").stdout)
    assert document["weekly"] is None
    records = document["daily"]["forecasts"]
    assert len(records) == 3 * 3
    (record,) = (r for r in records if (r["variable"], r["day"]) == ("tmax", 2))
    case = make_product(names=NAMES, days=3).sel(
        {"method": "ekdmos", "station": "S001", "period": 2}
    )
    expected = case["quantiles"].sel(variable="tmax").isel(level=89)
    assert record["q90"] == pytest.approx(float(expected), abs=0.006)
    assert record["probabilities"]
    for event, chance in record["probabilities"].items():
        assert chance == pytest.approx(float(case["probability"].sel(event=event)), abs=1e-4)


def test_a_shared_name_selects_every_station_that_has_it(show):
    records = json.loads(show("--json", "--station", "twin").stdout)["daily"]["forecasts"]
    assert {record["station"] for record in records} == {"S002", "S003"}


@pytest.mark.parametrize(
    ("options", "remedy"),
    [(("--station", "nowhere"), "stationcast stations"), (("--date", "2019-01-01"), "--date 2019")],
)
def test_what_is_not_there_is_refused(show, options, remedy):
    refused = show(*options)
    assert (refused.status, refused.stdout) == (2, "")
    assert remedy in refused.stderr


def test_it_writes_nothing_and_loads_neither_prefect_nor_the_models(workspace):
    def files():
        return {path: path.stat().st_mtime_ns for path in workspace.folder.rglob("*")}

    before = files()
    command = ["-X", "importtime", "-m", "stationcast", "--workspace", workspace.folder, "show"]
    ran = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "zarr" in loaded
    assert not {"prefect", "numba", "stationcast.models"} & loaded
    assert files() == before
