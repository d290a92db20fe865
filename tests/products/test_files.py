import codecs
import csv
import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from stationcast.products.files import product_files
from stationcast.spreadsheet import csv_bytes
from tests.products.builders import make_product

NAMES = ["=1+1", "<b>x</b>", '臺北, "north"\nside']


def rows_of(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


@pytest.fixture(scope="module")
def product():
    product = make_product(names=NAMES, days=4)
    product["probability"][0, 0, 0] = [1e-7, 0.999999, np.nan, 0.25]
    return product.assign_coords(latitude=("station", [25.0, np.nan, 23.5]))


@pytest.fixture(scope="module")
def files(product):
    return product_files(product)


@given(st.lists(st.text(st.sampled_from("=+-@\t\r\n,\"' 1a臺")), min_size=1, max_size=5))
def test_any_text_comes_back_and_is_never_a_formula(texts):
    rows = rows_of(csv_bytes(pd.DataFrame({"=name": texts, "value": -1.5})))
    assert rows[0] == ["'=name", "value"]
    for text, (cell, value) in zip(texts, rows[1:], strict=True):
        assert cell in (text, f"'{text}")
        assert value == "-1.5"
        assert not cell.startswith(tuple("=+@\t\r"))
        assert not cell.startswith("-") or cell[1:].isdigit()


def test_csv_keeps_names_as_text_and_announces_its_encoding(files):
    assert files["forecast.csv"].startswith(codecs.BOM_UTF8)
    table = pd.read_csv(io.BytesIO(files["forecast.csv"]))
    assert list(table["name"].unique()) == ["'=1+1", *NAMES[1:]]
    assert table.loc[0, ["init_time", "valid_date"]].tolist() == [
        "2020-01-15T00:00:00Z",
        "2020-01-16",
    ]
    assert table["simulated"].all()


def test_rounding_never_makes_a_certainty_or_fills_a_gap(files):
    table = pd.read_csv(io.BytesIO(files["forecast.csv"]))
    np.testing.assert_array_equal(table["P(tmin <= 10)"][:4], [0.0001, 0.9999, np.nan, 0.25])


def test_every_format_holds_the_products_numbers(product, files):
    case = {"method": "ekdmos", "variable": "tmax", "station": "S002"}
    expected = product["quantiles"].sel(case).sel(level=0.9).values
    features = json.loads(files["forecast.geojson"])["features"]
    tables = [
        pd.read_csv(io.BytesIO(files["forecast.csv"])),
        pd.read_parquet(io.BytesIO(files["forecast.parquet"])),
        pd.DataFrame([feature["properties"] for feature in features]),
    ]
    for table in tables:
        own = table[(table[list(case)] == pd.Series(case)).all(axis=1)]
        np.testing.assert_allclose(own["q90"], expected, atol=5e-4)
        assert str(own["valid_date"].iloc[0]) == "2020-01-16"
    with xr.open_dataset(io.BytesIO(files["forecast.nc"])) as opened:
        quantiles = opened["tmax_quantiles"].sel({"method": "ekdmos", "station": "S002"})
        np.testing.assert_array_equal(quantiles.sel(level=0.9), expected)
        np.testing.assert_array_equal(opened["valid_time"], product["valid_time"])
        assert list(opened["name"].values) == NAMES


def test_netcdf_states_units_flags_and_simulation(files):
    with xr.open_dataset(io.BytesIO(files["forecast.nc"])) as opened:
        assert opened.Conventions == "CF-1.11"
        assert "Simulated" in opened.comment
        assert opened["tmin_quantiles"].standard_name == "air_temperature"
        assert opened["tmin_quantiles"].units == "degC"
        assert opened["precipitation_mean"].units == "mm"
        assert opened["tmin_basis"].flag_values.dtype == opened["tmin_basis"].dtype
        assert {"latitude", "longitude", "valid_time"} <= set(opened["probability"].coords)


def test_geojson_is_strict_json_with_longitude_first(product, files):
    document = json.loads(files["forecast.geojson"], parse_constant=pytest.fail)
    places = {f["properties"]["station"]: f["geometry"] for f in document["features"]}
    assert places["S000"]["coordinates"] == pytest.approx([product.longitude.values[0], 25])
    assert places["S001"] is None
    assert len(document["features"]) == 3 * 3 * 4
    assert "P(tmax >= 36)" not in document["features"][0]["properties"]


def test_a_large_compact_product_has_the_same_contents_in_fewer_bytes():
    large = make_product(stations=45)
    plain, compact = product_files(large), product_files(large.assign_attrs(compact=1))
    for name in ("forecast.csv", "forecast.geojson"):
        assert gzip.decompress(compact[f"{name}.gz"]) == plain[name]
    assert len(compact["forecast.nc"]) < large["quantiles"].nbytes
    with xr.open_dataset(io.BytesIO(compact["forecast.nc"])) as opened:
        expected = large["quantiles"].sel(variable="tmin")
        np.testing.assert_array_equal(opened["tmin_quantiles"], expected)
        assert opened["station"].values.tolist() == large["station"].values.tolist()


def test_the_same_product_gives_the_same_bytes(product, files):
    assert product_files(product.copy(deep=True)) == files


@pytest.mark.parametrize(
    "change",
    [
        lambda product: product.isel(event=[]),
        lambda product: product.assign(mean=product["mean"] * np.nan),
    ],
)
def test_a_weekly_product_without_events_or_forecasts_still_has_files(change):
    files = product_files(change(make_product(kind="weekly")))
    assert "week" in rows_of(files["forecast.csv"])[0]
    assert json.loads(files["forecast.geojson"])["kind"] == "weekly"
