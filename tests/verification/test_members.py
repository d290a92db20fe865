import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scores.probability import crps_for_ensemble, rank_histogram

from stationcast.verification.cases import case_noise
from stationcast.verification.members import (
    crps_of_members,
    crps_of_quantiles,
    pit_of_members,
    randomised_pit,
)
from tests.verification.real import innsbruck

LEVELS = np.arange(1, 100) / 100
values = st.floats(-50, 50, width=32)


def test_a_missing_member_is_dropped():
    ordinary, fair = crps_of_members(np.array([[1, 3, np.nan]]), np.array([2.0]))
    assert (ordinary[0], fair[0]) == (0.5, 0)


@given(st.lists(values, min_size=1, max_size=12), values, st.integers(0, 12))
def test_padding_with_nan_equals_the_smaller_ensemble(members, observed, place):
    padded = np.array([[*members[:place], np.nan, *members[place:], np.nan]])
    plain, y, noise = np.array([members]), np.array([observed]), np.array([0.3])
    np.testing.assert_allclose(crps_of_members(padded, y), crps_of_members(plain, y), atol=1e-9)
    assert pit_of_members(padded, y, noise) == pit_of_members(plain, y, noise)


def test_no_members_or_no_observation_is_no_score():
    members, observed = np.array([[np.nan, np.nan], [1, 2]]), np.array([1, np.nan])
    assert np.isnan(crps_of_members(members, observed)).all()
    assert np.isnan(pit_of_members(members, observed, np.full(2, 0.5))).all()


def test_one_member_or_no_spread_scores_the_absolute_error():
    members = np.array([[3, np.nan, np.nan], [3, 3, 3]])
    np.testing.assert_allclose(crps_of_members(members, np.ones(2)), 2)
    assert crps_of_quantiles(np.full((1, 99), 3.0), LEVELS, np.ones(1)) == pytest.approx(2)


def test_only_the_fair_crps_is_the_same_for_5_and_31_members():
    random = np.random.default_rng(0)
    members, observed = random.normal(size=(40_000, 31)), random.normal(size=40_000)
    few, many = (np.mean(crps_of_members(members[:, :m], observed), axis=1) for m in (5, 31))
    assert [few[1], many[1]] == pytest.approx([1 / np.sqrt(np.pi)] * 2, rel=0.01)
    assert few[0] > 1.14 * many[0]


@pytest.mark.parametrize(
    ("variable", "in_r"), [("tmin", (8.60859, 8.56657)), ("precipitation", (2.36345, 2.31238))]
)
def test_crps_agrees_with_scores_and_with_scoring_rules_in_r(shared, variable, in_r):
    members, observed = innsbruck(shared, variable)
    own = crps_of_members(members.values, observed.values)
    for ours, method in zip(own, ("ecdf", "fair"), strict=True):
        theirs = crps_for_ensemble(members, observed, "member", method=method, preserve_dims="all")
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
    assert np.mean(own, axis=1) == pytest.approx(in_r, abs=5e-4)


def test_percentiles_give_the_closed_form_crps_even_for_a_record():
    y = np.append(np.random.default_rng(0).normal(size=2000), [-8, 30])
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    own = crps_of_quantiles(stats.norm.ppf(LEVELS), LEVELS, y)
    np.testing.assert_allclose(own, exact, atol=0.007)
    assert own[:-2].mean() == pytest.approx(exact[:-2].mean(), rel=5e-4)


def noise_for(count):
    starts = np.datetime64("2000-01-01") + np.arange(count)
    return case_noise(np.array(["A"]), starts, np.array(30))


def test_tied_ranks_fill_every_bin():
    pit = pit_of_members(np.zeros((6000, 5)), np.zeros(6000), noise_for(6000))
    assert stats.chisquare(np.bincount((pit * 6).astype(int), minlength=6)).pvalue > 0.01


@pytest.mark.parametrize(("variable", "within"), [("tmin", 0.002), ("precipitation", 0.01)])
def test_ranks_agree_with_the_shared_ties_of_scores(shared, variable, within):
    members, observed = innsbruck(shared, variable)
    pit = pit_of_members(members.values, observed.values, noise_for(observed.size))
    own = np.bincount((pit * 12).astype(int), minlength=12) / observed.size
    np.testing.assert_allclose(own, rank_histogram(members, observed, "member"), atol=within)


def test_the_pit_of_reliable_rain_is_flat_despite_dry_days():
    random, noise = np.random.default_rng(1), noise_for(5000)
    centre = random.normal(-0.3, 1, 5000)
    rain = np.maximum(random.normal(centre), 0)
    reached = stats.norm.cdf(rain, centre)
    exact = randomised_pit(np.where(rain > 0, reached, 0), reached, noise)
    percentiles = np.maximum(stats.norm.ppf(LEVELS, centre[:, None]), 0)
    assert stats.kstest(reached, "uniform").pvalue < 1e-9
    assert stats.kstest(exact, "uniform").pvalue > 0.05
    np.testing.assert_allclose(pit_of_members(percentiles, rain, noise), exact, atol=0.011)


def test_noise_depends_on_the_case_and_on_nothing_else():
    stations, leads = np.array(["A", "B"])[:, None], np.array([30, 54])
    start = np.array("2020-01-01", "datetime64[ns]")
    together = case_noise(stations, start, leads)
    assert len(np.unique(together)) == 4
    assert together[1, 1] == case_noise(np.array(["B"]), start.astype("M8[s]"), np.array([54]))
