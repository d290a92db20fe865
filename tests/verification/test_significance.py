import numpy as np
import pytest
import xarray as xr
from scipy import fft, signal, stats
from scores.stats.statistical_tests import diebold_mariano as their_diebold_mariano

from stationcast.verification.cases import CaseArrays, join_cases
from stationcast.verification.members import crps_of_members
from stationcast.verification.significance import (
    BlockBootstrap,
    DailyMean,
    diebold_mariano,
    memory_in_dates,
    pit_p_value,
)
from stationcast.verification.summary import summarise
from tests.verification.builders import make_cases
from tests.verification.real import innsbruck


def persistent_noise(series, dates, persistence):
    shocks = np.random.default_rng(1).normal(size=(series, dates + 100))
    return signal.lfilter([1], [1, -persistence], shocks)[:, 100:]


def test_the_p_value_is_students_t_on_the_slowest_cosines():
    differences = persistent_noise(1, 125, 0.5)[0] + 0.3
    transform = fft.dct(differences, norm="ortho")
    statistic = transform[0] / np.sqrt(np.mean(transform[1:7] ** 2))
    assert diebold_mariano(differences, np.ones(125), 20) == pytest.approx(
        2 * stats.t.sf(statistic, 6)
    )


def test_the_statistic_is_near_that_of_scores_on_a_long_real_series(shared):
    members, observed = (array.values for array in innsbruck(shared, "precipitation"))
    few, many = (crps_of_members(members[:, :size], observed)[0] for size in (3, 11))
    series = xr.DataArray([few - many], {"lead": [30], "h": ("lead", [2])}, ("lead", "date"))
    theirs = their_diebold_mariano(series, "lead", "h", method="HLN")["dm_test_stat"].item()
    own = DailyMean.of(few - many, np.ones(len(few)), 2)
    assert own.mean / own.standard_error == pytest.approx(theirs, rel=0.2)


@pytest.mark.parametrize("dates", [30, 90, 365])
def test_equal_forecasts_are_seldom_told_apart_though_days_are_correlated(dates):
    differences = persistent_noise(2000, dates, 0.6)
    assert (stats.ttest_1samp(differences, 0, axis=1).pvalue < 0.05).mean() > 0.25
    assert 0.03 < (diebold_mariano(differences, np.ones(dates), 5) < 0.05).mean() < 0.08


def test_a_real_difference_is_found():
    differences = persistent_noise(500, 365, 0.6) + 0.5
    assert (diebold_mariano(differences, np.ones(365), 5) < 0.05).mean() > 0.9


def test_stations_and_leads_that_repeat_each_other_add_no_evidence():
    cases = make_cases(stations=1, leads=1)
    copies = [
        cases.assign_coords(station=[name]).assign(lead=cases["lead"] + n)
        for n, name in enumerate("ABC")
    ]
    once, thrice = (
        summarise(c).isel(lead=0) for c in (cases, join_cases(list(map(CaseArrays.of, copies))))
    )
    for name in ("p_value", "crps_interval"):
        assert once[name].notnull().any()
        xr.testing.assert_allclose(once[name], thrice[name])


def test_bootstrap_intervals_hold_the_true_mean_about_95_times_in_100():
    drawn = BlockBootstrap.of(persistent_noise(300, 365, 0.6), np.ones(365), 5)
    low, high = drawn.interval(drawn.means).T
    assert 0.9 < ((low < 0) & (high > 0)).mean() < 0.98
    assert np.mean(high - low) == pytest.approx(2 * 1.96 / 0.4 / np.sqrt(365), rel=0.1)


def test_weekly_runs_overlap_less_than_daily_ones():
    start = np.datetime64("2020-01-01")
    assert memory_in_dates(start + np.arange(50), 14 * 24) == 14
    assert memory_in_dates(start + 7 * np.arange(50), 14 * 24) == 2


@pytest.mark.parametrize("power", [1, 1.1])
def test_the_pit_test_agrees_with_scipy(power):
    pit = np.random.default_rng(2).uniform(size=800) ** power
    assert pit_p_value(pit) == pytest.approx(stats.kstest(pit, "uniform").pvalue, abs=0.01)
