"""The files that readers can take away, so that the site's folder can be served by itself."""

import base64
import gzip
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import xarray as xr

from stationcast.errors import StoreError
from stationcast.products.files import readable_table
from stationcast.products.table import product_table
from stationcast.spreadsheet import csv_parts
from stationcast.stores.products import ProductStore, plain_files

_OFFERED = ("csv", "nc", "parquet", "geojson")
# Making a table has a fixed cost, and its text takes much memory.
_STATIONS_AT_ONCE = 200


def product_copies(
    store: ProductStore, products: Mapping[str, xr.Dataset]
) -> Iterator[tuple[str, bytes]]:
    """A copy that is missing or damaged is not offered."""
    for kind, product in products.items():
        edition = store.folder(kind) / product.attrs["run_date"] / product.attrs["edition"]
        with suppress(FileNotFoundError, StoreError):
            for name, content in plain_files(edition):
                if (suffix := name.removeprefix("forecast.")) in _OFFERED:
                    yield _name(product, "all", suffix), content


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
