"""However a table is saved, it gives the clean file's values or a message with the remedy."""

import gzip
import io
import os
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from stationcast.errors import InputError
from stationcast.quality import Flag
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables import files, read_observations
from tests.sources.builders import read_values, saved, stations_named

CLEAN = "station,date,tmin,precipitation\n007,2020-03-04,-2.5,0\n007,2020-03-14,10,25.4\n"
EXPECTED = {
    ("007", "tmin", "2020-03-04T18"): -2.5,
    ("007", "tmin", "2020-03-14T18"): 10,
    ("007", "precipitation", "2020-03-04T18"): 0,
    ("007", "precipitation", "2020-03-14T18"): 25.4,
}
STATIONS = stations_named("007", name=["Taipei"], local_name=["臺北"])
CHINESE = CLEAN.replace("station,date,tmin,precipitation", "站號,日期,最低氣溫(℃),降水量(mm)")


def dated(first, second):
    return CLEAN.replace("2020-03-04", first).replace("2020-03-14", second)


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
    return content.getvalue()


SPELLINGS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "big5": CHINESE.encode("big5"),
    "windows-1252": CLEAN.replace("tmin", "Tmin (°C)").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "decimal comma": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted comma": CLEAN.replace("-2.5", '"-2,5"').replace("25.4", ' "25,4"'),
    "aligned": CLEAN.replace(",", "   "),
    "synonyms": CLEAN.replace("station,date,tmin,precipitation", "Site ID,DATE,Min_Temp,Rainfall"),
    "title": f"Daily report, station data\n\n{CLEAN},,,\n\nSource: the office\n",
    "units row": CLEAN.replace("\n", "\n,,°C,mm\n", 1),
    "total": CLEAN + "Total,,,25.4\n",
    "joined files": CLEAN + CLEAN,
    "trailing separator": CLEAN.replace("0\n", "0,\n").replace("4\n", "4,\n"),
    "short row": CLEAN + "007,2020-03-15\n007,2020-03-16,NA,-9999\n",
    "minus sign": CLEAN.replace("-2.5", "−2.5"),
    "trace": CLEAN.replace(",0\n", ",T\n"),
    "lost zeros": CLEAN.replace("007", "7.0"),
    "protected zeros": CLEAN.replace("007", '="007"'),
    "name for id": CLEAN.replace("007", "臺北"),
    "fahrenheit and inches": "id,date,tmin_f,precip (in)\n7,2020-03-04,27.5,0\n7,2020-03-14,50,1",
    "kelvin": CLEAN.replace("tmin", "tmin [K]").replace("-2.5", "270.65").replace(",10", ",283.15"),
    "day first": dated("04/03/2020", "14/03/2020"),
    "month first": dated("3/4/2020", "3/14/2020"),
    "dots": dated("04.03.20", "14.03.20"),
    "compact": dated("20200304", "20200314"),
    "words": dated("4-Mar-20", '"March 14, 2020"'),
    "chinese": dated("2020年3月4日", "109/03/14"),
    "serial": dated("43894", "43904"),
    "midnight": dated("2020-03-04 00:00:00", "3/14/2020 12:00 AM"),
    "offsets": dated("2020-03-05T02:00+08:00", "2020-03-14T18:00:00.000Z").replace("date", "time"),
    "unix": dated("1583344800", "1584208800").replace("date", "timestamp"),
    "three columns": dated("2020,3,4", "2020,3,14").replace("date", "year,month,day"),
    "date and clock": dated("2020-03-04,18:00", "2020-03-14,18:00").replace("date", "date,time"),
    "long with units": "station,date,variable,value,units\n007,2020-03-04,TMIN,27.5,degF\n"
    "007,2020-03-14,tmin,10,C\n007,2020-03-04,rain,0,\n007,2020-03-14,rain,2.54,cm\n",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_values(tmp_path, name):
    assert read_values(saved(tmp_path, SPELLINGS[name]), stations=STATIONS) == EXPECTED


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "nc", "nc3"])
def test_binary_formats_give_the_clean_values(tmp_path, suffix):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"]).astype({"tmin": "float32"})
    path = tmp_path / f"table.{suffix}"
    if suffix == "xlsx":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"About": ["our records"]}).to_excel(book, sheet_name="Notes")
            frame.to_excel(book, startrow=3, startcol=1, index=False)
    elif suffix == "parquet":
        frame.to_parquet(path)
    else:
        dataset = xr.Dataset.from_dataframe(frame.set_index(["station", "date"]))
        dataset["tmin"] = (dataset.tmin.astype(float) + 273.15).assign_attrs(units="K")
        dataset.rename(date="time").to_netcdf(
            path, engine="h5netcdf" if suffix == "nc" else "scipy"
        )
    assert read_values(path, stations=STATIONS) == EXPECTED


def test_a_column_per_station(tmp_path):
    path = saved(tmp_path, "date,A,B\n2020-03-04,1.5,\n2020-03-05,2.5,3.5\n")
    options = ReadingOptions(variable="tmax")
    assert read_values(path, stations=stations_named("A", "B"), options=options) == {
        ("A", "tmax", "2020-03-04T18"): 1.5,
        ("A", "tmax", "2020-03-05T18"): 2.5,
        ("B", "tmax", "2020-03-05T18"): 3.5,
    }


@pytest.mark.parametrize(
    ("content", "flag", "options", "key", "value"),
    [
        (
            dated("03/04/2020", "05/04/2020"),
            "--date-order",
            {"date_order": "mdy"},
            "03-04T18",
            -2.5,
        ),
        ("id;date;tmin\n7;2020-03-04;1,234", "--decimal", {"decimal": "comma"}, "03-04T18", 1.234),
        (CLEAN.replace("-2.5", "broken"), "--missing", {"missing": ["broken"]}, "03-14T18", 10),
        (CLEAN.replace("date", "time"), "--times", {"times": "dates"}, "03-04T18", -2.5),
        (
            CLEAN.replace("tmin", "tmin (°R)"),
            "-units",
            {"temperature_units": "F"},
            "03-14T18",
            -12.222,
        ),
        (f"Отчёт\n{CLEAN}".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, "03-14T18", 10),
        ("date,tmin\n2020-03-04,1\n", "--station", {"station": "7"}, "03-04T18", 1),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    tmp_path, content, flag, options, key, value
):
    path, stations = saved(tmp_path, content), stations_named("007", "B")
    doubtful = stations_named("007", timezone="UTC") if flag == "--times" else stations
    with pytest.raises(InputError, match=flag):
        read_observations(path, stations=doubtful)
    values = read_values(path, stations=stations, options=ReadingOptions(**options))
    assert values["007", "tmin", f"2020-{key}"] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("station,date,tmin\n", "no rows"),
        ("007,2020-03-04,1\n", "no header"),
        ("<!DOCTYPE html><p>Sorry", "web page"),
        (bytes(range(256)), "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (b"PAR1 and no more", "not readable as Parquet"),
        (b"\x89HDF\r\n\x1a\n and no more", "not readable as NetCDF"),
        (CLEAN.replace("25.4", "25,4"), "line 3 has more cells"),
        (CLEAN + "007,2020-03-15,1", "line 4 is cut off"),
        (CLEAN.replace("-2.5", '"-2.5'), "line 2.*quotation mark"),
        ("\n" + CLEAN + "\n007,2020-02-30,1,0\n", "line 6: '2020-02-30'.*not a date"),
        (dated("14/03/2020", "03/14/2020"), "line 3.*not in the order"),
        (CLEAN + ",2020-03-15,1,0\n", "line 4.*names no station"),
        (CLEAN.replace("007", "4.67E+05"), "spreadsheet has rounded"),
        (CLEAN.replace("precipitation", "Tmin"), "two columns hold tmin"),
        (CLEAN.replace("2020", "2120"), "no temperature or rain of a finished day"),
        ("station,init_time,lead_hours,tmin\nA,2020-01-01,30,1\n", "holds forecasts"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_observations(saved(tmp_path, content))
    assert "table.csv" in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode()), zipped])
def test_the_size_limit_holds_unpacked_too(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="more than the limit"):
        read_observations(saved(tmp_path, pack(CLEAN * 1000)))


def test_a_day_that_was_running_when_the_file_was_written_is_left_out(tmp_path):
    path = saved(tmp_path, CLEAN)
    noon = pd.Timestamp("2020-03-14T12:00+08:00").timestamp()
    os.utime(path, (noon, noon))
    assert {time for _, _, time in read_values(path)} == {"2020-03-04T18"}
    os.utime(path, (1, 1))
    assert read_values(path) == EXPECTED


def test_duplicates_are_flagged_only_when_they_conflict(tmp_path):
    other = saved(tmp_path, CLEAN.replace("-2.5", "2.5"), "other.csv")
    rows = read_observations([saved(tmp_path, CLEAN), other]).rows
    assert len(rows) == 4
    assert rows[rows.flag == Flag.CONFLICTING_DUPLICATE.value].value.tolist() == [2.5]


def test_unstated_fahrenheit_is_refused_even_where_it_could_be_celsius(tmp_path):
    days = "".join(f"A,2020-04-{day:02},{20 + day},{45 + day}\n" for day in range(1, 31))
    path = saved(tmp_path, "station,date,tmin,tmax\n" + days)
    with pytest.raises(InputError, match=r"tmax at A runs from 46 to 75.*--temperature-units"):
        read_observations(path)
    mislabelled = saved(tmp_path, "station,date,tmin (C),tmax (C)\n" + days, "other.csv")
    assert (read_observations(mislabelled).rows.flag == Flag.WRONG_UNITS.value).all()
    stated = read_observations(path, options=ReadingOptions(temperature_units="F"))
    assert not stated.rows.flag.any()
    assert stated.array("tmin").to_numpy()[0, 11] == 0


@given(
    tenths=st.lists(st.integers(-600, 500), min_size=1, max_size=20),
    separator=st.sampled_from(";\t|"),
    mark=st.sampled_from(".,"),
    spelling=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m-%d-%Y", "%Y%m%d", "%d %b %Y"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_mix_of_spellings_reads_back(
    tmp_path_factory, tenths, separator, mark, spelling, encoding
):
    days = pd.date_range("1999-12-25", periods=len(tenths))
    lines = [["Station", "Date", "Tmin °C"]]
    lines += [
        ["A", f"{d:{spelling}}", str(t / 10).replace(".", mark)]
        for d, t in zip(days, tenths, strict=True)
    ]
    text = "\n".join(separator.join(line) for line in lines)
    array = read_observations(saved(tmp_path_factory.mktemp("mix"), text.encode(encoding))).array(
        "tmin"
    )
    np.testing.assert_array_equal(array[0], np.float32(np.array(tenths) / 10))
    np.testing.assert_array_equal(array.time, days + pd.Timedelta(days=1))
