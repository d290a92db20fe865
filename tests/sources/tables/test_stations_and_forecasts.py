import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast.errors import InputError
from stationcast.sources.regions import preset
from stationcast.sources.tables import read_forecasts, read_matched, read_stations, write_stations
from tests.sources.builders import saved, stations_named

WIDE = """station,init_time,lead_hours,valid_time,variable,m00,m01
A,2020-01-13T00:00:00Z,30,2020-01-14T06:00:00Z,tmin,0,10
A,2020-01-14T00:00:00Z,54,2020-01-16T06:00:00Z,tmin,-5,
"""


def test_stations_as_a_spreadsheet_saves_them(tmp_path):
    text = (
        "Our sites\nID;Name;Lat;Lon;Height (ft);TZ;day_end_hour\n"
        "007;Zürich;47,25;8°30'E;1000;Europe/Zurich;07:00\n8;;3,9e1;255;-9999;;\n9;Nowhere;;;;;\n"
    )
    stations = read_stations(saved(tmp_path, text.encode("cp1252")), timezone="America/Denver")
    assert stations.loc["007"].tolist() == [
        "Zürich",
        47.25,
        8.5,
        304.8,
        "Europe/Zurich",
        7,
        6,
        "",
        "",
    ]
    assert stations.loc["8", ["name", "latitude", "longitude", "day_end"]].tolist() == [
        "8",
        39,
        -105,
        30,
    ]
    assert stations.elevation.isna().tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("station,lat,lon\nA,121.5,25\n", "line 2.*swapped"),
        ("station,lat,lon\nA,1,2\nA,1,3\n", "line 3.*listed twice"),
        ("station,lat,lon\nA,1,\n", "not both"),
        ("station,timezone\nA,Taipei\n", "line 2.*Unknown time zone"),
        ("station,name\nA,北京房山\nB,长春\n".encode("gbk"), "--encoding"),
    ],
)
def test_bad_stations_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_stations(saved(tmp_path, content), timezone="UTC")


def test_written_stations_read_back_and_run_no_formula(tmp_path):
    odd = stations_named("007", "NA", name=["=1+1", 'a "b", c'], day_end_hour=[7, 24])
    stations, path = pd.concat([preset("taiwan").stations, odd]), tmp_path / "stations.csv"
    write_stations(stations, path, timezone="Asia/Taipei")
    assert ",=" not in path.read_text("utf-8")
    pd.testing.assert_frame_equal(read_stations(path, timezone="Asia/Taipei"), stations)


def test_the_taiwan_preset_agrees_with_the_agency_s_list(shared):
    listed = read_stations(shared / "formats/codis/weather_sta_list.csv", timezone="Asia/Taipei")
    taiwan = preset("taiwan")
    ours, theirs = taiwan.stations, listed.loc[taiwan.stations.index]
    np.testing.assert_allclose(
        ours[["latitude", "longitude"]], theirs[["latitude", "longitude"]], atol=1e-4
    )
    np.testing.assert_allclose(ours.elevation, theirs.elevation, atol=0.51)
    assert ours.local_name.equals(theirs.local_name)
    # The list names the temporary sites of Taipei and Tainan only in its remarks.
    assert ours.predecessor[["466920", "467410"]].tolist() == ["466921", "467411"]
    moved = (ours.predecessor != "") & ~ours.index.isin(["466920", "467410"])
    assert ours.predecessor[moved].to_dict() == theirs.predecessor[moved].to_dict()
    south, west, north, east = taiwan.settings["archive"]["box"]
    assert (ours.latitude.between(south, north) & ours.longitude.between(west, east)).all()


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "Site;Run;Lead (days);Element;Control;P01\n"
        "A;13.01.2020;1,25;TN;0;10\nA;14.01.2020;2,25;TN;-5;",
        "id,valid,step,var,units,e1,e2\nA,2020011406,30,tmin,F,32,50\nA,2020011606,54,tmin,F,23,NA",
        "station,init,valid,member,tmin_k\nA,2020-01-13,2020-01-14 06:00,0,273.15\n"
        "A,2020-01-13,2020-01-14 06:00,1,283.15\nA,2020-01-14,2020-01-16 06:00,0,268.15\n",
        WIDE.replace("m00,m01", "GFS,ETA"),
        WIDE + WIDE,
    ],
)
def test_forecast_layouts_agree(tmp_path, text):
    (array,) = read_forecasts(saved(tmp_path, text)).arrays.values()
    assert (array.name, array.dtype) == ("tmin", np.float32)
    assert array.to_series().dropna().to_dict() == {
        ("A", pd.Timestamp("2020-01-13"), 30, 0): 0,
        ("A", pd.Timestamp("2020-01-13"), 30, 1): 10,
        ("A", pd.Timestamp("2020-01-14"), 54, 0): -5,
    }


def test_forecasts_in_netcdf_parquet_and_excel(tmp_path):
    clean = read_forecasts(saved(tmp_path, WIDE)).arrays["tmin"]
    steps = clean.assign_coords(lead_hours=pd.to_timedelta(clean.lead_hours, unit="h"))
    steps.rename(lead_hours="step", member="number").T.to_netcdf(
        tmp_path / "a.nc", engine="h5netcdf"
    )
    frame = pd.read_csv(io.StringIO(WIDE), parse_dates=["init_time", "valid_time"])
    frame.assign(lead_hours=pd.to_timedelta(frame.lead_hours, unit="h")).to_parquet(
        tmp_path / "a.parquet"
    )
    pd.read_csv(io.StringIO(WIDE)).to_excel(tmp_path / "a.xlsx")
    for name in ("a.nc", "a.parquet", "a.xlsx"):
        xr.testing.assert_identical(read_forecasts(tmp_path / name).arrays["tmin"], clean)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace(",54,", ",30,"), "line 3: valid_time is not"),
        (WIDE.replace(",54,", ",-6,"), "line 3: the lead"),
        (WIDE + WIDE.replace(",10", ",11"), "given twice"),
        (WIDE.replace(",0,10", ",273,283").replace("-5", "268"), "--temperature-units"),
        (WIDE.replace("tmin", "precipitation"), "line 3.*impossible"),
        ("station,time,variable,value\nA,2020-01-01,tmin,1\n", "two of init_time"),
        ("station,date,lead,variable,m0,m1\nA,2020-01-01,30,tmin,1,2\n", "start or the valid"),
        ("station,init,date,variable,m0,m1\nA,2020-01-01,2020-01-02,tmin,1,2\n", "--times dates"),
        ("station,init,valid,tmin_gfs,tmin_gfs\nA,2020-01-01,2020-01-02,1,2\n", "the same name"),
    ],
)
def test_bad_forecasts_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_forecasts(saved(tmp_path, text))


def test_real_forecasts_equal_what_pandas_reads(shared):
    path = shared / "data/lakes_gefsv12_35day/forecasts.csv.gz"
    frame = pd.read_csv(path)
    cases = {name: xr.DataArray(frame[name].to_numpy()) for name in ("station", "lead_hours")}
    starts = xr.DataArray(pd.to_datetime(frame.init_time).dt.tz_localize(None).to_numpy())
    array = read_forecasts(path).arrays["temperature"]
    expected = frame.filter(regex=r"m\d\d").to_numpy(np.float32)
    np.testing.assert_array_equal(array.sel(init_time=starts, **cases), expected)
    assert array.count() == np.isfinite(expected).sum()


def test_observations_dated_a_day_off_are_noticed(shared, tmp_path):
    data = shared / "data/frankfurt_ecmwf"
    assert not read_matched(data / "forecasts.csv.gz", data / "observations.csv.gz").notes
    mornings = pd.read_csv(data / "observations.csv.gz")
    mornings = mornings.assign(date=mornings.time.str[:10]).drop(columns="time")
    path = saved(tmp_path, mornings.to_csv(index=False))
    assert "the day after" in read_matched(data / "forecasts.csv.gz", path).notes[-1]
    stations = saved(tmp_path, "station,tz,day_end_hour\n10637,Europe/Berlin,7", "stations.csv")
    assert not read_matched(data / "forecasts.csv.gz", path, stations_path=stations).notes


def test_a_pair_takes_day_ends_from_the_forecasts_and_scores_flagged_values(tmp_path):
    forecasts = saved(tmp_path, WIDE, "forecasts.csv")
    observed = saved(tmp_path, "date,tmin\n2020-01-13,1\n2020-01-15,-95\n")
    pair = read_matched(forecasts, observed)
    valid = pd.to_datetime(["2020-01-14T06", "2020-01-16T06"])
    assert pair.observations.sel(station="A", time=valid).to_numpy().tolist() == [1, -95]
    assert "--drop-flagged" in "".join(pair.notes)
    assert read_matched(forecasts, observed, drop_flagged=True).observations.size == 1
    with pytest.raises(InputError, match="No observation falls on"):
        read_matched(forecasts, observed, timezone="Asia/Taipei")
