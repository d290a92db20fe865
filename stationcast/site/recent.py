"""The last two weeks, for a station's page: what earlier runs said, and what was observed."""

from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.days import local_date
from stationcast.errors import StoreError
from stationcast.site import forecasts
from stationcast.stores.location import Location
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.products import ProductStore

RECENT_DAYS = 14


def _run_date(product: xr.Dataset) -> date:
    return date.fromisoformat(product.attrs["run_date"])


def earlier_runs(store: ProductStore, latest: xr.Dataset) -> xr.Dataset:
    runs = [forecasts.as_earlier_run(latest, latest)]
    for days in range(1, RECENT_DAYS):
        # A run that is absent or damaged leaves a gap in one chart, and no more.
        with suppress(StoreError, ValueError, RuntimeError):
            product = store.open("daily", _run_date(latest) - timedelta(days=days))
            runs.append(forecasts.as_earlier_run(product, latest))
    return xr.concat(runs, "run")


def observed_days(root: Location, stations: pd.DataFrame, product: xr.Dataset) -> xr.Dataset:
    """The stations' own observations by local date, from before the run to its last day."""
    first = _run_date(product) - timedelta(days=RECENT_DAYS)
    dates = pd.date_range(first, product["valid_date"].values.max()).to_numpy().astype("M8[D]")
    variables = product["variable"].values
    values = np.full((len(variables), len(stations), len(dates)), np.nan, np.float32)
    for by_station, variable in zip(values, variables, strict=True):
        last = dates[-1].item() + timedelta(days=2)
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
