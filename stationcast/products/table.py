"""A product as one flat table, the layout of its CSV and Parquet files."""

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.events import Event
from stationcast.products.reasons import reasons_of

TABLE_PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
_ROWS = ("method", "variable", "station", "period")


def basis_names(product: xr.Dataset) -> xr.DataArray:
    """How each forecast came about, in words."""
    basis = product["basis"]
    names = dict(zip(basis.flag_values, basis.flag_meanings.split(), strict=True))
    return basis.copy(data=np.vectorize(names.get, otypes=[object])(basis.values))


def product_table(product: xr.Dataset) -> pd.DataFrame:
    """A row per method, variable, station and period that has a forecast.

    Each event has a column `P(event)`, and a percentile event also `threshold(event)`. Both are
    empty in the rows of other variables.
    """
    template = product["mean"].transpose(*_ROWS)
    kept = np.isfinite(template.values).ravel()

    def column(array: xr.DataArray) -> np.ndarray:
        return array.variable.set_dims(dict(template.sizes)).values.ravel()[kept]

    period = "day" if product.attrs["kind"] == "daily" else "week"
    names = ("station", "name", "init_time", "lead_hours", "valid_time", "valid_date")
    columns = {name: column(product[name]) for name in names}
    columns[period] = column(product["period"])
    columns |= {name: column(product[name]) for name in ("variable", "units", "method")}
    columns["headline"] = columns["method"] == column(product["headline"])
    columns["mean"] = column(template)
    for percent in TABLE_PERCENTILES:
        quantile = product["quantiles"].sel(level=percent / 100, method="nearest")
        columns[f"q{percent:02d}"] = column(quantile)
    for index, name in enumerate(product["event"].values):
        event = Event.parse(str(name))
        own = columns["variable"] == event.variable
        columns[f"P({name})"] = np.where(own, column(product["probability"][:, index]), np.nan)
        if event.percentile is not None:
            threshold = column(product["threshold"][index])
            columns[f"threshold({name})"] = np.where(own, threshold, np.nan)
    columns["basis"] = column(basis_names(product))
    columns |= {n: column(product[n]) for n in ("members", "borrowed_from", "fold")}
    columns["parameters"] = column(_own_stores(product))
    return pd.DataFrame(columns).assign(
        partial=bool(product.attrs["partial"]),
        simulated=bool(product.attrs["simulated"]),
        reason=np.where(columns["headline"], column(_own_reasons(product)), ""),
    )


def _own_reasons(product: xr.Dataset) -> xr.DataArray:
    """The sentences that apply to each variable and station."""
    variables, stations = (product[dim].values for dim in ("variable", "station"))
    found = np.full((len(variables), len(stations)), "", object)
    for reason in reasons_of(product):
        at = np.isin(stations, reason.stations) if reason.stations else np.ones(len(stations), bool)
        found[np.ix_(np.isin(variables, reason.variables), at)] += f" {reason.sentence}"
    return xr.DataArray(np.vectorize(str.strip, "O")(found), dims=("variable", "station"))


def _own_stores(product: xr.Dataset) -> xr.DataArray:
    """A network that was trained in blocks has a store for each."""
    if "block" not in product.coords:
        return product["parameters"]
    own = np.vectorize(lambda names, block: names.split()[block] if names else "", "O")
    return xr.apply_ufunc(own, product["parameters"], product["block"])
