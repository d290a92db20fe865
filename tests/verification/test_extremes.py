"""Tails, counts by station, coverage of few members and action thresholds. Simulated cases."""

import numpy as np
import pytest
import xarray as xr
from scipy import special
from scores import probability

from stationcast.verification.alarms import count_suspicions, standing_alarms
from stationcast.verification.cases import select_cases
from stationcast.verification.counts import count_table, miscounts
from stationcast.verification.members import crps_of_members, tail_crps
from stationcast.verification.summary import ALL_LEADS, Tally, all_year, of_season, summarise
from tests.verification.builders import make_cases, make_hindcast, score_members, weather
from tests.verification.nights import rung, simulate

NORMAL = special.ndtri(np.arange(0.5, 200) / 200)


@pytest.mark.parametrize(
    ("variable", "tails"),
    [("tmin", ["lower"]), ("tmax", ["upper"]), ("temperature", ["lower", "upper"])],
)
def test_the_threshold_weighted_crps_agrees_with_scores(variable, tails):
    random = np.random.default_rng(0)
    members, observed = random.normal(size=(200, 11)), 1.5 * random.normal(size=200)
    limits = {"lower": -0.8, "upper": 1.1}
    own = tail_crps(
        lambda x, y: crps_of_members(x, y)[0],
        members,
        observed,
        np.array([*limits.values()]),
        variable,
    )
    arrays = xr.DataArray(members, dims=("case", "member")), xr.DataArray(observed, dims="case")
    theirs = sum(
        probability.tail_tw_crps_for_ensemble(
            *arrays, "member", limits[tail], tail=tail, preserve_dims="all"
        )
        for tail in tails
    )
    np.testing.assert_allclose(own, theirs, atol=1e-12)


@pytest.mark.parametrize(("members", "covered"), [(1, 0), (3, 0.5), (19, 0.8)])
def test_few_members_cover_only_what_lies_between_them(members, covered):
    values = np.random.default_rng(0).normal(size=(1, 4000, 1, members + 1))
    cases = score_members({"raw": values[..., 1:], "climatology": values}, values[..., 0])
    found = summarise(cases)["score"].sel(statistic="coverage", lead=ALL_LEADS)[0]
    assert found == pytest.approx(covered, abs=0.02)


def frosts(widths, days=3000):
    """Forecasts with no skill, whose spread is wrong by a factor at each station."""
    anomaly, best, _ = weather(np.random.default_rng(3), len(widths), days, 2)
    usual = 0 * best[..., None] + NORMAL
    members = {"m": usual * np.reshape(widths, (-1, 1, 1, 1)), "raw": usual, "climatology": usual}
    return summarise(score_members(members, anomaly, events=["tmin <= -2"])), anomaly


def test_counts_by_station_show_what_the_total_hides():
    summary, anomaly = frosts([0.7, 1.0, 1.2])
    table = count_table(summary).set_index("station")
    np.testing.assert_array_equal(table["observed"], (anomaly <= -2).sum(axis=(1, 2)))
    assert table.loc["S1", "expected"] == pytest.approx(3000 * np.mean(NORMAL <= -2))
    assert 0.8 < summary["event_score"].sel(event_statistic="count_ratio")[0, 0, 0] < 1.25
    assert list(miscounts(summary)["station"]) == ["S0", "S2"]
    (alarm,) = standing_alarms(count_suspicions(summary))
    assert (alarm.kind, alarm.station, alarm.payload["event"]) == ("count", "S0", "tmin <= -2")
    assert f"happened {table.loc['S0', 'observed']:.0f} times" in alarm.message
    assert standing_alarms(count_suspicions(frosts([1.0] * 6)[0])) == []


def test_a_forecast_with_far_too_many_extremes_rings_the_tail_alarm():
    cases = simulate(12, stations=6, days=200, since=60, shift=-3)
    assert "tail" in {alarm.kind for _, alarm in rung(cases, [199])}


def test_a_season_has_the_scores_and_diagrams_of_its_own_cases():
    cases = make_cases(days=500, trend=True)
    in_spring = cases["valid_date"].dt.month.isin([3, 4, 5]).values
    own, expected = of_season(summarise(cases), "MAM"), summarise(select_cases(cases, in_spring))
    assert own.cases == expected.cases
    same = ("score", "pit_histogram", "rank_histogram", "event_score", "observed_frequency")
    for name in (*same, "hit_rate", "economic_value", "maximum_value", "p_value", "skill_interval"):
        assert own[name].dims == expected[name].dims
        np.testing.assert_allclose(own[name], expected[name], rtol=1e-5, atol=1e-6, err_msg=name)
    skill = [each["score_by_station"].sel(statistic="crps_skill_trend") for each in (own, expected)]
    np.testing.assert_allclose(*skill, atol=1e-6)


def test_parts_in_any_order_add_up_to_the_whole():
    cases, tally = make_cases(days=200), Tally()
    part = (cases["lead"].values + cases["valid_date"].dt.month.values) % 4
    for number in (2, 0, 3, 1):
        tally.add(select_cases(cases, (part == number) & (cases["lead"].values != number + 1)))
    tally.add(select_cases(cases, cases["lead"].values == part + 1))
    xr.testing.assert_allclose(tally.summary(), summarise(cases))


def priced(cases, method, threshold, ratio):
    acts = cases["probability"].sel({"method": method}).values[0] + 1e-6 >= threshold
    happened = cases["outcome"].values[0] == 1
    uninformed, perfect = min(ratio, happened.mean()), ratio * happened.mean()
    return (uninformed - np.mean(ratio * acts + (happened & ~acts))) / (uninformed - perfect)


def test_the_maximum_value_is_that_of_the_best_threshold_in_hindsight():
    cases = make_cases(stations=1, days=400)
    summary = all_year(summarise(cases)).isel(event=0).sel(lead=ALL_LEADS)
    for ratio in (0.05, 0.3, 0.8):
        best = max(priced(cases, "raw", percent / 100, ratio) for percent in range(102))
        assert summary["maximum_value"].sel({"method": "raw"}).sel(
            cost_loss=ratio
        ) == pytest.approx(best)
    assert (summary["maximum_value"] >= summary["economic_value"] - 1e-12).all()


def test_the_learnt_value_is_what_each_years_own_threshold_made():
    cases, summary = make_cases(stations=1, days=730), make_hindcast(stations=1)
    own = summary.isel(event=0).sel(lead=ALL_LEADS, cost_loss=0.2)
    years = cases["valid_date"].dt.year.values
    thresholds = own["yearly_action_threshold"].sel(fold=years.astype(str)).values
    assert own["learnt_value"] == pytest.approx(priced(cases, "sharp", thresholds, 0.2))
    other = select_cases(cases, years == 2022)
    best = max(priced(other, "sharp", percent / 100, 0.2) for percent in range(102))
    assert priced(other, "sharp", thresholds[0], 0.2) == pytest.approx(best)
    rare = make_hindcast(stations=1, days=40)["action_threshold"].sel(lead=1)
    np.testing.assert_allclose(rare, np.broadcast_to(rare["cost_loss"], rare.shape))
