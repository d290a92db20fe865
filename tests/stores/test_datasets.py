from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast.errors import StoreError
from stationcast.stores.datasets import Format, Snapshots, content_hash, load_dataset, write_dataset
from stationcast.stores.location import Location

FORMAT = Format("example", 2)


def example(stations=("KBOS", "KDEN"), times=("2020-01-01",)):
    values = np.arange(len(stations) * len(times), dtype=float).reshape(len(stations), -1)
    coords = {"station": list(stations), "time": pd.to_datetime(list(times))}
    return xr.Dataset({"value": (("station", "time"), values)}, coords)


def test_growing_a_store_keeps_ids_times_and_station_order(root):
    """Appending in place would cut the long id, round 06 UTC to days and swap the stations."""
    snapshots = Snapshots(root / "example", FORMAT)
    snapshots.replace(example())
    later = example(("USW00014739", "KDEN", "臺北", "KBOS"), ["2020-01-01T06"])
    snapshots.replace(xr.concat([snapshots.load(), later], "time", join="outer"))
    stored = xr.open_zarr(snapshots.current().zarr_store(read_only=True))["value"]
    assert stored.sel(station="KBOS").values.tolist() == [0, 3]
    assert set(stored["station"].values) == {"KBOS", "KDEN", "USW00014739", "臺北"}
    assert stored["time"].values[1] == np.datetime64("2020-01-01T06")


def test_only_the_last_two_snapshots_stay(root):
    snapshots = Snapshots(root / "example", FORMAT)
    for _ in range(3):
        snapshots.replace(example())
    assert sum(name.endswith(".zarr") for name in snapshots.folder.children()) == 2


@pytest.mark.parametrize("harm", ["lost chunk", "changed byte", "cut chunk", "cut metadata"])
def test_damage_is_an_error_and_never_another_number(tmp_path, harm):
    location = Location(str(tmp_path / "odd [name].zarr"))
    write_dataset(example(), location, FORMAT)
    file = Path(location.url, "zarr.json" if "metadata" in harm else "value/c/0/0")
    content = bytearray(file.read_bytes())
    content[-6] ^= 1
    if harm == "lost chunk":
        file.unlink()
    else:
        file.write_bytes(content if harm == "changed byte" else content[:10])
    with pytest.raises(StoreError, match="damaged"):
        load_dataset(location, FORMAT)


def test_a_newer_format_is_refused(root):
    write_dataset(example(), root / "a.zarr", FORMAT)
    with pytest.raises(StoreError, match=r"format 2.*Upgrade"):
        load_dataset(root / "a.zarr", Format("example", 1))


def test_the_hash_follows_values_labels_and_options():
    data = example()
    others = [(data + 1e-9, 1), (example(("KDEN", "KBOS")), 1), (data, 2), (data, 1)]
    assert len({content_hash(*parts) for parts in others}) == 4
    assert content_hash(data, 1) == content_hash(example(), 1)
