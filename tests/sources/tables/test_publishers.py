"""More layouts, with invented values. Each file holds the same day, and must give it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast.errors import InputError
from stationcast.quality.flags import flag_names
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables import read_observations, read_stations
from tests.sources.builders import saved, stations_named, values_of

STATIONS = stations_named(
    "901", timezone="Europe/Berlin", name=["Plot"], latitude=[50], longitude=[10]
)
DAY = {"tmin": -5, "tmax": 10, "precipitation": 12.7}
HOURS = pd.date_range("2020-01-13 01:00", periods=24, freq="h")
WARMTH = np.round(2.5 - 7.5 * np.cos((np.arange(1, 25) - 3) * np.pi / 12), 1)
RAIN = np.array([0, 0, 2.54, 5.08, 0, 2.54, *[0] * 17, 2.54])


def hourly(header, row, hours=HOURS):
    rows = (row(*cells) for cells in zip(hours, WARMTH, RAIN, strict=True))
    return "\n".join([header, *rows, ""])


def fahrenheit(celsius):
    return f"{celsius * 1.8 + 32:.2f}"


UTC = HOURS - pd.Timedelta(hours=1)
NOAA = '"STATION","NAME","DATE","PRCP","TMAX","TMIN"\n"USC00000901","Plot","2020-01-13",'
FILES = {
    "GSOD": "STATION,DATE,MAX,MAX_ATTRIBUTES,MIN,PRCP,PRCP_ATTRIBUTES,FRSHTT\n"
    "901,2020-01-13,50.0,*,23.0,0.50,G,0\n901,2020-01-14,9999.9,,9999.9,0.00,I,0\n"
    "901,2020-01-15,9999.9,,9999.9,99.99,,0\n",
    "Météo-France": "NUM_POSTE;NOM_USUEL;AAAAMMJJ;RR;QRR;TN;QTN;HTN;TX;QTX\n"
    "901;X;20200113;12.7;1;-5.0;9;0612;10.0;1\n",
    "Meteostat": "time,tavg,tmin,tmax,prcp,snow,wdir,wspd\n2020-01-13,,-5,10,12.7,0,1,1\n",
    "NASA POWER by day of year": "-BEGIN HEADER-\nPRECTOTCORR (mm/day)\n-END HEADER-\n"
    "YEAR,DOY,T2M_MAX,T2M_MIN,PRECTOTCORR\n2020,13,10,-5,12.7\n",
    "a legend": "TN: minimum in 0.1 °C\nTX: maximum in 0.1 °C\nRR: rain in tenths of mm\n\n"
    "date;TN;TX;RR\n2020-01-13;-50;100;127\n",
    "a title's units": "Plot 4, temperatures in °F, rain in inches\nDate,Low,High,Rain\n"
    "2020-01-13,23,50,0.5\n",
    "a title's gauge": "8 inch rain gauge\ndate,tmin,tmax,rain\n2020-01-13,-5,10,12.7\n",
    "position above": "Station,Plot\nLatitude,50\nStart date,2020-01-13\n\nDay,Tmin,Tmax,Rain\n"
    "2020-01-13,-5,10,12.7\n",
    "24:00": "Timestamp,Tmin,Tmax,Rain\n2020-01-13 24:00,-5,10,12.7\n",
    "units in cells": "Date,Low,High,Rain\n2020-01-13,23 °F,50 °F,0.50 in\n",
    "TOA5 from a spreadsheet": "TOA5,Plot\nTIMESTAMP,AirTC_Min,AirTC_Max,Rain_mm_Tot\n"
    "2020-01-14,-5,10,12.7\n",
    "23:59": "Timestamp,Tmin,Tmax,Rain\n2020-01-13 23:59,-5,10,12.7\n",
    "blank aligned cell": "date        snow   tmin   tmax   rain\n"
    "2020-01-13           -5     10   12.7\n",
    "statistics in brackets": "date,Temp (min),Temp (max),Rain (mm/day)\n2020-01-13,-5,10,12.7\n",
    "TOA5 by the hour": hourly(
        '"TOA5","Plot","CR1000"\n"TIMESTAMP","RECORD","V","RH","PTemp","AirTF_Avg","Rain_in_Tot"\n'
        '"TS","RN","Volts","%","Deg C","Deg F","inch"\n"","","Smp","Smp","Smp","Avg","Tot"',
        lambda t, c, r: f'"{t}",1,12.5,80,30,{fahrenheit(c)},{r / 25.4:.2f}',
    ),
    "Davis with tabs": hourly(
        "\t\tTemp\tHi\tLow\tOut\t\tRain\tIn \nDate\tTime\tOut\tTemp\tTemp\tHum\tRain\tRate\tTemp",
        lambda t, c, r: (
            f"{t:%m/%d/%y}\t{t:%I:%M} {'ap'[t.hour > 11]}\t{c}\t{c}\t{c}\t90\t{r}\t9\t21"
        ),
    ),
    "HOBO": hourly(
        '"Plot Title: 1"\n'
        '"#","Date Time, GMT+00:00","Temp, °F (LGR S/N: 1)","Rain, mm (LGR S/N: 1)"',
        lambda t, c, r: f"1,{t:%m/%d/%Y %I:%M:%S %p},{fahrenheit(c)},{r}",
        UTC,
    ),
    "KNMI by the hour": hourly(
        "# STN,YYYYMMDD,   HH,   DD,    T,   RH",
        lambda t, c, r: (
            f"901,{t - pd.Timedelta('1s'):%Y%m%d},{t.hour or 24},200,{c * 10:.0f},"
            + {0: "-1", 2.54: "25", 5.08: "52"}[r]
        ),
        UTC,
    ),
    "DWD by the hour": hourly(
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;R1;eor",
        lambda t, c, r: f"901;{t:%Y%m%d%H};3;{c};{r};eor",
        UTC,
    ),
    "Open-Meteo by the hour": hourly(
        "latitude,longitude,elevation,utc_offset_seconds,timezone\n50,10,1,0,GMT\n\n"
        "time,temperature_2m (°C),precipitation (mm)",
        lambda t, c, r: f"{t:%Y-%m-%dT%H:%M},{c},{r}",
        UTC,
    ),
    "a rate by the hour": hourly(
        "year,month,day,hour,min,Air Temp,rain (kg m-2 s-1)",
        lambda t, c, r: f"{t:%Y,%m,%d,%H},0,{c},{r / 3600}",
    ),
    "a daily counter": hourly(
        "Date,Outdoor Temperature (°C),Daily Rain (mm)",
        lambda t, c, _: f"{t:%Y-%m-%dT%H:%M}+01:00,{c},{RAIN[: t.hour or 24].sum():.2f}",
    ),
}


def day_of(path, stations=STATIONS, **options):
    options = ReadingOptions(**options)
    table = read_observations(path, stations=stations, timezone="Europe/Berlin", options=options)
    rows = table.rows[table.rows.variable != "temperature"]
    assert set(rows.time) == {pd.Timestamp("2020-01-14")}
    assert not rows.flag.any()
    return {name: value for (_, name, _), value in values_of(rows).items()}


@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_the_day(tmp_path, name):
    assert day_of(saved(tmp_path, FILES[name])) == DAY


@pytest.mark.parametrize("cells", ['"0.50","50","23"', '"12.7","10.0","-5.0"'])
def test_noaa_s_decimals_tell_its_units(tmp_path, cells):
    assert day_of(saved(tmp_path, NOAA + cells)) == DAY


COUNTER = hourly("Time,Temp,Rain", lambda t, c, _: f"{t},{c},{RAIN[: t.hour or 24].sum():.2f}")


@pytest.mark.parametrize(
    ("text", "named", "options"),
    [
        (
            NOAA + '"127","100","-50"',
            "-units",
            {"temperature_units": "0.1C", "rain_units": "0.1mm"},
        ),
        ("date,tmin (F),tmax (F),rain\n2020-01-13,23,50,0.5", "--rain-units", {"rain_units": "in"}),
        ("date,tmin,tmax,rain (in)\n2020-01-13,23,50,0.5", "--temp", {"temperature_units": "F"}),
        (
            "Dia;Lo;Hi;Chuva\n2020-01-13;23;50;50",
            "--column",
            {"column": ["Dia=date", "Lo=tmin:F", "hi=tmax:F", "Chuva=rain:0.01in"]},
        ),
        (
            "2020-01-13,-5,10,12.7",
            "--column",
            {"column": {f"#{n + 1}": r for n, r in enumerate(["date", *DAY])}},
        ),
        (
            "date,var,value\n2020-01-13,a,-5\n2020-01-13,b,10\n2020-01-13,c,127",
            "--column",
            {"column": ["a=tmin", "b=tmax", "c=rain:0.1mm"], "temperature_units": "C"},
        ),
        ("Timestamp,Tmin,Tmax,Rain\n2020-01-14 00:00,-5,10,12.7", "--stamps", {"stamps": "end"}),
        ("Time,Tmin,Tmax,Rain\n2020-01-13 09:00,-5,10,12.7", "--times", {"times": "dates"}),
        ("Time,Tmin,Tmax,Rain\n2020-01-13T00:00+01:00,-5,10,12.7", "--stamps", {"stamps": "start"}),
        (COUNTER, "--rain-amounts", {"rain_amounts": "accumulated"}),
        (
            hourly("Time,Temp,Rain", lambda t, c, r: f"{t},{c},{RAIN[t.hour - 1]}", UTC),
            "--stamps",
            {"stamps": "start"},
        ),
        (
            "date,tmin,tmax,rain,rain_qc\n2020-01-13,-5,10,12.7,V\n2020-01-14,,,0,Z",
            "--quality",
            {"quality": ["V=sound", "Z=missing"]},
        ),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, text, named, options):
    path = saved(tmp_path, text)
    with pytest.raises(InputError, match=named):
        day_of(path)
    assert day_of(path, **options) == DAY


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,rain (W m-2)\n2020-01-13,1", {"rain_units": "mm"}, "cannot be made into mm"),
        ("date,tmax\n2020-01-01,1\n2020-02-01,2\n2020-03-01,3", {}, "monthly values"),
        ("date,tmax\n2020-01-13,41\n2020-01-14,38\n2020-01-15,44", {}, "does not look like °C"),
        (
            "date,rain\n2020-01-13,0.12\n2020-01-14,0.03\n2020-01-15,0.47",
            {},
            "does not look like mm",
        ),
        ("date,tmin,tmax\n2020-07-13,-8,47\n2020-07-14,14,49", {}, "too much for °C"),
        (
            "date,x,tmin\n" + "".join(f"2020-01-{13 + n // 2},{n % 2},{n}\n" for n in range(8)),
            {},
            "=station",
        ),
        ("date,tmin\n2020-01-13,1", {"column": ["tmin=warmth"]}, "'warmth' is no role"),
    ],
)
def test_what_cannot_be_a_day_s_weather_is_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        day_of(saved(tmp_path, text), **options)


def test_codes_for_no_value_that_are_real_in_tenths(tmp_path):
    path = saved(tmp_path, "STAID,SOUID,DATE,TN,Q_TN,RR\n901,1,20200113,-99,0,999\n")
    assert day_of(path) == {"tmin": -9.9, "precipitation": 99.9}


def test_a_row_of_stations_above_the_header_and_flags_below_it(tmp_path):
    text = (
        "ダウンロードした時刻：2020/02/01\n\n,東,東,西,西\n年月日" + ",最高気温(℃)" * 4
        + "\n,,品質情報,,品質情報\n2020/1/13,6.3,8,7.1,4\n2020/1/14,0,1,5,5\n"
    )  # fmt: skip
    stations = stations_named("e", "w", name=["東", "西"])
    rows = read_observations(saved(tmp_path, text), stations=stations).rows
    assert list(zip(rows.station, rows.value.round(), flag_names(rows.flag), strict=True)) == [
        ("e", 6, ""),
        ("w", 7, "failed_at_source"),
        ("w", 5, ""),
    ]


def test_a_station_column_under_an_unknown_heading_is_not_ignored(tmp_path):
    for heading, station in (("Codigo Estacion", "77"), ("Where", "plot")):
        path = saved(tmp_path, f"{heading},date,tmin\n{station},2020-01-13,1\n")
        rows = read_observations(
            path, stations=pd.concat([STATIONS] + [stations_named("b")] * (station == "plot"))
        ).rows
        assert rows.station.tolist() == [station.replace("plot", "901")]


def test_aligned_stations_with_a_blank_last_column(tmp_path):
    text = "Stations_id geoBreite geoLaenge Stationsname Bundesland Abgabe\n"
    text += (
        "00001   47.8   8.8 Bad A        Bayern     Frei\n00002   50.5  10.2 B am See     Hessen\n"
    )
    assert read_stations(saved(tmp_path, text), timezone="UTC").name.tolist() == [
        "Bad A",
        "B am See",
    ]


def cf_day(times, bounds=None):
    def variable(value, name, method, units):
        attrs = {
            "standard_name": name,
            "cell_methods": f"area: mean time: {method}",
            "units": units,
        }
        return ("site", "time"), [[value]], attrs

    dataset = xr.Dataset(
        {
            "a": variable(268.15, "air_temperature", "minimum", "K"),
            "t2m": variable(50, "air_temperature", "maximum", "degF"),
            "c": variable(12.7 / 86400, "precipitation_flux", "mean", "kg/m^2/s"),
            "tmax": variable(3, "soil_temperature", "maximum", "degC"),
            "label": ("site", ["901"], {"cf_role": "timeseries_id"}),
        },
        {"time": ("time", times, {"units": "days since 2020-01-13", "calendar": "365_day"})},
    )
    if bounds:
        dataset["time_bnds"] = ("time", "nv"), [bounds]
        dataset.time.attrs["bounds"] = "time_bnds"
    return dataset


@pytest.mark.parametrize(("time", "bounds"), [(0.5, None), (0, (0, 1)), (1, (0, 1))])
def test_netcdf_is_read_by_its_attributes(tmp_path, time, bounds):
    cf_day([time], bounds).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert day_of(tmp_path / "a.nc") == DAY


def test_ragged_netcdf_with_flags(tmp_path):
    flags = {"flag_values": [0, 4], "flag_meanings": "good failed_range_check"}
    xr.Dataset(
        {
            "row_size": ("station", [1, 2], {"sample_dimension": "obs"}),
            "station_id": ("station", ["a", "b"]),
            "time": ("obs", [0.5, 0.5, 1.5], {"units": "days since 2020-01-13"}),
            "tmin": ("obs", [1.0, 2, 3], {"ancillary_variables": "check"}),
            "check": ("obs", [0, 4, 0], flags),
        }
    ).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    rows = read_observations(tmp_path / "a.nc", stations=stations_named("a", "b")).rows
    assert (rows.station.tolist(), rows.flag.tolist()) == (["a", "b", "b"], [0, 1, 0])
    assert rows.time.dt.day.tolist() == [13, 13, 14]


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (cf_day([15], (0, 31)), "covers up to 31 days"),
        (cf_day([0.5]).expand_dims(lat=[1, 2], lon=[1, 2]).drop_vars("label"), "a grid"),
        (cf_day([0.5]).expand_dims(level=[1, 2]).drop_vars("label"), "along level"),
    ],
)
def test_netcdf_that_holds_no_stations_days(tmp_path, dataset, message):
    dataset.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=message):
        day_of(tmp_path / "a.nc")
