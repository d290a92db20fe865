"""Time calibrating and publishing a day for 29 stations, on simulated weather.

    python -m benchmarks.daily

The default methods are trained on five members, then applied to 31 for three variables and 14
days. The baseline reads the same run and writes its raw quantiles as Zarr and CSV.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr

from stationcast.demo.weather import SimulatedWeather
from stationcast.pipeline.forecast import Publisher, publish
from stationcast.pipeline.inputs import Inputs, forecast_archive
from stationcast.pipeline.site import publish_site
from stationcast.pipeline.train import train
from stationcast.products.build import LEVELS
from stationcast.sources.regions import preset
from stationcast.workspace import Workspace
from tests.pipeline.workspaces import DAY, observe


def trained_workspace(folder: Path) -> Workspace:
    settings = {"timezone": "Asia/Taipei", "days": 14, "simulated": True}
    workspace = Workspace.create(folder, preset("taiwan").stations.head(29), settings)
    weather, variables = SimulatedWeather(workspace.stations), workspace.settings.variables
    archive = forecast_archive(workspace)
    wednesdays = pd.date_range("2000-01-05", "2019-12-25", freq="7D")
    archive.add_table([weather.forecasts(v, wednesdays, members=5, days=14) for v in variables])
    observe(workspace, pd.Timestamp("1990-01-01").date(), DAY)
    train(workspace)
    recent = pd.date_range(end=DAY, periods=100)
    archive.add_table([weather.forecasts(v, recent, members=31, days=14) for v in variables])
    return workspace


def raw_quantiles(workspace: Workspace) -> None:
    runs = {v: Inputs(workspace, v, DAY, DAY).forecasts() for v in workspace.settings.variables}
    quantiles = xr.Dataset(runs).quantile(LEVELS, "member", skipna=False)
    quantiles.to_zarr(workspace.folder / "raw.zarr", mode="w", consolidated=False)
    quantiles.to_dataframe().to_csv(workspace.folder / "raw.csv")


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        workspace = trained_workspace(Path(name))
        baseline = seconds(lambda: raw_quantiles(workspace))
        day = seconds(lambda: publish(Publisher(workspace), "daily", DAY, replace=True))
        site = seconds(lambda: publish_site(workspace))
    print(f"raw quantiles {baseline:.2f} s")
    print(f"calibrate and publish {day:.2f} s ({day / baseline:.1f} times the baseline)")
    print(f"web pages {site:.2f} s ({site / baseline:.1f} times the baseline)")


if __name__ == "__main__":
    main()
