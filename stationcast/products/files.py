"""A product as CSV, CF NetCDF, Parquet and GeoJSON."""

import gzip
import io
import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from pyarrow import parquet

from stationcast.products.netcdf import netcdf_bytes
from stationcast.products.table import product_table
from stationcast.products.wording import product_caveats
from stationcast.spreadsheet import csv_bytes, csv_header

VALUE_DECIMALS, PROBABILITY_DECIMALS = 3, 4

# Higher levels take three times as long to save a tenth.
_GZIP_LEVEL = 3
_ROWS_AT_ONCE = 100_000
_STATION_FACTS = ("name", "local_name", "elevation", "timezone")


def product_files(product: xr.Dataset) -> dict[str, bytes]:
    table = product_table(product)
    files = {"forecast.parquet": _parquet_bytes(table, product.attrs.get("credit", ""))}
    table = readable_table(table)
    texts = {"forecast.csv": _csv_bytes(table), "forecast.geojson": _geojson_bytes(product, table)}
    del table
    if product.attrs.get("compact"):
        texts = {f"{name}.gz": gzip.compress(texts[name], _GZIP_LEVEL, mtime=0) for name in texts}
    return texts | files | {"forecast.nc": netcdf_bytes(product)}


def readable_table(table: pd.DataFrame) -> pd.DataFrame:
    """A product's table with dates as text and numbers rounded, though never to certainty."""
    columns = {"valid_date": np.datetime_as_string(table["valid_date"].to_numpy(), "D")}
    step = 10.0**-PROBABILITY_DECIMALS
    for name in table.select_dtypes("floating"):
        values = table[name].to_numpy(np.float64)
        if name.startswith("P("):
            values = np.where((values > 0) & (values < 1), values.clip(step, 1 - step), values)
        decimals = PROBABILITY_DECIMALS if name.startswith("P(") else VALUE_DECIMALS
        columns[name] = values.round(decimals) + 0.0  # the sum turns -0 into 0
    return pd.DataFrame({name: columns.get(name, table[name]) for name in table})


def _csv_bytes(table: pd.DataFrame) -> bytes:
    """A piece at a time, since a large network's lines take many times their size to make."""
    header = csv_header(table.columns)
    pieces = (table[first : first + _ROWS_AT_ONCE] for first in range(0, len(table), _ROWS_AT_ONCE))
    return b"".join([header, *(csv_bytes(piece).removeprefix(header) for piece in pieces)])


def _parquet_bytes(table: pd.DataFrame, credit: str) -> bytes:
    typed = table.assign(
        valid_date=table["valid_date"].astype("date32[pyarrow]"),
        **{name: table[name].dt.tz_localize("UTC") for name in ("init_time", "valid_time")},
    )
    file = io.BytesIO()
    # Without pandas' own metadata, which would tie the bytes to its version.
    columns = pa.Table.from_pandas(typed, preserve_index=False)
    columns = columns.replace_schema_metadata({"credit": credit} if credit else None)
    parquet.write_table(columns, file, compression="zstd")
    return file.getvalue()


def _geojson_bytes(product: xr.Dataset, table: pd.DataFrame) -> bytes:
    """A point per station, variable and period of the headline method.

    Properties are flat, so that a GIS can filter and colour by them.
    """
    facts = pd.DataFrame({name: product[name].values for name in _STATION_FACTS})
    facts.index = product.indexes["station"]
    positions = zip(product["longitude"].values, product["latitude"].values, strict=True)
    points = dict(zip(facts.index, (_point(*position) for position in positions), strict=True))
    rows = (
        table[table["headline"]]
        .drop(columns=["headline", "name", "reason"])
        .join(facts, on="station")
    )
    features = []
    for _, own in rows.groupby("variable", sort=False):
        # Other variables' events would be null throughout.
        others = [
            name for name in own if "(" in name and f"({own['variable'].iloc[0]} " not in name
        ]
        own = own.drop(columns=others).assign(
            **{
                name: np.datetime_as_string(own[name].to_numpy(), "s", "UTC")
                for name in ("init_time", "valid_time")
            }
        )
        lines = own.to_json(orient="records", lines=True, double_precision=PROBABILITY_DECIMALS)
        features += [
            f'{{"type":"Feature","geometry":{points[station]},"properties":{line}}}'
            for station, line in zip(own["station"], lines.splitlines(), strict=True)
        ]
    about = {name: product.attrs[name] for name in ("kind", "run_date", "edition")}
    about["credit"] = product.attrs.get("credit", "")
    head = json.dumps({"type": "FeatureCollection", **about, "notes": product_caveats(product)})
    return (head.removesuffix("}") + ', "features": [\n' + ",\n".join(features) + "\n]}\n").encode()


def _point(longitude: Any, latitude: Any) -> str:
    position = [round(float(longitude), 6), round(float(latitude), 6)]
    known = np.isfinite(position).all()
    return json.dumps({"type": "Point", "coordinates": position} if known else None)
