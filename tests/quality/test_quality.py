import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationcast.quality import Flag, QualityReport, check, has_wrong_units
from stationcast.quality.rows import join_rows, last_of_each
from tests.sources.builders import series, weather


def flags_with(changes, variable="tmin", **climate):
    values = weather(90, **climate)
    values[40 : 40 + len(changes)] = changes
    flags = check(series(values, variable=variable))
    return {int(day) - 40: flags[day] for day in np.flatnonzero(flags)}


@pytest.mark.parametrize(
    ("changes", "variable", "expected"),
    [
        ([75], "tmax", {0: Flag.IMPOSSIBLE}),
        ([-1], "precipitation", {0: Flag.IMPOSSIBLE}),
        ([41], "tmax", {0: Flag.OUTLIER}),
        ([-15], "tmin", {0: Flag.OUTLIER}),
        ([12.3] * 8, "tmin", dict.fromkeys(range(8), Flag.STUCK)),
        ([12.3] * 4, "tmin", {}),
        ([-6, -8, -2, 6], "tmin", {}),
        ([0] * 45, "precipitation", {}),
        ([1400], "precipitation", {}),
    ],
)
def test_faults_are_flagged_and_rare_weather_is_not(changes, variable, expected):
    assert flags_with(changes, variable) == expected


def test_a_steady_tropical_station_in_whole_degrees_is_not_stuck():
    values = np.round(weather(3650, mean=25, spread=0.6))
    assert not check(series(values)).any()


def test_both_extremes_of_a_crossed_day_are_flagged_and_reported():
    rows = last_of_each(join_rows([series([10, 16, 14]), series([15, 15, 14], variable="tmax")]))
    report = QualityReport.of(rows.assign(flag=check(rows)))
    assert report.as_json() == {"flagged": 2, "reasons": {"tmin_above_tmax": 2}}
    assert "A tmin 2020-01-02T18:00Z = 16" in report.lines()[0]


def test_units_that_look_wrong():
    celsius, mm = weather(365, spread=8), np.round(np.random.default_rng(0).gamma(0.6, 16, 200), 1)
    for wrong in (celsius * 1.8 + 32, celsius + 273.15, celsius * 10):
        assert has_wrong_units("tmax", wrong)
    for wrong in (np.round(mm / 25.4, 2), np.round(mm * 10)):
        assert has_wrong_units("precipitation", wrong)
    assert not has_wrong_units("precipitation", mm)
    assert not has_wrong_units("tmax", np.where(celsius > 20, 99.9, celsius))


@given(seed=st.integers(0, 1000), spread=st.floats(0.5, 6), days=st.integers(1, 400))
def test_ordinary_weather_is_never_flagged(seed, spread, days):
    assert not check(series(weather(days, seed=seed, spread=spread))).any()
