import errno
from datetime import date, timedelta

import pytest
import xarray as xr

from stationcast.stores.location import Location
from stationcast.stores.parameters import ParameterStores, Training
from stationcast.stores.products import ProductStore
from tests.products.builders import make_product


def publish(store, run, seed=0):
    product = make_product(run, stations=1, days=2, variables=("tmin",), seed=seed)
    store.publish(product, {"forecast.csv": f"{run} {seed}".encode()})
    return product


def latest_text(store):
    return (store.folder("daily") / "latest/forecast.csv").read_bytes().decode()


def test_an_older_run_never_moves_latest_backwards(root):
    store = ProductStore(root)
    newest = publish(store, "2020-01-15")
    publish(store, "2020-01-10")
    assert latest_text(store) == "2020-01-15 0"
    xr.testing.assert_equal(store.load("daily", store.latest("daily")), newest)


def test_a_new_edition_leaves_the_published_one(tmp_path):
    store, run = ProductStore(Location(str(tmp_path))), date(2020, 1, 15)
    publish(store, run)
    first = store.edition("daily", run)
    publish(store, run, seed=1)
    assert (first / "forecast.csv").read_bytes() == b"2020-01-15 0"
    assert latest_text(store) == "2020-01-15 1"


@pytest.mark.parametrize("files_that_fit", range(5))
def test_a_full_disk_exposes_no_half_product(tmp_path, monkeypatch, files_that_fit):
    store = ProductStore(Location(str(tmp_path)))
    publish(store, "2020-01-14")
    write, room = Location.write_bytes, iter(range(files_that_fit))

    def write_until_full(*arguments, **options):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(*arguments, **options)

    with monkeypatch.context() as full:
        full.setattr(Location, "write_bytes", write_until_full)
        with pytest.raises(OSError, match="No space"):
            publish(store, "2020-01-15")
    for run in store.dates("daily"):
        assert store.load("daily", run).attrs["run_date"] == str(run)
        assert (store.edition("daily", run) / "forecast.csv").exists()
    publish(store, "2020-01-15")
    assert latest_text(store) == "2020-01-15 0"


def test_pruning_spares_what_is_named_current_or_young(root):
    stores, products = ParameterStores(root), ProductStore(root)
    for name in ("simulated", "chosen", "unused"):
        stores.save(name, xr.Dataset({"slope": ("fold", [1.0])}), {})
    stores.use(Training({"tmin": {"mos": "chosen"}}, "", "", "", ""))
    publish(products, "2020-01-15")
    named = products.parameters_in_use()
    assert stores.prune(named, timedelta(days=1), dry_run=False) == []
    assert stores.prune(named, timedelta(0), dry_run=True) == ["unused"]
    assert stores.is_sound("unused")
    stores.prune(named, timedelta(0), dry_run=False)
    assert stores.names() == ["chosen", "simulated"]
