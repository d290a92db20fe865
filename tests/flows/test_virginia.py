"""Real GEFS forecasts through every command, on a Prefect server."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.stores.location import Location
from stationcast.stores.products import ProductStore
from tests.pipeline.workspaces import artifacts_of, newest_flow_run


def test_from_tables_to_verified_products(cli, prefect_api, shared, tmp_path, monkeypatch):
    data, folder = shared / "data/virginia_gefs", tmp_path / "virginia"
    # Nothing listens on this port, so a single request would fail the command.
    monkeypatch.setenv("STATIONCAST_GEFS__ENDPOINT", "http://127.0.0.1:9")
    monkeypatch.setenv("STATIONCAST_GEFS__OPERATIONAL", "s3://none")
    monkeypatch.setenv("STATIONCAST_GEFS__REFORECAST", "s3://none")
    monkeypatch.setenv("STATIONCAST_VARIABLES", '["tmin", "tmax"]')
    monkeypatch.setenv("STATIONCAST_TRAINING__METHODS", '["ekdmos", "mos"]')

    def run(*arguments):
        outcome = cli("--workspace", folder, *arguments)
        assert outcome.status == 0, outcome.stderr
        return outcome.stdout

    run("init", folder, "--stations", data / "stations.csv", "--timezone", "America/New_York")
    run("import", "forecasts", data / "forecasts.csv.gz")
    run("import", "observations", data / "observations.csv.gz")
    assert (
        "stationcast train" in cli("--workspace", folder, "forecast", "--date", "2020-01-15").stderr
    )
    assert " cached" not in run("train")
    assert " trained" not in run("train")
    assert "parameters" in artifacts_of(newest_flow_run("train"))

    assert "2020-01-28" in run("forecast", "--date", "2020-01-15")
    assert "daily-forecast" in artifacts_of(newest_flow_run("forecast"))
    products = ProductStore(Location(str(folder / "data")))
    edition = products.edition("daily", date(2020, 1, 15))
    before = xr.open_zarr(f"{edition}/forecast.zarr").load()
    table = pd.read_csv(f"{edition}/forecast.csv")
    assert set(table["fold"].astype(str)) == {"2020"}
    assert (table["lead_hours"] == 6 + 24 * table["day"]).all()
    given = pd.read_csv(data / "forecasts.csv.gz").query(
        "init_time == '2020-01-15T00:00:00Z' and variable == 'tmin' and lead_hours <= 342"
    )
    members = given.filter(regex=r"^m\d").to_numpy()
    raw = table.query("method == 'raw' and variable == 'tmin'")
    np.testing.assert_allclose(raw["mean"], members.mean(axis=1), atol=0.01)
    np.testing.assert_allclose(raw["P(tmin <= 0)"], (members <= 0).mean(axis=1), atol=1e-3)

    run("backfill", "--from", "2020-01-10", "--to", "2020-01-17")
    assert len(products.dates("daily")) == 8
    assert products.edition("daily", date(2020, 1, 15)) == edition
    assert "ekdmos" in run("verify", "--date", "2020-01-31")
    assert newest_flow_run("verify").state.is_completed()

    observed = pd.read_csv(data / "observations.csv.gz")
    held_out = observed[observed["time"].between("2020-01-02", "2020-12-01")]
    held_out = held_out[held_out["variable"].isin(["tmin", "tmax"])]
    held_out.assign(value=held_out["value"] + 2).to_csv(tmp_path / "changed.csv", index=False)
    run("import", "observations", tmp_path / "changed.csv")
    assert " cached" not in run("train")
    run("forecast", "--date", "2020-01-15")
    after = products.load("daily", date(2020, 1, 15))
    assert after.attrs["edition"] != before.attrs["edition"]
    for name in ("quantiles", "probability", "threshold"):
        np.testing.assert_array_equal(after[name], before[name])
