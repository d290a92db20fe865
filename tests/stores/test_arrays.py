import numpy as np
import pytest
import xarray as xr

from stationcast.errors import StoreError
from stationcast.stores.arrays import read_arrays
from stationcast.stores.datasets import Format, write_dataset
from stationcast.stores.location import Location

FORMAT = Format("example", 1)
VALUES = np.float32([[1.5, np.nan, 3], [-4, 5, 6]])


def written(root, **options):
    write_dataset(xr.Dataset({"x": (("a", "b"), VALUES)}), root / "x.zarr", FORMAT, **options)
    return root / "x.zarr"


@pytest.mark.parametrize("options", [{}, {"shuffle": True}, {"shuffle": True, "chunks": {"a": 1}}])
def test_arrays_are_read_as_they_were_written(root, options):
    arrays, _ = read_arrays(written(root, **options), FORMAT, ["x"])
    np.testing.assert_array_equal(arrays["x"], VALUES, strict=True)


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("blow", ["flip", "cut", "empty", "delete"])
def test_a_damaged_chunk_is_refused(tmp_path, shuffle, blow):
    store = written(Location(str(tmp_path)), shuffle=shuffle)
    chunk = store / "x/c/0/0"
    content = bytearray(chunk.read_bytes())
    content[-6] ^= blow == "flip"
    chunk.write_bytes(bytes({"cut": content[:-5], "empty": b""}.get(blow, content)))
    if blow == "delete":
        chunk.remove()
    with pytest.raises(StoreError, match="damaged"):
        read_arrays(store, FORMAT, ["x"])
