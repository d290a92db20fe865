"""Gathers the site's files from the stores: the newest runs, and never the whole archive."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

import pandas as pd
import xarray as xr

from stationcast.errors import StoreError
from stationcast.language import translations
from stationcast.products.advice import FEW_DAYS, FEW_OCCURRENCES
from stationcast.products.event_checks import settled_in_product
from stationcast.products.reasons import reasons_of
from stationcast.products.wording import CAVEATS, SIMULATED
from stationcast.settings.site import SiteSettings
from stationcast.site import downloads, forecasts
from stationcast.site.departures import network_departures, network_risks, telling_event
from stationcast.site.events import describe_event
from stationcast.site.feed import FEED, atom_feed
from stationcast.site.field import field_files
from stationcast.site.packing import Document, data_script, pack
from stationcast.site.pages import FIRST_PAGE, PAGES, assets, shells
from stationcast.site.publishing import replace_site
from stationcast.site.recent import earlier_runs, observed_days
from stationcast.site.scores import stored_scores
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.stores.products import KINDS, ProductStore
from stationcast.stores.warnings import Warnings, WarningStore

# Stations share a file, so that thousands of them make few files and a station's page stays light.
STATIONS_IN_A_FILE = 10

Products = dict[str, xr.Dataset]


def write_site(
    root: Location,
    stations: pd.DataFrame,
    *,
    stale_hours: float,
    simulated: bool = False,
    settings: SiteSettings | None = None,
    settled: Mapping[str, str] | None = None,
    coastline: Mapping[str, Any] | None = None,
) -> Location:
    """Write `root/site` from what the stores hold now. Returns its first page.

    `settled` are the events that the record shows to be always or never true.
    """
    folder, settings = root / "site", settings or SiteSettings()
    # Reading under the lock keeps a slow writer from publishing older news over newer.
    with locked(folder):
        warnings = _warnings(root)
        about = {
            "language": settings.language,
            "units": settings.units,
            "notes": [translations(SIMULATED)] if simulated else [],
            "stale_hours": stale_hours,
            "coastline": coastline,
            **_warning_facts(warnings),
        }
        feed = {FEED: atom_feed(warnings, settings)} if warnings.feed_id else {}
        files = _files(root, stations, about, settled or {})
        replace_site(folder, files, shells(settings.language) | feed)
    return folder / FIRST_PAGE


def _files(
    root: Location, stations: pd.DataFrame, about: dict[str, Any], settled: Mapping[str, str]
) -> Iterator[tuple[str, bytes]]:
    store, field, offered = ProductStore(root), _field(root), []
    products: Products = {k: store.load(k, run) for k in KINDS if (run := store.latest(k))}
    shown = {kind: forecasts.outlook(product) for kind, product in products.items()}
    yield from (assets() | field).items()
    for name, content in downloads.product_copies(store, products):
        offered.append(name)
        yield name, content
    score_facts, scores = stored_scores(root, products)
    pages = [(file, page) for file, page in PAGES.items() if field or page != "map"]
    facts = score_facts | _forecast_facts(products, shown, settled)
    for name, document in chain(
        [("about", about | facts | {"pages": pages, "downloads": offered})],
        scores,
        _event_documents(shown),
        _station_documents(root, stations, products, shown),
    ):
        yield f"{name}.js", data_script(name, document)


def _field(root: Location) -> dict[str, bytes]:
    try:
        return field_files(root)
    except StoreError:
        return {}


def _warnings(root: Location) -> Warnings:
    try:
        return WarningStore(root).load()
    except StoreError:
        return Warnings()


def _warning_facts(warnings: Warnings) -> dict[str, Any]:
    """The highest chance first, and one line for rules that differ only in their threshold."""
    lines: dict[tuple[str, str, str], dict[str, Any]] = {}
    for found in sorted(warnings.standing.values(), key=lambda found: (-found.chance, found.key)):
        line = {
            name: getattr(found, name) for name in ("station", "event", "chance", "date", "week")
        }
        lines.setdefault(
            (found.station, found.event, found.date), line | {"last": max(found.dates)}
        )
    return {
        "feed": FEED if warnings.feed_id else None,
        "warnings": list(lines.values()),
    }


def _forecast_facts(
    products: Products, shown: Products, settled: Mapping[str, str]
) -> dict[str, Any]:
    main = next(iter(products), None)
    settled = {**(settled_in_product(products[main]) if main else {}), **settled}
    return {
        "caveats": [(mark, translations(meaning)) for mark, meaning in CAVEATS.values()],
        "luck": {"events": FEW_OCCURRENCES, "days": FEW_DAYS},
        "block": STATIONS_IN_A_FILE,
        "runs": {kind: forecasts.describe_run(product) for kind, product in products.items()},
        "stations": forecasts.describe_stations(products[main]) if main else [],
        "settled": settled,
        "telling_event": telling_event(shown[main], settled) if main else None,
        "departures": network_departures(shown[main]) if main else None,
        "risks": network_risks(shown[main]) if main else [],
        "no_weeks": _why_no_weeks(products),
    }


def _why_no_weeks(products: Products) -> list[dict[str, str]]:
    """Weeks 3 and 4 of the day before are as new as they can be."""
    if "daily" not in products:
        return []
    if "weekly" in products:
        lag = products["daily"]["init_time"].values - products["weekly"]["init_time"].values
        if lag <= pd.Timedelta(days=1):
            return []
    reasons = (reason for reason in reasons_of(products["daily"]) if reason.is_about_weeks)
    return list(map(forecasts.describe_reason, reasons))


def _event_documents(shown: Products) -> Iterator[Document]:
    """For the first page: each event at all stations, with its counterpart in the weeks."""
    for number, event in enumerate(next((own["event"].values for own in shown.values()), [])):
        names = {"daily": event, "weekly": describe_event(event)["weekly"]}
        own = {
            kind: pack(forecasts.of_event(outlook, names[kind]))
            for kind, outlook in shown.items()
            if names[kind] in outlook.indexes["event"]
        }
        yield f"event-{number}", own


def _station_documents(
    root: Location, stations: pd.DataFrame, products: Products, shown: Products
) -> Iterator[Document]:
    """The stations' data and tables. They go by number, since an id may be any text."""
    listed: list[str] = next((list(own.indexes["station"]) for own in products.values()), [])
    arrays, notes = dict(shown), forecasts.notes_by_station(products.values())
    if "daily" in products:
        arrays["methods"] = forecasts.by_method(products["daily"])
        arrays["earlier"] = earlier_runs(ProductStore(root), products["daily"])
        with suppress(StoreError):
            arrays["observed"] = observed_days(root, stations, products["daily"])
    tables = downloads.station_tables(products, listed)
    for number, start in enumerate(range(0, len(listed), STATIONS_IN_A_FILE)):
        block = listed[start : start + STATIONS_IN_A_FILE]
        own = {
            name: pack(data.isel(station=data.indexes["station"].isin(block)))
            for name, data in arrays.items()
        }
        yield f"stations-{number}", own | {"notes": [notes.get(station, []) for station in block]}
        yield f"tables-{number}", [(station, next(tables)) for station in block]
