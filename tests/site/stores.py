"""Storage roots filled with simulated products, observations and scores."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.products.files import product_files
from stationcast.sources.tables import complete_stations
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.products import ProductStore
from stationcast.stores.scores import ScoreStore
from stationcast.verification.alarms import Alarm
from tests.products.builders import make_product
from tests.verification.builders import make_summary

NAMES = ["Taipei", "<b>x</b>", "=1+1", "</script><img src=x>"]
ALARM = Alarm("skill", "tmin", "sharp", "raw", "2020-01-15", 30, "1-3", 90, 2.0, 1.0, 0.001)


def stations_of(product):
    frame = pd.DataFrame(index=pd.Index(product["station"].values, name="station"))
    return complete_stations(frame, timezone="Asia/Taipei")


def publish(root, run="2020-01-15", *, files=False, change=lambda product: product, **options):
    options = {"methods": ("sharp", "raw", "climatology"), "days": 7, **options}
    product = change(make_product(run, **options))
    ProductStore(root).publish(product, product_files(product) if files else {})
    return product


def with_caveats(product):
    """A product with everything that can be wrong with one, at known places."""
    case = {"method": "sharp", "variable": "tmin"}
    product["basis"].loc[{**case, "station": "S001", "period": [1, 2]}] = 1
    product["basis"].loc[{**case, "station": "S001", "period": 3}] = 2
    product["basis"].loc[{**case, "station": "S001", "period": 4}] = 3
    product["basis"].loc[{**case, "station": "S002", "period": 3}] = 4
    for name in ("probability", "quantiles", "mean"):
        product[name].loc[{"station": "S002", "period": 3}] = np.nan
    product["members"].loc[{"station": "S003", "period": 7}] = 6
    product["borrowed_from"].loc[{"station": "S002"}] = "OLD<i>"
    chances = {"method": "sharp", "event": "tmin <= 10", "station": "S000"}
    product["probability"].loc[chances] = [0, 0.004, 0.196, 0.2, 0.7, 0.996, 1]
    choices = '{"tmin": {"Window": "<b>45 days</b>"}}'
    local_name = ("station", ["臺北", "", "", ""])
    return product.assign_coords(local_name=local_name).assign_attrs(
        partial=1, quick_start=1, choices=choices
    )


def observe(root, stations, last="2020-01-15"):
    times = pd.date_range(end=f"{last}T18", periods=10)
    values = np.tile(10 + np.arange(10) / 2, (len(stations), 1))
    array = xr.DataArray(values, {"station": list(stations.index), "time": times}, name="tmin")
    ObservationArchive(root).add(array)


def verify(root, variables=("tmin", "precipitation"), alarms=()):
    summaries = {variable: make_summary(variable=variable) for variable in variables}
    store, dates = ScoreStore(root), pd.date_range("2020-01-01", periods=5)
    rows = [(variable, "sharp", "all", "crps", 30, 90, 1.0, 2.0, 3.0, "") for variable in variables]
    columns = "variable method lead score window_days cases value raw climatology event"
    for variable in variables:
        crps = (("method", "date"), np.arange(15.0).reshape(3, 5))
        coords = {"method": summaries[variable]["method"].values, "date": dates}
        store.save_history(variable, xr.Dataset({"crps": crps}, coords))
    table = pd.DataFrame(rows, columns=columns.split())
    store.save_table(date(2020, 1, 15), table)
    store.save_latest(date(2020, 1, 15), summaries, alarms)
    return summaries
