"""A workspace with simulated products and observations."""

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.stores.observations import ObservationArchive
from stationcast.stores.products import ProductStore
from stationcast.verification.published import SCORED_ARRAYS
from stationcast.workspace import Workspace
from tests.products.builders import make_product

FIRST_RUN = pd.Timestamp("2020-01-01")


def make_workspace(folder, root=None, stations=2, windows=(5, 30)):
    folder.mkdir(exist_ok=True)
    lines = ['timezone = "Asia/Taipei"', "[verification]", f"windows = {list(windows)}"]
    if root is not None:
        lines += ["[storage]", f'root = "{root.url}"']
        lines += [f'endpoint = "{root.endpoint}"'] if root.endpoint else []
    (folder / "stationcast.toml").write_text("\n".join(lines))
    rows = (f"S{n:03d},Place {n},{22 + n % 300 / 100},121,10" for n in range(stations))
    (folder / "stations.csv").write_text(
        "\n".join(["station,name,latitude,longitude,elevation", *rows])
    )
    return Workspace.open(folder)


def day(number):
    """The date `number` days after the first run."""
    return (FIRST_RUN + pd.Timedelta(days=number)).date()


def publish(workspace, runs, *, whole=False, **options):
    """Unless `whole`, only what verification reads is stored: each array takes time to write."""
    options = {"stations": len(workspace.stations), "variables": ("tmin",), "days": 3, **options}
    products = [make_product(str(day(run)), **options) for run in runs]
    for product in products:
        unread = set(product.variables) - {*SCORED_ARRAYS, "parameters"}
        ProductStore(workspace.root).publish(product if whole else product.drop_vars(unread), {})
    return products


def observe(workspace, days, variable="tmin", offset=0.0):
    """Add the observations of these days. Each day's are the same in every call."""
    ids = workspace.stations.index
    noise = np.transpose([np.random.default_rng(n + 100).normal(size=len(ids)) for n in days])
    centre = {"tmin": 12, "tmax": 25, "precipitation": 1}[variable]
    values = np.maximum(centre + 3 * noise, 0).round(1) + offset
    times = [pd.Timestamp(day(number)) + pd.Timedelta(hours=18) for number in days]
    array = xr.DataArray(values, {"station": list(ids), "time": times}, name=variable)
    ObservationArchive(workspace.root).add(array)
    return array
