"""What earlier releases stored must open, whole, and give the same numbers."""

import json
import re
import tarfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from stationcast import open_workspace
from stationcast.models import predict
from stationcast.pipeline.inputs import forecast_archive
from stationcast.stores.datasets import NewerFormatError
from stationcast.stores.grids import GridStore, terrain_store
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import ProductStore
from stationcast.stores.renames import renamed_stations
from stationcast.stores.scores import ScoreStore
from stationcast.stores.warnings import WarningStore
from stationcast.workspace import Workspace
from tests.pipeline.whole_workspaces import damage_found
from tests.pipeline.workspaces import DAY, deliver

RELEASED = sorted((Path(__file__).parents[1] / "storage/released").rglob("*.tar.xz"))
RELEASED_FIRST = [path for path in RELEASED if path.name == "formats-1.tar.xz"]


def read_everything(workspace):
    """The count and the sum of each array, through the package's own readers."""
    root, stations = workspace.root, workspace.stations
    stores, products = ParameterStores(root), ProductStore(root)
    product = products.load("daily", products.latest("daily"))
    arrays = {f"product {name}": product[name] for name in ("quantiles", "probability", "basis")}
    for variable, methods in stores.training().stores.items():
        forecasts = forecast_archive(workspace).read(variable, stations)
        arrays[f"forecasts {variable}"] = forecasts
        arrays[f"observations {variable}"] = ObservationArchive(root).read(variable, stations)
        arrays[f"scores {variable}"] = ScoreStore(root).history(variable)["crps"]
        for method, names in methods.items():
            blocks = map(stores.load, names.split())
            last = forecasts.isel(init_time=[-1])
            made = [predict(own, last.sel(station=own["station"].values)) for own in blocks]
            quantiles = [prediction.quantile([0.1, 0.9]) for prediction in made]
            arrays[f"parameters {variable} {method}"] = xr.concat(quantiles, "station")
    for variable in HindcastStore(root).variables():
        arrays[f"hindcast {variable}"] = HindcastStore(root).summary(variable)["score"]
    for run in GridStore(root).dates():
        arrays["map"] = GridStore(root).open(run)["tmin_basis"]
        arrays["terrain"] = terrain_store(root).load()["elevation"]
    if messages := WarningStore(root).load().messages:
        arrays["warnings"] = xr.DataArray([message.finding.threshold for message in messages])
    if renamed := renamed_stations(root):
        arrays["renamed stations"] = xr.DataArray([int(new) for new in renamed.values()])
    return {name: [int(array.count()), float(array.sum())] for name, array in arrays.items()}


@pytest.fixture(params=RELEASED, ids=lambda path: path.name)
def released(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return Workspace.open(tmp_path)


def test_there_is_a_released_workspace():
    assert RELEASED


def test_every_store_reads_as_it_did(released):
    expected = json.loads((released.folder / "expected.json").read_text())
    found = read_everything(released)
    for name, (count, total) in expected.items():
        assert count > 0, name
        np.testing.assert_allclose(found[name], [count, total], rtol=1e-4, err_msg=name)


def test_nothing_in_it_is_taken_for_damage(released):
    assert damage_found(released.folder) == []


@pytest.mark.parametrize("released", RELEASED_FIRST, indirect=True, ids=lambda path: path.name)
def test_it_carries_on(released):
    products, day = ProductStore(released.root), DAY + timedelta(days=1)
    before = products.load("daily", DAY)
    deliver(released, day)
    opened = open_workspace(released.folder)
    assert opened.forecast(day)["quantiles"].notnull().any()
    assert opened.verify().table["cases"].max() >= 4
    xr.testing.assert_identical(products.load("daily", DAY), before)
    assert damage_found(released.folder) == []


def test_every_store_opens_with_plain_xarray(released):
    stores = list(released.folder.rglob("*.zarr"))
    assert len(stores) > 10
    for store in stores:
        assert xr.open_zarr(store).attrs["format_version"] >= 1


@pytest.mark.parametrize(
    "folder",
    ["forecasts/gefs", "forecasts/imported", "observations", "parameters", "products", "scores"],
)
def test_a_newer_format_is_refused(released, folder):
    for path in (released.folder / "data" / folder).rglob("*.json"):
        path.write_text(re.sub(r'("format_version": ?)\d+', r"\g<1>999", path.read_text()))
    with pytest.raises(NewerFormatError, match="Upgrade stationcast"):
        read_everything(released)
