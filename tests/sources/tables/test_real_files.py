"""The agencies' own files, against independent copies and plain parsing."""

import numpy as np
import pandas as pd
import pytest

from stationcast.errors import InputError
from stationcast.quality import Flag, check
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.regions import preset
from stationcast.sources.tables import read_observations
from tests.sources.builders import read_values, saved, stations_named, values_of

TAIWAN = preset("taiwan").stations


@pytest.fixture(scope="module")
def compiled(shared):
    frame = pd.read_csv(shared / "data/taiwan/observations.csv.gz", dtype={"station": str})
    return frame.rename(columns={"precip": "precipitation"})


@pytest.fixture(scope="module")
def taiwan(shared):
    rows = read_observations(shared / "data/taiwan/observations.csv.gz", stations=TAIWAN).rows
    return rows.assign(flag=check(rows))


@pytest.mark.parametrize(
    ("path", "station", "period"),
    [
        ("data/taiwan/originals/466920-2021-01.csv", "466920", "2021-01"),
        ("data/taiwan/originals/201802.csv", "466920", "2018-02"),
        ("data/taiwan/originals/466920.csv", "466920", "19|200|201[0-7]"),
        ("data/taiwan/originals/467530.csv", "467530", ""),
        ("formats/codis/466920-2021-01.csv", "466920", "2021-01"),
        ("formats/codis/466910-2022-05.csv", "466910", "2022-05"),
        ("formats/codis/467440-2022-01.csv", "467440", "2022-01"),
        ("formats/codis/taipei-201901-unquoted.csv", "466920", "2019-01"),
        ("formats/excerpts/466920_2016_daily.first23cols.excerpt.csv", "466920", "2016-01-0[1-3]"),
    ],
)
def test_cwa_files_agree_with_the_compiled_record(shared, compiled, path, station, period):
    days = compiled[(compiled.station == station) & compiled.date.str.match(period)]
    long = days.melt(["station", "date"]).dropna()
    expected = {
        (s, variable, f"{day}T18"): v for s, day, variable, v in long.itertuples(index=False)
    }
    options = ReadingOptions(station=station if "201802" in path else None)
    assert read_values(shared / path, stations=TAIWAN, options=options) == expected


def test_an_automatic_station_needs_no_listing_or_time_zone(shared):
    values = read_values(shared / "formats/codis/C0A931-2021-03.csv", timezone="UTC")
    second = [values["C0A931", v, "2021-03-02T18"] for v in ("tmin", "tmax", "precipitation")]
    assert (len(values), second) == (93, [11.6, 19.1, 59.0])


def test_the_mirror_s_trace_is_dry_and_its_unfinished_day_is_left_out(shared):
    values = read_values(shared / "formats/excerpts/466920_2026_daily.excerpt.csv")
    rain = {
        time[5:10]: v for (_, variable, time), v in values.items() if variable == "precipitation"
    }
    assert rain == {"01-01": 3.5, "01-06": 0, "01-09": 0, "02-04": 0}


def test_monthly_hourly_and_misnamed_reports_are_refused(shared, tmp_path):
    with pytest.raises(InputError, match="monthly rows"):
        read_observations(shared / "formats/codis/466920-2019.csv")
    with pytest.raises(InputError, match="hourly rows"):
        read_observations(saved(tmp_path, ",StnPres,Tx,Precp\n2020-01-01 01:00,1010,15,0\n"))
    january = (shared / "formats/codis/466920-2021-01.csv").read_bytes()
    with pytest.raises(InputError, match="named for 2021-03, but its rows are of 2021-01"):
        read_observations(saved(tmp_path, january, "466920-2021-03.csv"))


def test_codes_depend_on_the_column_and_the_height(tmp_path):
    text = ",TxMaxAbs,TxMinAbs,Precp\n2016-01-24,-99.5,-9.8,-9.8\n"
    text += "2016-01-25,1,-9.5,-9.6\n2016-01-26,,,30"
    yushan = read_observations(saved(tmp_path, text, "467550_2016_daily.csv"), stations=TAIWAN).rows
    assert list(values_of(yushan).values()) == [-9.8, -9.5, 1, 0, 30]
    assert yushan.flag.tolist() == [0, 0, 0, 0, Flag.SEVERAL_DAYS]
    taipei = read_values(saved(tmp_path, text, "466920_2016_daily.csv"), stations=TAIWAN)
    assert list(taipei.values()) == [1, 0, 30]


@pytest.mark.parametrize("name", ["USC00411885", "USW00093991"])
def test_dly_files_equal_a_fixed_width_reading(shared, name):
    path, elements = (
        shared / f"formats/ghcn/{name}.dly",
        {"TMIN": "tmin", "TMAX": "tmax", "PRCP": "precipitation"},
    )
    frame = pd.read_fwf(path, widths=[11, 6, 4] + [5, 1, 1, 1] * 31, header=None)
    rows = read_observations(path, timezone="America/Chicago").rows
    for element, variable in elements.items():
        months, ours = frame[frame[2] == element], rows[rows.variable == variable]
        tenths, failed = months.iloc[:, 3::4].to_numpy(), months.iloc[:, 5::4].notna().to_numpy()
        month, day = np.nonzero(tenths != -9999)
        firsts = pd.to_datetime(months[1].astype(str), format="%Y%m").to_numpy()
        np.testing.assert_array_equal(
            ours.time, firsts[month] + pd.to_timedelta(24 * day + 30, "h")
        )
        np.testing.assert_array_equal(ours.value, np.float32(tenths[month, day] / 10))
        np.testing.assert_array_equal(ours.flag != 0, failed[month, day])
    # Fronts on the Great Plains are the hardest real case for the outlier check.
    np.testing.assert_array_equal(check(rows), rows.flag)


def test_ghcn_csv_under_another_header(shared):
    path = shared / "formats/ghcn/USW00094728_long_without_id.csv"
    values = read_values(path, timezone="America/New_York")
    assert len(values) == 3 * 401
    assert values["USW00094728", "tmin", "2014-01-02T06"] == -4.3


@pytest.mark.parametrize(
    "text",
    [
        "USC00000001,20200304,PRCP,84,,,7,0700\nUSC00000001,20200304,SNOW,5,,,7,0700\n",
        "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"
        "USC00000001,20200304,prcp,84,,,7,700",
        '"STATION","DATE","PRCP","PRCP_ATTRIBUTES"\n'
        '"USC00000001","2020-03-04","   84",",,7,0700"\n',
    ],
)
def test_a_ghcn_day_ends_at_its_observing_hour(tmp_path, text):
    stations = stations_named("USC00000001", timezone="America/Chicago")
    values = read_values(saved(tmp_path, text), stations=stations)
    assert values == {("USC00000001", "precipitation", "2020-03-04T12"): 8.4}


def test_taipei_s_cold_days_are_counted_and_no_real_value_is_flagged(taiwan):
    tmin = taiwan[(taiwan.station == "466920") & (taiwan.variable == "tmin") & (taiwan.flag == 0)]
    winter = tmin[tmin.time.dt.year.between(2000, 2019) & tmin.time.dt.month.isin([12, 1, 2])]
    assert ((winter.value < 10).sum(), len(winter)) == (87, 1774)
    assert tmin.set_index("time").value["2016-01-24T18"] == 4.0
    assert not taiwan.flag.any()


def test_the_northwest_s_winter_heat_is_flagged_and_its_arctic_outbreak_is_not(shared):
    rows = read_observations(shared / "data/northwest_uwme/observations.csv.gz").rows
    assert values_of(rows[check(rows) != 0]) == {("CALIM", "temperature", "2004-01-28T00"): 46.667}
