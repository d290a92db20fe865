"""Real ensembles, read with pandas alone."""

from functools import cache

import pandas as pd
import xarray as xr


@cache
def innsbruck(shared, variable):
    """The 1,074 cases from 2010: members along (case, member), and their observations."""
    folder = shared / "data" / "innsbruck_gefs"
    observations = pd.read_csv(folder / "observations.csv.gz").rename(
        columns={"time": "valid_time"}
    )
    rows = pd.read_csv(folder / "forecasts.csv.gz").merge(observations)
    rows = rows[(rows["variable"] == variable) & (rows["valid_time"] >= "2010")]
    members = xr.DataArray(rows.filter(regex=r"^m\d+$").to_numpy(), dims=("case", "member"))
    return members, xr.DataArray(rows["value"].to_numpy(), dims="case")
