"""From the archive to the product, on simulated weather."""

from datetime import date

import pandas as pd

from stationcast.demo.weather import SimulatedWeather
from stationcast.models import Basis
from stationcast.pipeline.forecast import Publisher
from stationcast.pipeline.train import train
from stationcast.sources.regions import preset
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.observations import ObservationArchive
from tests.sources.builders import make_workspace


def test_a_station_without_a_record_borrows_and_its_product_says_so(tmp_path):
    stations = preset("taiwan").stations.loc[["467490", "467441", "467270"]]
    settings = {"variables": ["tmin"], "days": 1, "training": {"methods": ["mos"], "window": "all"}}
    workspace, weather = make_workspace(tmp_path, stations, **settings), SimulatedWeather(stations)
    runs = [*pd.date_range("2018-01-03", "2019-12-25", freq="3D").date, date(2024, 1, 10)]
    ForecastArchive(workspace.root).add_table(weather.forecasts("tmin", runs, members=11, days=1))
    record = weather.observations("tmin", date(2018, 1, 1), date(2019, 12, 31))[:2]
    ObservationArchive(workspace.root).add(record.assign_coords(station=["467490", "467440"]))
    train(workspace)

    product = (
        Publisher(workspace).product("daily", runs[-1]).sel({"variable": "tmin", "method": "mos"})
    )

    assert product["borrowed_from"].to_numpy().tolist() == ["", "467440", ""]
    bases = [Basis.CALIBRATED, Basis.CALIBRATED, Basis.UNOBSERVED]
    assert product["basis"].to_numpy().ravel().tolist() == bases
    assert product["quantiles"].notnull().all()
