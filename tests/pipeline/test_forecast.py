"""Publishing, on simulated weather: blocks of stations, idle runs and issued editions."""

import io
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from stationcast.demo.weather import SimulatedWeather
from stationcast.pipeline import blocks, calibrate
from stationcast.pipeline.forecast import Publisher, publish
from stationcast.pipeline.train import train, trained_blocks
from stationcast.products.files import product_files
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.products import ProductStore
from tests.pipeline.workspaces import (
    DAY,
    STATIONS,
    archive_runs,
    empty_workspace,
    observe,
    stocked_workspace,
)

ONE_DAY = timedelta(days=1)
TODAY = datetime.now(UTC).date()


def young_workspace(folder, day):
    workspace = empty_workspace(folder)
    archive_runs(workspace, pd.date_range(end=day, periods=30))
    observe(workspace, day - 60 * ONE_DAY, day - 3 * ONE_DAY)
    return workspace


def correct_record(workspace, day):
    record = SimulatedWeather(STATIONS).observations("tmin", day, day)
    ObservationArchive(workspace.root).add([record + 1])


def published(workspace, day, **options):
    return publish(Publisher(workspace, **options), "daily", day, replace=True)


def test_blocks_of_stations_give_the_product_of_one_block(tmp_path, monkeypatch):
    workspace = stocked_workspace(tmp_path)
    archive_runs(workspace, [DAY])
    train(workspace)
    whole = Publisher(workspace).product("daily", DAY)
    monkeypatch.setattr(blocks, "MOST_STATIONS", 2)
    assert Publisher(workspace).product("daily", DAY).edition == whole.edition

    train(workspace)
    south, north = trained_blocks(workspace)
    assert (list(south.workspace.stations.index), len(north.workspace.stations)) == (["002"], 2)
    joined = published(workspace, DAY).product
    same = ["quantiles", "basis", "threshold", "ensemble", "borrowed_from"]
    methods = {"method": ["ekdmos", "raw", "climatology"]}
    xr.testing.assert_equal(joined[same].sel(methods).drop_vars("block"), whole[same].sel(methods))
    table = pd.read_parquet(io.BytesIO(product_files(joined)["forecast.parquet"]))
    used = table.query("method == 'ekdmos' and station == '002'")["parameters"]
    assert set(used) == {south.stores["tmin"]["ekdmos"]}
    assert north.stores["tmin"]["ekdmos"] in ProductStore(workspace.root).parameters_in_use()


def test_unchanged_inputs_are_neither_calibrated_nor_written(tmp_path, monkeypatch):
    workspace = young_workspace(tmp_path, DAY)
    assert published(workspace, DAY).is_new
    observe(workspace, DAY - 2 * ONE_DAY, DAY + ONE_DAY)  # unknown at the run's start
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    with monkeypatch.context() as patch:
        for name in ("predict", "cached_fit"):
            patch.setattr(calibrate, name, pytest.fail)
        assert not published(workspace, DAY).is_new
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == written

    correct_record(workspace, DAY - 10 * ONE_DAY)
    assert published(workspace, DAY).is_new
    other = workspace.settings.model_copy(update={"events": ("tmin <= 5",)})
    assert published(replace(workspace, settings=other), DAY).is_new


def test_the_files_give_the_reason_and_its_remedy(tmp_path):
    product = published(young_workspace(tmp_path, DAY), DAY).product
    files = product_files(product)
    table = pd.read_csv(io.BytesIO(files["forecast.csv"])).query("headline")
    with xr.open_dataset(io.BytesIO(files["forecast.nc"])) as netcdf:
        notes = " ".join(json.loads(files["forecast.geojson"])["notes"])
        for text in (*table["reason"], netcdf.comment, notes):
            assert "26 in all" in text
            assert "stationcast import forecasts" in text


def test_a_later_edition_does_not_replace_the_issued_one(tmp_path):
    workspace = young_workspace(tmp_path, TODAY)
    store = ProductStore(workspace.root)
    first = published(workspace, TODAY).product
    correct_record(workspace, TODAY - 10 * ONE_DAY)
    assert published(workspace, TODAY).is_new
    assert (first.issued, store.issued("daily", TODAY).name) == ("real_time", first.edition)

    # The first release's pointers name the current edition alone.
    pointer = store.folder("daily") / str(TODAY) / "current.json"
    pointer.write_json({"edition": store.edition("daily", TODAY).name})
    created = {
        path.name: xr.open_zarr(path / "forecast.zarr").created
        for path in Path(pointer.url).parent.glob("*/")
    }
    assert created[store.issued("daily", TODAY).name] == min(created.values())

    assert published(workspace, TODAY - 2 * ONE_DAY).product.issued == "backfill"
    published(workspace, TODAY - ONE_DAY, backfills=True)
    assert [store.issued("daily", TODAY - n * ONE_DAY) for n in (1, 2)] == [None, None]


def test_a_partial_edition_gives_way_to_the_whole_one_in_time(tmp_path):
    workspace = young_workspace(tmp_path, TODAY - ONE_DAY)
    run = SimulatedWeather(STATIONS).forecasts("tmin", [TODAY], members=6, days=2)
    late = run.copy()
    late[:, :, 1, 5] = float("nan")
    ForecastArchive(workspace.root).add_table(late)
    assert published(workspace, TODAY).product.partial
    ForecastArchive(workspace.root).add_table(run)
    whole = published(workspace, TODAY).product
    assert ProductStore(workspace.root).issued("daily", TODAY).name == whole.edition
