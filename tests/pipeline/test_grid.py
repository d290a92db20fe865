import json
import shutil
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.models import Basis
from stationcast.pipeline.forecast import Publisher
from stationcast.pipeline.grid import publish_grid
from stationcast.pipeline.terrain import terrain_of
from stationcast.products.grid import QUANTILES, event_slug
from stationcast.settings import load_settings
from stationcast.stores.grids import GridStore
from stationcast.stores.products import ProductStore
from stationcast.workspace import Workspace
from tests.pipeline.mapped_workspaces import EVENTS, FARM, shared_mapped_workspace
from tests.pipeline.workspaces import DAY


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return shared_mapped_workspace(tmp_path_factory)


@pytest.fixture(scope="module")
def grid(workspace):
    return GridStore(workspace.root).open(DAY).load()


def copy_of(workspace, folder):
    return Workspace.open(shutil.copytree(workspace.folder, folder / "copy"))


def test_a_cell_and_a_station_at_the_same_place_get_the_same_forecast(workspace, grid):
    cell = grid.isel(FARM)
    station = (
        ProductStore(workspace.root).load("daily", DAY).sel({"station": "farm", "method": "auto"})
    )
    assert (station["basis"] == Basis.UNOBSERVED).all()
    assert (cell["tmin_basis"] == Basis.UNOBSERVED).all()
    np.testing.assert_array_equal(cell["valid_date"], station["valid_date"])
    for variable in workspace.settings.variables:
        for name, level in QUANTILES.items():
            own = station["quantiles"].sel(variable=variable, level=level)
            step = 0.03 if variable == "precipitation" else 0.006
            np.testing.assert_allclose(cell[f"{variable}_{name}"], own, atol=step)
    for event in map(Event.parse, EVENTS):
        own = station["probability"].sel(event=event.name)
        assert np.isfinite(own[:2]).all()
        np.testing.assert_allclose(cell[f"probability_{event_slug(event)}"], own, atol=2e-4)
    own = station["threshold"].sel(event="tmin <= p10")
    np.testing.assert_allclose(cell["threshold_tmin_le_p10"], own, atol=0.006)


def test_the_map_follows_the_terrain_and_leaves_the_sea_empty(grid):
    is_land = grid["elevation"].notnull()
    assert 0.5 < is_land.mean() < 0.95
    assert (grid["tmin_median"].notnull() == is_land).all()
    assert (grid["tmin_median"] <= grid["tmax_median"]).where(is_land, True).all()
    heights, coldest = (x.to_numpy()[is_land] for x in (grid["elevation"], grid["tmin_median"][0]))
    # The simulated air cools by 5.5 degrees a kilometre.
    assert np.polyfit(heights / 1000, coldest, 1)[0] == pytest.approx(-5.5, abs=0.8)
    scores = json.loads(grid.attrs["unobserved_scores"])["tmin"]
    # Each simulated site has an offset of its own, with a standard deviation of 0.8.
    assert 0.5 < scores["error"] < 1.3
    assert 0.65 < scores["coverage"] < 0.95


def test_gdal_finds_each_value_at_its_place(workspace, grid):
    with rasterio.open(f"{workspace.root}/grids/latest/tmin_median.tif") as raster:
        assert (raster.crs.to_epsg(), raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"]) == (4326, "COG")
        assert raster.descriptions[0] == str(DAY + timedelta(days=1))
        assert (raster.bounds.left, raster.bounds.top) == pytest.approx((120.0, 24.3))
        assert "SIMULATED" in raster.tags()["title"]
        farm = workspace.stations.loc["farm"]
        found = next(raster.sample([(farm.longitude, farm.latitude)]))
    np.testing.assert_allclose(found, grid["tmin_median"].isel(FARM), atol=1e-4)


def test_both_netcdf_products_pass_a_cf_checker(workspace, grid):
    files = [f"{workspace.root}/{kind}/latest/forecast.nc" for kind in ("grids", "products/daily")]
    checker = Path(sys.executable).with_name("compliance-checker")
    command = [checker, "--test=cf:1.11", "--criteria=normal", *files]
    checked = subprocess.run(command, capture_output=True, text=True, check=False)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    with xr.open_dataset(files[0], engine="h5netcdf") as opened:
        np.testing.assert_allclose(opened["tmin_q10"], grid["tmin_q10"], atol=1e-4)


def test_an_unchanged_run_makes_no_map_again_and_the_terrain_is_read_once(workspace, tmp_path):
    copy = copy_of(workspace, tmp_path)
    (copy.folder / "terrain.nc").unlink()

    def written():
        return {
            path: path.stat().st_mtime_ns for path in copy.folder.rglob("*.*") if path.is_file()
        }

    before = written()
    assert publish_grid(Publisher(copy), DAY) == GridStore(copy.root).edition(DAY)
    assert {
        p for p, time in written().items() if before.get(p) != time and "lock" not in p.name
    } == set()


def test_damaged_terrain_is_read_again_and_a_changed_file_too(workspace, tmp_path):
    copy = copy_of(workspace, tmp_path)
    before = terrain_of(copy)["elevation"]
    next(Path(copy.root.url).glob("terrain/*.zarr/elevation/c/0/0")).write_bytes(b"rubbish")
    xr.testing.assert_equal(terrain_of(copy)["elevation"], before)
    heights = xr.load_dataset(copy.folder / "terrain.nc", engine="scipy")
    (heights + 100).to_netcdf(copy.folder / "terrain.nc", engine="scipy")
    assert float((terrain_of(copy)["elevation"] - before).mean()) == pytest.approx(100)


def test_only_the_newest_maps_are_kept_and_an_older_run_never_becomes_the_latest(grid, root):
    store, small = GridStore(root), grid[["elevation"]]
    for day in ("2024-01-02", "2024-01-04", "2024-01-03", "2024-01-01"):
        store.publish(small.assign_attrs(run_date=day), [("a.tif", day.encode())], keep=2)
    assert list(map(str, store.dates())) == ["2024-01-01", "2024-01-03", "2024-01-04"]
    assert (store.folder / "latest/a.tif").read_bytes() == b"2024-01-04"


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("box = [120, 22, 122, 25]\nterrain = 'a'", r"\[south, west, north, east\]"),
        ("box = [22, 120, 25, 122]", "needs terrain"),
        ("box = [0, 0, 40, 40]\nterrain = 'a'", "widen the spacing"),
    ],
)
def test_a_map_that_cannot_be_made_is_refused_with_the_settings(lines, words, tmp_path):
    (path := tmp_path / "stationcast.toml").write_text(f"[grid]\n{lines}")
    with pytest.raises(InputError, match=words):
        load_settings(path)
