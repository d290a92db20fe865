"""Reading what is published. It imports no model, so that `show` starts quickly."""

from collections.abc import Iterable
from datetime import UTC, date, datetime

import pandas as pd
import xarray as xr

from stationcast.errors import InputError
from stationcast.sources.tables.identity import match_ids
from stationcast.stores.products import KINDS, ProductStore
from stationcast.workspace import Workspace

# Weeks 3 and 4 reach the bucket a day after the rest of their run.
_WEEKLY_DELAY_HOURS = 24


def published_product(workspace: Workspace, kind: str, run: date | None = None) -> xr.Dataset:
    """The product of one run: by default, of the newest."""
    store = ProductStore(workspace.root)
    chosen = run or store.latest(kind)
    if chosen is None or store.edition(kind, chosen) is None:
        raise _unpublished(f"{kind} forecast", run)
    return store.load(kind, chosen)


def published_products(workspace: Workspace, run: date | None = None) -> list[xr.Dataset]:
    """The daily and the weekly product of one run, or the newest of each, where they exist."""
    store = ProductStore(workspace.root)
    runs = {kind: run or store.latest(kind) for kind in KINDS}
    found = [
        store.load(kind, day) for kind, day in runs.items() if day and store.edition(kind, day)
    ]
    if not found:
        raise _unpublished("forecast", run)
    return found


def _unpublished(what: str, run: date | None) -> InputError:
    which, remedy = (f"for {run}", f"forecast --date {run}") if run else ("yet", "run")
    return InputError(f"There is no {what} {which}. Make it with `stationcast {remedy}`.")


def staleness(workspace: Workspace, newest: xr.Dataset) -> list[str]:
    """A warning, if a newer product than this one should exist by now."""
    weekly = newest.attrs["kind"] == "weekly"
    start = datetime.fromisoformat(f"{newest.attrs['run_date']}T00:00Z")
    hours = (datetime.now(UTC) - start).total_seconds() / 3600
    if hours <= workspace.settings.operations.stale_hours + _WEEKLY_DELAY_HOURS * weekly:
        return []
    return [f"Stale: the newest {'weekly ' * weekly}run is {hours / 24:,.1f} days old."]


def stations_of(*products: xr.Dataset) -> pd.DataFrame:
    """The names of the stations that were listed when these products were made."""
    names = pd.concat(
        pd.DataFrame({name: each[name].values for name in ("station", "name", "local_name")})
        for each in products
    )
    return names.drop_duplicates("station").set_index("station").assign(predecessor="")


def select_stations(wanted: Iterable[str], stations: pd.DataFrame) -> list[str]:
    """The ids of the stations given by id or name. A name that several share selects them all."""
    chosen: list[str] = []
    for text in wanted:
        match = match_ids([text], stations)[0]
        names = stations[["name", "local_name"]].map(str.casefold)
        namesakes = stations.index[names.eq(text.casefold()).any(axis=1)]
        found = [match] if match in stations.index else list(namesakes)
        if not text or not found:
            raise InputError(f"There is no station {text!r}. `stationcast stations` lists them.")
        chosen += found
    return list(dict.fromkeys(chosen))
