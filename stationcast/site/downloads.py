"""The files that readers can take away, so that the site's folder can be served by itself."""

import base64
import gzip
import re
from collections.abc import Iterator, Mapping, Sequence

import xarray as xr

from stationcast.products.files import readable_table
from stationcast.products.table import product_table
from stationcast.spreadsheet import csv_parts
from stationcast.stores.location import Location
from stationcast.stores.products import ProductStore

# Making a table has a fixed cost, and its text takes much memory.
_STATIONS_AT_ONCE = 200


def product_copies(store: ProductStore, products: Mapping[str, xr.Dataset]) -> dict[str, Location]:
    files = {
        _name(product, "all", suffix): store.folder(kind)
        / f"{product.attrs['run_date']}/{product.attrs['edition']}/forecast.{suffix}"
        for kind, product in products.items()
        for suffix in ("csv", "nc", "parquet", "geojson")
    }
    return {name: file for name, file in files.items() if file.exists()}


def station_tables(
    products: Mapping[str, xr.Dataset], stations: Sequence[str]
) -> Iterator[dict[str, str]]:
    """For each station in turn, its CSV files by name, compressed and as text for a script."""
    for start in range(0, len(stations), _STATIONS_AT_ONCE):
        batch = stations[start : start + _STATIONS_AT_ONCE]
        tables = [(product, _tables(product, batch)) for product in products.values()]
        for station in batch:
            yield {
                _name(product, station, "csv"): _compressed(parts[station])
                for product, parts in tables
                if station in parts
            }


def _tables(product: xr.Dataset, stations: Sequence[str]) -> dict[str, bytes]:
    wanted = product.indexes["station"].isin(stations)
    if not wanted.any():
        return {}
    return csv_parts(readable_table(product_table(product.isel(station=wanted))), by="station")


def _compressed(content: bytes) -> str:
    # Without a time in it, an unchanged table keeps its file's name.
    return base64.b64encode(gzip.compress(content, compresslevel=1, mtime=0)).decode()


def _name(product: xr.Dataset, subject: str, suffix: str) -> str:
    label = "simulated-" if product.attrs["simulated"] else ""
    plain = re.sub(r"[^A-Za-z0-9-]+", "_", subject)[:40]
    return f"{label}{product.attrs['kind']}-{product.attrs['run_date']}-{plain}.{suffix}"
