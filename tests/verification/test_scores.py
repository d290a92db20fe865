"""Each score against a second implementation or a worked example."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scores import continuous, probability

from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.verification.cases import (
    CaseArrays,
    common_cases,
    join_cases,
    outcomes,
    select_cases,
)
from stationcast.verification.continuous import calibration_score, reliability_index
from stationcast.verification.labels import LABELS
from stationcast.verification.summary import ALL_LEADS, summarise
from tests.verification.builders import make_cases, make_summary, score_members
from tests.verification.real import innsbruck

EVENT = "precipitation > 5"


@pytest.fixture(scope="module")
def rain(shared):
    """Innsbruck's raw rain ensemble, its observations, and our scores of it."""
    members, observed = (array.astype("f4") for array in innsbruck(shared, "precipitation"))
    shaped = members.values[None, :, None]
    sample = np.quantile(observed, np.arange(0.5, 100) / 100)
    cases = score_members(
        {"raw": shaped, "climatology": np.broadcast_to(sample, (*shaped.shape[:3], 100))},
        observed.values[None, :, None],
        variable="precipitation",
        events=[EVENT],
    )
    return (
        members,
        observed,
        summarise(cases).sel({"method": "raw"}).sel(lead=ALL_LEADS, event=EVENT),
    )


def test_errors_and_informativeness_agree_with_scores_and_scipy(rain):
    members, observed, summary = rain
    own, median, mean = (
        summary["score"].to_series(),
        members.median("member"),
        members.mean("member"),
    )
    line = stats.linregress(observed, median)
    sigma = np.std(median - line.intercept - line.slope * observed)
    expected = {
        "cases": 1074,
        "mae": continuous.mae(median, observed),
        "rmse": continuous.rmse(mean, observed),
        "bias": continuous.additive_bias(mean, observed),
        "informativeness": (1 + (sigma / (line.slope * np.std(observed))) ** 2) ** -0.5,
    }
    for name, value in expected.items():
        assert own[name] == pytest.approx(float(value), rel=1e-4), name


def test_brier_score_and_its_parts_agree_with_scores_and_murphys_sums(rain):
    members, observed, summary = rain
    own = summary["event_score"].to_series()
    p, happened = (members > 5).mean("member"), 1.0 * (observed > 5)
    assert own["brier"] == pytest.approx(float(probability.brier_score(p, happened)))
    rows = pd.DataFrame({"p": p, "o": happened})
    bins = rows.groupby(np.minimum(rows["p"] * 10 // 1, 9))
    means = bins.transform("mean")
    within = (rows["p"] - means["p"], rows["o"] - means["o"])
    resolution = ((means["o"] - rows["o"].mean()) ** 2).mean()
    resolution += 2 * (within[0] * within[1]).mean() - (within[0] ** 2).mean()
    assert own["reliability"] == pytest.approx(((means["p"] - means["o"]) ** 2).mean())
    assert own["resolution"] == pytest.approx(resolution, rel=1e-5)
    assert own["uncertainty"] == pytest.approx(rows["o"].var(ddof=0))
    parts = (own["resolution"] - own["reliability"]) / own["uncertainty"]
    assert own["brier_skill_sample"] == pytest.approx(parts)
    assert own["brier_skill"] == pytest.approx(parts, abs=1e-3)
    np.testing.assert_array_equal(summary["forecast_count"], bins.size())
    np.testing.assert_allclose(summary["observed_frequency"], bins["o"].mean())
    np.testing.assert_allclose(summary["forecast_probability"], bins["p"].mean(), rtol=1e-6)


def test_roc_and_economic_value_agree_with_scores(rain):
    members, observed, summary = rain
    p, happened = (members > 5).mean("member"), 1.0 * (observed > 5)
    area = summary["event_score"].sel(event_statistic="roc_area")
    assert area == pytest.approx(float(probability.roc_auc(p, happened)))
    ratios = [0.05, 0.2, 0.5, 0.9]
    curve = probability.roc_curve_data(p, happened, ratios).sel(threshold=ratios)
    np.testing.assert_allclose(summary["hit_rate"].sel(threshold=ratios), curve["POD"])
    np.testing.assert_allclose(summary["false_alarm_rate"].sel(threshold=ratios), curve["POFD"])
    theirs = probability.relative_economic_value(
        p, happened, cost_loss_ratios=ratios, probability_thresholds=ratios
    )
    np.testing.assert_allclose(summary["economic_value"].sel(cost_loss=ratios), np.diag(theirs))


def test_knowing_which_station_is_cold_has_no_economic_value():
    cold = np.array([np.arange(100) < 90, np.arange(100) < 10])
    climate = np.where(cold, 0.0, 20.0)
    observed = climate[..., None]
    members = {
        "raw": observed[..., None],
        "climatology": climate[:, None, None] + 0 * observed[..., None],
    }
    value = summarise(score_members(members, observed, events=["tmin <= 10"]))["economic_value"]
    np.testing.assert_allclose(value.sel({"method": "climatology"}), 0, atol=1e-9)
    np.testing.assert_allclose(value.sel({"method": "raw"}), 1)


def test_worked_examples_of_calibration_score_and_reliability_index():
    first_bin_only = np.array([8] + [0] * 9)
    assert calibration_score(first_bin_only) == pytest.approx(np.sqrt(2.85 / 10))
    assert calibration_score(np.full(10, 7)) == pytest.approx(0)
    assert reliability_index(np.array([5, 1, 1, 3])) == pytest.approx(0.25 + 0.15 + 0.15 + 0.05)


def test_scores_by_group_are_those_of_the_groups_own_cases():
    cases = make_cases(days=400)
    summary = summarise(cases)
    rows = pd.DataFrame({name: cases[name] for name in ("lead", "station_index", "valid_date")})
    rows["crps"] = cases["crps"].sel({"method": "raw"})
    rows["brier"] = (cases["probability"].sel({"method": "raw"})[0] - cases["outcome"][0]) ** 2
    winter = rows[rows["valid_date"].dt.month.isin([12, 1, 2])]
    own = (
        summary.sel({"method": "raw"}).sel(statistic="crps", event_statistic="brier").isel(event=0)
    )
    pairs = [
        (own["score_by_station"][1:], rows.pivot_table("crps", "lead", "station_index")),
        (own["score_by_season"].sel(season="DJF")[1:], winter.groupby("lead")["crps"].mean()),
        (own["event_score"][1:], rows.groupby("lead")["brier"].mean()),
        (own["event_score_by_station"], rows.groupby("station_index")["brier"].mean()),
        (own["event_score_by_season"].sel(season="DJF"), winter["brier"].mean()),
    ]
    for ours, expected in pairs:
        np.testing.assert_allclose(ours, expected, rtol=1e-5)
    assert {*summary["statistic"].values, *summary["event_statistic"].values} == set(LABELS)


@pytest.mark.parametrize("variable", ["tmin", "precipitation"])
def test_a_reliable_forecast_is_told_from_a_narrow_one(variable):
    summary = make_summary(variable=variable, stations=6, days=700, leads=2).sel(lead=ALL_LEADS)
    scores = summary["score"].to_pandas()
    assert scores.loc["coverage", "sharp"] == pytest.approx(0.8, abs=0.025)
    assert scores.loc["calibration", "sharp"] < 0.03 < 0.1 < scores.loc["calibration", "raw"]
    assert (
        summary["pit_p_value"].sel({"method": "sharp"})
        > 0.1
        > summary["pit_p_value"].sel({"method": "raw"})
    )
    low, high = (
        summary["skill_interval"].sel({"method": "sharp"}).sel(reference="climatology").values
    )
    assert 0 < low < scores.loc["crps_skill", "sharp"] < high
    assert summary["p_value"].sel({"method": "sharp"}).max() < 0.001


def test_one_case_gives_a_score_and_no_verdict():
    summary = make_summary(stations=1, days=1, leads=1)
    assert np.isfinite(summary["score"].sel(statistic="crps")).all()
    for name in ("p_value", "crps_interval", "economic_value"):
        assert summary[name].isnull().all()
    assert not any(np.isinf(array).any() for array in summary.values())


def test_methods_are_compared_on_common_cases_and_the_rest_is_counted():
    cases = make_cases(days=20)
    cases["observed"][:3] = np.nan
    cases["crps"][:, :3] = np.nan
    cases["crps"][0, 2:7] = np.nan
    cases["probability"][1, 0, 10:12] = np.nan
    with pytest.raises(InputError, match="common"):
        summarise(cases)
    summary = summarise(common_cases(cases)).sel(lead=ALL_LEADS)
    assert json.loads(summary.left_out) == {"no observation": 3, "no forecast from sharp": 4}
    assert (summary["score"].sel(statistic="cases") == 293).all()
    assert summary["event_score"].sel(event_statistic="cases").values.tolist() == [[291, 293]] * 3


def test_joining_matches_stations_methods_and_events_by_name():
    cases = make_cases(days=20)
    early = cases["valid_date"].values < np.datetime64("2021-01-09")
    backwards = slice(None, None, -1)
    first = select_cases(cases, early).isel(method=backwards, event=backwards, station=backwards)
    first["station_index"] = 2 - first["station_index"]
    joined = join_cases([CaseArrays.of(part) for part in (first, select_cases(cases, ~early))])
    xr.testing.assert_identical(joined.sortby(["station_index", "valid_date", "lead"]), cases)


def test_an_observation_on_the_threshold_counts_in_any_precision():
    event = Event.parse("precipitation >= 0.1")
    for observed, threshold in (("f4", "f8"), ("f8", "f4")):
        assert outcomes(event, np.array([0.1], observed), np.array([0.1], threshold)) == [1]


def test_a_spell_is_known_only_when_all_its_days_are():
    observed = np.array([5, 5, 5, 15, 5, np.nan, 5, 5, 5, 5])
    spell = outcomes(Event.parse("tmin <= 10 for 3 days"), observed, np.array(10))
    assert spell.tolist() == [1, 0, 0, -1, -1, -1, 1, 1, -1, -1]
