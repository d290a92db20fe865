"""Publishers' and loggers' layouts. The first that fits a file is taken.

To add one, write its entry here and its sample in tests/sources/tables/test_publishers.py.
"""

import re

from stationcast.sources.tables.layouts import PLAIN, Layout

# Tenths, °C and mm, or °F and inches, under the same headings. `ghcn` tells them apart.
NOAA = Layout(
    "NOAA Climate Data Online",
    signs="prcpattributes | tmaxattributes | tminattributes | datatype station value",
    columns={"date": "date", "datatype": "variable"},
    flag_column="(?:{})?attributes",
    flags={r"[^,]*, *[^, ].*": "suspect"},
    several_units=True,
)

OPEN_METEO = Layout(
    "Open-Meteo",
    signs="time",
    preamble="utc.?offset.?seconds",
    columns={"time": "date"},
    stamps="end",
)

LAYOUTS = (
    Layout(
        "NOAA Global Summary of the Day",
        signs="date frshtt",
        columns={"max": "tmax:F", "min": "tmin:F", "temp": "temperature:F", "prcp": "rain:in"},
        flag_column="(?=prcp){}attributes",
        flags={"[ABCEH]": "suspect", "I": "missing"},
        missing=("99.99",),
        remark="its days are UTC days.",
    ),
    NOAA,
    OPEN_METEO,
    Layout(
        "ACIS",
        signs="date maxtemperature snowfall snowdepth | date maxt mint pcpn",
        columns={"pcpn": "precipitation"},
        several_units=True,
    ),
    Layout(
        "NASA POWER",
        signs="year prectotcorr | year prectot | year dy t2mmax | year doy t2mmax | mo dy hr t2m",
        columns={"t2mmax": "tmax:C", "t2mmin": "tmin:C", "prectot(?:corr)?": "precipitation"},
        stamps="start",
    ),
    Layout(
        "Environment and Climate Change Canada",
        signs="climateid",
        columns={
            "climateid": "station",
            "datetime": "date",
            "latitudedecimaldegrees": "latitude",
            "longitudedecimaldegrees": "longitude",
            "totalprecip|precipamount": "precipitation",
        },
        flag_column="{}flag",
        flags={"T": "trace", "[AF]": "several_days", "[CLMNY]": "missing", r"\^": "suspect"},
        stamps="end",
    ),
    Layout(
        "Australian Bureau of Meteorology",
        signs="bureauofmeteorologystationnumber",
        columns={"bureauofmeteorologystationnumber": "station", "rainfallamount": "precipitation"},
        flag_column="daysofaccumulation.*|periodoverwhich.*",
        flags={r"(?:[2-9]|[1-9]\d+)(?:[.,]0)?": "several_days"},
        remark="its Tmin and rain are of the 24 h to 09:00, and its Tmax of those from 09:00.",
    ),
    Layout(
        "ECA&D",
        signs="souid date",
        columns={
            "staid": "station",
            "tn": "tmin:0.1C",
            "tx": "tmax:0.1C",
            "tg": "temperature:0.1C",
            "rr": "precipitation:0.1mm",
        },
        flag_column="q{}",
        flags={"1": "suspect", "9": "missing"},
    ),
    Layout(
        "ECA&D's stations",
        signs="staid staname",
        columns={"staid": "station", "staname": "name", "hght": "elevation"},
    ),
    Layout(
        "KNMI",
        signs="stn yyyymmdd",
        columns={
            "tn": "tmin:0.1C",
            "tx": "tmax:0.1C",
            "t": "temperature:0.1C",
            "rh|rd": "precipitation:0.1mm",
            "hh?": "hour",
            "dd": "ignore",
        },
        trace=(-1,),
        clock="utc",
        stamps="end",
    ),
    Layout(
        "Deutscher Wetterdienst",
        signs="stationsid messdatum",
        columns={
            "messdatum": "date",
            "tnk": "tmin:C",
            "txk": "tmax:C",
            "tttu|tt10": "temperature:C",
            "rsk?|r1|rws10": "precipitation:mm",
        },
        clock="utc",
        stamps="end",
        remark="its daily rain is of the 24 h from 05:50 UTC.",
    ),
    Layout(
        "Deutscher Wetterdienst's stations",
        signs="stationsid geobreite",
        columns={
            "stationsname": "name",
            "geobreite": "latitude",
            "geolaenge": "longitude",
            "stationshoehe": "elevation",
        },
    ),
    Layout(
        "Météo-France",
        signs="numposte aaaammjj",
        columns={
            "numposte": "station",
            "aaaammjj": "date",
            "tn": "tmin:C",
            "tx": "tmax:C",
            "rr": "precipitation:mm",
        },
        flag_column="q{}",
        flags={"2": "suspect"},
        remark="its rain and Tmax are of the 24 h from 06 UTC, and its Tmin of those to 18 UTC.",
    ),
    Layout(
        "INMET's stations",
        signs="cdestacao vllatitude",
        columns={
            "cdestacao": "station",
            "dcnome": "name",
            "vllatitude": "latitude",
            "vllongitude": "longitude",
            "vlaltitude": "elevation",
        },
    ),
    Layout(
        "Japan Meteorological Agency",
        signs="年月日 | 年月日時 | 最高気温 | 最低気温 | 降水量の合計",
        columns={
            "年月日時?": "date",
            "最高気温": "tmax",
            "最低気温": "tmin",
            "気温": "temperature",
            "降水量の合計": "precipitation",
        },
        flag_column="{}品質情報",
        flags={"[234]": "suspect", "[01]": "missing"},
        clock="local",
        stamps="end",
    ),
    Layout("Meteostat", signs="time tavg tmin tmax prcp wspd", columns={"time": "date"}),
    Layout(
        "Campbell Scientific TOA5",
        signs="timestamp",
        preamble="TOA5",
        missing=("7999", "-7999", "6999", "-6999", "INF", "-INF"),
        stamps="end",
    ),
    Layout(
        "Davis WeatherLink",
        signs="date time hitemp lowtemp",
        date_orders=("dmy", "mdy"),
        stamps="end",
    ),
    Layout(
        "Ecological Forecasting Initiative",
        signs="referencedatetime prediction",
        columns={
            "referencedatetime": "init_time",
            "datetime": "valid_time",
            "parameter": "member",
            "prediction": "value",
            "horizon": "ignore",
        },
    ),
)


def layout_of(keys: set[str], preamble: str) -> Layout:
    fitting = (each for each in LAYOUTS if each.is_signed(keys))
    return next(
        (each for each in fitting if re.search(each.preamble, preamble, re.IGNORECASE)), PLAIN
    )
