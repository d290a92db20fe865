"""Small files in publishers' and loggers' layouts, each with its right rows or its message."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from stationcast.days import local_date
from stationcast.errors import InputError
from stationcast.pipeline.imports import forecasts_for, store_forecasts
from stationcast.quality.flags import flag_names
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables import read_forecasts, read_observations, read_stations
from stationcast.sources.tables.writing import archive_parts
from stationcast.stores.forecasts import ForecastArchive
from tests.sources.builders import make_workspace, saved, stations_named

OBSERVATIONS = [
    "RR_STAID000901.txt",
    "knmi_etmgeg.txt",
    "cf_rain_flux.nc",
    "toa5_daily.dat",
    "cdo_metric_flags.csv",
    "eccc_daily.csv",
    "bom_tmax.csv",
    "hourly_logger.csv",
    "open_meteo_daily.csv",
    "day_heading.csv",
    "dwd_klima_tag.txt",
    "jma_daily.csv",
    "cdo_api_long.csv",
    "acis_listing.csv",
    "nasa_power.csv",
    "cf_noleap.nc",
]
FORECASTS = [
    "tp_since_start.nc",
    "open_meteo_members.csv",
    "cf_no_valid_time.nc",
    "herbie_dataframe.csv",
    "efi_long.csv",
]
PAIR = "control.csv + perturbed.csv"
STATIONS = ["eccc_stations.csv", "ecad_stations.txt", "inmet_stations.csv", "dwd_stations.txt"]
MESSAGES = {
    "lead_day_numbers.csv": r"taken as hours.*--lead-units days.*`lead \(days\)`",
    "open_meteo_ensemble.csv": r"table \(time, temperature_2m_max.*no start time.*init_time",
    "davis_log.txt": "the rows are half-hourly.*give one row a day",
    "one_message.grib2": "this is GRIB.*fetch.*gefs.operational",
}
OWN_TESTS = [
    "wide_1001_stations.csv",
    "accented_stations.csv",
    "(not stored: 800 MiB unpacked)",
    "(not stored: header over 256 KiB)",
]


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "formats/tables"


@pytest.fixture(scope="module")
def cases(folder):
    return {case["name"]: case for case in json.loads((folder / "cases.json").read_text("utf-8"))}


def setting(case):
    """The workspace's station, and the options of the case's command."""
    station, zone = re.search(r"stations? (\S+), (?:--timezone )?(\S+);", case["command"]).groups()
    given = re.findall(r"--([a-z-]+) ([^-\s;][^\s;]*)", case["command"].split(";")[1])
    options = ReadingOptions(**{flag.replace("-", "_"): value for flag, value in given})
    return stations_named(station, timezone=zone), options


def test_every_case_has_a_test(cases):
    assert set(cases) == {*OBSERVATIONS, *FORECASTS, PAIR, *STATIONS, *MESSAGES, *OWN_TESTS}


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_observations(folder, cases, name):
    stations, options = setting(cases[name])
    zone = stations.timezone.iloc[0]
    rows = read_observations(folder / name, stations=stations, timezone=zone, options=options).rows
    rows = rows[rows.variable != "temperature"]
    end = stations.day_end.iloc[0]
    assert (rows.time.dt.hour == end % 24).all()
    keys = zip(rows.station, local_date(rows.time, end).astype(str), rows.variable, strict=True)
    cells = zip(rows.value.astype(float).round(2), flag_names(rows.flag), strict=True)
    expected = {}
    for line in cases[name]["expected_rows"][1:]:
        written, _, remark = line.partition(" (")
        station, date, *values = written.split(",")
        for variable, value in zip(("tmin", "tmax", "precipitation"), values, strict=True):
            is_meant = remark.replace("rain", "precipitation").startswith((variable, "flag"))
            if value:
                flag = remark.split()[-1][:-1] if is_meant else ""
                expected[station, date, variable] = (float(value), flag)
    assert dict(zip(keys, cells, strict=True)) == expected


def exported(workspace):
    archive = ForecastArchive(workspace.root, workspace.settings.archive)
    rows = [row for part in archive_parts(archive, workspace.stations) for row in part.to_pylist()]
    return [
        f"{row['station']},{row['init_time']:%Y-%m-%dT%H:%MZ},{row['lead_hours']},{row['variable']},"
        + ",".join(f"{round(v, 3):g}" for key, v in row.items() if re.fullmatch(r"m\d+", key))
        for row in rows
    ]


@pytest.mark.parametrize("name", [*FORECASTS, PAIR])
def test_forecasts(folder, cases, tmp_path, name):
    stations, options = setting(cases[name])
    files = [folder / file for file in name.split(" + ")]
    orders = [[[file] for file in files], [[file] for file in files[::-1]], [files]]
    for number, imports in enumerate(orders if name == PAIR else orders[:1]):
        workspace = make_workspace(tmp_path / str(number), stations)
        for paths in imports:
            store_forecasts(workspace, forecasts_for(workspace, paths, options))
        assert exported(workspace) == cases[name]["expected_rows"][1:]


def test_members_from_one_continue_an_archive_that_counts_them_from_zero(folder, tmp_path):
    workspace = make_workspace(tmp_path, stations_named("a", timezone="UTC"))
    store_forecasts(workspace, read_forecasts(folder / "perturbed.csv"))
    again = forecasts_for(workspace, folder / "perturbed.csv", ReadingOptions())
    assert store_forecasts(workspace, again) == {"added": 0, "corrected": 0, "unchanged": 4}


@pytest.mark.parametrize("name", STATIONS)
def test_stations(folder, cases, name):
    (row,) = read_stations(folder / name, timezone="UTC").itertuples()
    line = f"{row.Index},{row.name},{row.latitude:g},{row.longitude:g},{row.elevation:g}"
    assert [line] == cases[name]["expected_rows"][1:]


@pytest.mark.parametrize("name", MESSAGES)
def test_messages(folder, cases, name):
    stations, options = setting(cases[name])
    read = read_forecasts if "import forecasts" in cases[name]["command"] else read_observations
    with pytest.raises(InputError, match=MESSAGES[name]):
        read(folder / name, stations=stations, options=options)


def test_the_options_that_the_messages_name_read_those_files(folder):
    stations = stations_named("a", timezone="UTC")
    days = read_forecasts(
        folder / "lead_day_numbers.csv", options=ReadingOptions(lead_units="days")
    )
    assert days.arrays["tmin"].lead_hours.to_numpy().tolist() == [24, 48, 72]
    options = ReadingOptions(init_time="2020-01-13")
    table = read_forecasts(folder / "open_meteo_ensemble.csv", stations=stations, options=options)
    # Its dates are local days, and that of the 14th ends two days after the start.
    assert table.arrays["tmax"].sel(lead_hours=48).to_numpy().tolist() == [[[6, 7, 8]]]


def test_more_than_a_thousand_columns(folder):
    stations = stations_named(*(f"S{n:04}" for n in range(1001)), timezone="UTC")
    options = ReadingOptions(variable="tmin")
    table = read_observations(folder / "wide_1001_stations.csv", stations=stations, options=options)
    assert table.rows.station.tolist() == stations.index.tolist()
    assert np.all(table.rows.value == 1.5)


def test_too_many_columns(tmp_path):
    text = "date," + ",".join(f"S{n}" for n in range(100_002)) + "\n2020-01-13" + ",1" * 100_002
    with pytest.raises(InputError, match=r"too many columns: 100,003, and the limit is 50,000"):
        read_observations(saved(tmp_path, text))


def test_accented_names_in_an_ascii_locale(folder, tmp_path):
    make_workspace(tmp_path, read_stations(folder / "accented_stations.csv", timezone="UTC"))
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "stationcast", "--workspace", str(tmp_path), "stations"]
    done = subprocess.run(command, env=os.environ | plain, capture_output=True, check=True)
    assert b"Zo" in done.stdout


def test_running_out_of_memory_names_the_file(tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("pyarrow.csv.read_csv", exhausted)
    with pytest.raises(InputError, match=r"^not enough memory for \S+table.csv. Split it"):
        read_observations(saved(tmp_path, "station,date,tmin\na,2020-01-01,1\n"))
