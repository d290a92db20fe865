"""Products as tables in the terminal."""

import json
import shutil
from collections.abc import Sequence
from functools import partial

import pandas as pd
import xarray as xr

from stationcast.cli.terminal.tables import print_table
from stationcast.display_units import units_named
from stationcast.products.document import product_document
from stationcast.products.event_checks import settled_in_product, settled_warnings
from stationcast.products.overview import legend, overview_table
from stationcast.products.wording import product_caveats
from stationcast.stores.products import KINDS, ProductStore
from stationcast.workspace import Workspace

_DETAILED_STATIONS = 3
_WIDE_TERMINAL = 125


def print_products(
    workspace: Workspace,
    products: Sequence[xr.Dataset],
    stations: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> None:
    """Day by day for a few stations. Of a long list, day 1 of all and the first one in full."""
    listed = list(dict.fromkeys(station for each in products for station in each["station"].values))
    crowded = not stations and len(listed) > _DETAILED_STATIONS
    chosen = stations or listed[: 1 if crowded else None]
    wide = shutil.get_terminal_size((_WIDE_TERMINAL, 0)).columns >= _WIDE_TERMINAL
    units = units_named(workspace.settings.site.units)
    table_of = partial(overview_table, events_each=2 if wide else 1, units=units)
    for product in products:
        kind = product.attrs["kind"]
        own = [station for station in chosen if station in product.indexes["station"]]
        methods = ", ".join(dict.fromkeys(product["headline"].values))
        run = f"run of {product.attrs['run_date']}, {methods}"
        run += ", SIMULATED" if product.attrs["simulated"] else ""
        if crowded and kind == "daily":
            first = table_of(product.sel(period=[1]))
            dates = " or ".join(sorted(set(first["Date"])))
            _print(f"Day 1, {dates} ({run})", first.drop(columns=["Id", "Day", "Date"]))
        for station in own:
            rows = table_of(product.sel(station=[station]))
            what = "day by day" if kind == "daily" else "extremes of the week ending on the date"
            title = f"{rows['Station'].iloc[0]} ({station}), {what} ({run})"
            _print(title, rows.drop(columns=["Id", "Station"]))
    lines = [line for product in products for line in legend(product) + product_caveats(product)]
    for product in products[:1]:
        lines += settled_warnings(settled_in_product(product), units)
    print(*dict.fromkeys([*lines, *notes]), sep="\n")
    if crowded:
        print("Another station in full: stationcast show --station ID")
    for product in products:
        print("Files:", _folder(workspace, product))
    print()


def print_products_json(
    workspace: Workspace,
    products: Sequence[xr.Dataset],
    stations: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> None:
    documents = {
        product.attrs["kind"]: product_document(product, stations)
        | {"files": _folder(workspace, product)}
        for product in products
    }
    print(json.dumps({**dict.fromkeys(KINDS), **documents, "notes": list(notes)}, allow_nan=False))


def _folder(workspace: Workspace, product: xr.Dataset) -> str:
    run_date = pd.Timestamp(product.attrs["run_date"]).date()
    return str(ProductStore(workspace.root).edition(product.attrs["kind"], run_date))


def _print(title: str, table: pd.DataFrame) -> None:
    print_table(title, list(table.columns), table.astype(str).values.tolist())
