"""Gathers the site's files from the stores: the newest runs, and never the whole archive."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import local_date
from stationcast.errors import StoreError
from stationcast.products.files import readable_table
from stationcast.products.table import product_table
from stationcast.products.wording import CAVEATS, SIMULATED
from stationcast.site import forecasts
from stationcast.site.packing import data_script, pack
from stationcast.site.pages import FIRST_PAGE, assets
from stationcast.site.publishing import replace_site
from stationcast.site.scores import record_document, score_document
from stationcast.spreadsheet import csv_parts
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.products import KINDS, ProductStore
from stationcast.stores.scores import ScoreStore

RECENT_DAYS = 14

Products = dict[str, xr.Dataset]


def write_site(
    root: Location, stations: pd.DataFrame, *, stale_hours: float, simulated: bool = False
) -> Location:
    """Write `root/site` from what the stores hold now. Returns its first page."""
    folder = root / "site"
    # Reading under the lock keeps a slow writer from publishing older news over newer.
    with locked(folder):
        store = ProductStore(root)
        products: Products = {k: store.load(k, run) for k in KINDS if (run := store.latest(k))}
        shown = {kind: forecasts.outlook(product) for kind, product in products.items()}
        documents, verification = _score_documents(ScoreStore(root), products)
        downloads = dict(_downloads(store, products))
        listed = next(map(forecasts.describe_stations, products.values()), [])
        documents["about"] = verification | {
            "notes": [SIMULATED] if simulated else [],
            "stale_hours": stale_hours,
            "caveats": list(CAVEATS.values()),
            "runs": {kind: forecasts.describe_run(product) for kind, product in products.items()},
            "downloads": list(downloads),
            "stations": listed,
        }
        documents["all-stations"] = {
            "borrowed": sorted(set().union(*map(_borrowers, products.values()))),
            **{kind: pack(forecasts.overview(outlook)) for kind, outlook in shown.items()},
        }
        if "daily" in products:
            shown["earlier"] = _earlier(store, products["daily"])
            with suppress(StoreError):
                shown["observed"] = _observed(root, stations, products["daily"])
        scripts = {f"{name}.js": data_script(name, data) for name, data in documents.items()}
        own = _station_files([entry["station"] for entry in listed], products, shown)
        replace_site(folder, assets() | scripts | downloads | dict(own))
    return folder / FIRST_PAGE


def _station_files(
    stations: list[str], products: Products, shown: dict[str, xr.Dataset]
) -> Iterator[tuple[str, bytes]]:
    """Each station's data and tables. They go by its number, since an id may be any text."""
    notes = forecasts.notes_by_station(products.values())
    tables = {
        kind: csv_parts(readable_table(product_table(product)), by="station")
        for kind, product in products.items()
    }
    for number, station in enumerate(stations):
        downloads = {
            _download_name(products[kind], f"{number}-{station}", "csv"): parts[station]
            for kind, parts in tables.items()
            if station in parts
        }
        document = {"notes": notes.get(station, []), "downloads": list(downloads)} | {
            name: pack(data.sel(station=station, drop=True))
            for name, data in shown.items()
            if station in data.indexes["station"]
        }
        yield f"station-{number}.js", data_script(f"station-{number}", document)
        yield from downloads.items()


def _score_documents(
    store: ScoreStore, products: Products
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A document per verified variable and one of the advice's record, and facts for all pages."""
    try:
        summaries = {v: found for v in store.variables() if (found := store.summary(v)) is not None}
        table = store.table()
        documents = {
            f"scores-{variable}": score_document(
                summary,
                store.history(variable),
                None if table is None else table[table["variable"] == variable],
            )
            for variable, summary in summaries.items()
        }
        alarms, damaged = [alarm.payload for alarm in store.alarms()], False
    except StoreError:
        # Today's forecast must reach its readers even so.
        summaries, documents, alarms, damaged = {}, {}, [], True
    methods = {
        str(variable): str(method)
        for product in products.values()
        for variable, method in product["headline"].to_series().items()
    }
    return documents | {"record": record_document(summaries, methods)}, {
        "verified": [forecasts.describe_variable(variable) for variable in summaries],
        "simulated_scores": [SIMULATED] * any(s.attrs["simulated"] for s in summaries.values()),
        "alarms": alarms,
        "scores_damaged": damaged,
    }


def _run_date(product: xr.Dataset) -> date:
    return date.fromisoformat(product.attrs["run_date"])


def _borrowers(product: xr.Dataset) -> set[str]:
    borrowed = (product["borrowed_from"] != "").any("variable").values
    return set(map(str, product["station"].values[borrowed]))


def _download_name(product: xr.Dataset, subject: str, suffix: str) -> str:
    label = "simulated-" if product.attrs["simulated"] else ""
    plain = re.sub(r"[^A-Za-z0-9-]+", "_", subject)[:40]
    return f"{label}{product.attrs['kind']}-{_run_date(product)}-{plain}.{suffix}"


def _downloads(store: ProductStore, products: Products) -> Iterator[tuple[str, bytes]]:
    """Copies of the products' files, so that the site's folder can be served by itself."""
    for kind, product in products.items():
        edition = store.folder(kind) / product.attrs["run_date"] / product.attrs["edition"]
        for suffix in ("csv", "nc", "parquet", "geojson"):
            with suppress(FileNotFoundError):
                content = (edition / f"forecast.{suffix}").read_bytes()
                yield _download_name(product, "all", suffix), content


def _earlier(store: ProductStore, latest: xr.Dataset) -> xr.Dataset:
    runs = [forecasts.as_earlier_run(latest, latest)]
    for days in range(1, RECENT_DAYS):
        # A run that is absent or damaged leaves a gap in one chart, and no more.
        with suppress(StoreError, ValueError, RuntimeError):
            product = store.open("daily", _run_date(latest) - timedelta(days=days))
            runs.append(forecasts.as_earlier_run(product, latest))
    return xr.concat(runs, "run")


def _observed(root: Location, stations: pd.DataFrame, product: xr.Dataset) -> xr.Dataset:
    """The stations' own observations by local date, from before the run to its last day."""
    first = _run_date(product) - timedelta(days=RECENT_DAYS)
    dates = pd.date_range(first, product["valid_date"].values.max()).to_numpy().astype("M8[D]")
    variables = product["variable"].values
    values = np.full((len(variables), len(stations), len(dates)), np.nan, np.float32)
    for by_station, variable in zip(values, variables, strict=True):
        last = (dates[-1] + 2).item()
        record = ObservationArchive(root).read(variable, stations, first, last, borrow=False)
        row, column = np.nonzero(np.isfinite(record.values))
        days = local_date(record["time"].values[column], stations["day_end"].to_numpy()[row])
        kept = (days >= dates[0]) & (days <= dates[-1])
        by_station[row[kept], (days - dates[0]).astype(int)[kept]] = record.values[row, column][
            kept
        ]
    return xr.Dataset(
        {"value": (("variable", "station", "date"), values)},
        {"variable": variables, "station": stations.index.to_numpy(), "date": dates},
    )
