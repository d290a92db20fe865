"""Records finer than a day become the station's days, and only whole ones."""

import numpy as np
import pandas as pd
import pytest

from stationcast.errors import InputError
from stationcast.sources.tables import read_matched, read_observations
from tests.sources.builders import saved, stations_named

BERLIN = stations_named("a", timezone="Europe/Berlin")


def log(times, *, clock=None):
    warmth = 10 - 5 * np.cos((times.hour - 3) * np.pi / 12)
    written = times if clock is None else clock
    return pd.DataFrame({"Time": written, "Temp": np.round(warmth, 1), "Rain": 1.0})


def days(tmp_path, *frames, stations=BERLIN):
    paths = [saved(tmp_path, f.to_csv(index=False), f"{n}.csv") for n, f in enumerate(frames)]
    table = read_observations(paths, stations=stations)
    series = {name: rows.value.tolist() for name, rows in table.rows.groupby("variable")}
    return series | {"notes": " ".join(table.notes), "flags": table.rows.flag.sum()}


def hours(count, start="2020-01-13 01:00", **keywords):
    return pd.date_range(start, periods=count, **{"freq": "h"} | keywords)


def test_a_gap_costs_its_day_s_rain_and_a_long_one_its_extremes(tmp_path):
    found = days(tmp_path, log(hours(72)).drop([30, 58, 59, 60]))
    assert (found["precipitation"], found["tmin"], found["tmax"]) == ([24], [5, 5], [15, 15])
    assert "left out 2 incomplete days of precipitation" in found["notes"]


@pytest.mark.parametrize(("start", "length"), [("2020-03-28", 23), ("2020-10-24", 25)])
def test_a_clock_that_follows_summer_time(tmp_path, start, length):
    times = hours(48 + length, f"{start} 01:00", tz="Europe/Berlin").tz_localize(None)
    found = days(tmp_path, log(times))
    assert (found["precipitation"], found["flags"]) == ([24, length, 24], 0)


def test_a_day_across_two_files_that_overlap(tmp_path):
    record = log(hours(48))
    found = days(tmp_path, record[:35], record[30:])
    assert (found["precipitation"], found["flags"]) == ([24, 24], 0)
    assert "incomplete" not in found["notes"]


def test_a_change_of_step(tmp_path):
    times = hours(72).append(hours(288, "2020-01-16 00:10", freq="10min"))
    # So much rain in whole numbers could be tenths, unless the unit is stated.
    record = log(times).rename(columns={"Rain": "Rain (mm)"})
    assert days(tmp_path, record)["precipitation"] == [24, 24, 24, 144, 144]


def test_the_day_ends_at_the_station_s_hour(tmp_path):
    record = log(hours(72)).assign(Rain=np.where(np.arange(72) == 30, 9.0, 0))
    mornings = stations_named("a", timezone="Europe/Berlin", day_end_hour=[7])
    assert days(tmp_path, record, stations=mornings)["precipitation"] == [9, 0]


def test_utc_is_not_taken_for_local_time(tmp_path):
    local = hours(72)
    with pytest.raises(InputError, match="look like UTC"):
        days(
            tmp_path, log(local, clock=local - pd.Timedelta(hours=8)), stations=stations_named("a")
        )


def test_readings_six_hours_apart_give_rain_but_no_extremes(tmp_path):
    found = days(tmp_path, log(hours(8, "2020-01-13 06:00", freq="6h")))
    assert (found["precipitation"], "tmin" in found) == ([4, 4], False)


@pytest.mark.parametrize(
    ("leads", "step", "forecast", "observed"),
    [((24, 48), "h", 1, 24), (range(6, 49, 6), "h", 4, 24), (range(6, 49, 6), "6h", 1, 1)],
)
def test_evaluate_compares_like_periods(tmp_path, leads, step, forecast, observed):
    text = "station,init_time,lead_hours,variable,m0,m1\n"
    text += "".join(f"a,2020-01-13,{lead},rain,1,1\n" for lead in leads)
    times = pd.date_range("2020-01-13", "2020-01-15", freq=step, tz="UTC")[1:]
    gauge = saved(tmp_path, log(times).to_csv(index=False), "gauge.csv")
    pair = read_matched(saved(tmp_path, text), gauge)
    assert (np.unique(pair.forecasts), np.unique(pair.observations)) == ([forecast], [observed])
