from pathlib import Path

import pytest

from stationcast.pipeline.inputs import forecast_archive
from stationcast.stores.grids import GridStore
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace


@pytest.mark.usefixtures("prefect_api")
def test_the_demo_ends_with_a_labelled_forecast_and_its_site(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("STATIONCAST_STORAGE__ROOT", str(tmp_path / "real"))
    outcome = cli("demo", tmp_path / "demo")
    assert outcome.status == 0, outcome.stderr
    assert "Warning" not in outcome.stderr
    assert all(word in outcome.stdout for word in ("SIMULATED", "Taipei", "Rain mm", "CRPS"))
    assert Path(outcome.stdout.splitlines()[-1].removeprefix("Open the site: ")).is_file()
    assert not (tmp_path / "real").exists()

    workspace = Workspace.open(tmp_path / "demo")
    products = ProductStore(workspace.root)
    today = products.latest("daily")
    assert set(forecast_archive(workspace).inventory(today, today)["source"]) == {"fetched"}
    assert products.load("weekly", today).attrs["simulated"]
    assert "SIMULATED" in GridStore(workspace.root).open(today).attrs["title"]
    hindcast = HindcastStore(workspace.root).summary("tmin")
    assert {"auto", "ekdmos", "bpe", "emos", "bma", "mbm"} < set(hindcast["method"].values)
