"""`evaluate` as a user runs it, on real forecasts."""

import json

import numpy as np
import pandas as pd
import pytest

from stationcast import Scheme
from stationcast.evaluation import evaluate
from tests.models.data import real

SPLIT = ("--variable", "tmin", "--cv", "split:2010-01-01")
COLUMNS = ["station", "init_time", "lead_hours", "method", "observed", "crps", "pit"]
PERCENTILES = [f"q{percent:02d}" for percent in range(1, 100)]


@pytest.fixture
def tables(shared):
    def of(name):
        return [shared / "data" / name / f"{kind}.csv.gz" for kind in ("forecasts", "observations")]

    return of


@pytest.fixture
def scores(cli):
    def run(*arguments):
        outcome = cli("evaluate", *arguments, "--json")
        assert outcome.status == 0, outcome.stderr
        return json.loads(outcome.stdout, parse_constant=pytest.fail)

    return run


@pytest.fixture
def small(tmp_path):
    """Simulated tables of one variable: two awkwardly named stations, 90 runs and 3 leads."""
    random = np.random.default_rng(0)
    ids, starts = ["=1+1", "台北, <b>"], pd.date_range("2020-01-01", periods=90)
    times = pd.date_range("2020-01-02 06:00", periods=92)
    truth = pd.Series(random.normal(10, 3, 184), pd.MultiIndex.from_product([ids, times]))
    names = ["station", "init_time", "lead_hours"]
    rows = pd.MultiIndex.from_product([ids, starts, [30, 54, 78]], names=names).to_frame(False)
    rows["valid_time"] = rows["init_time"] + pd.to_timedelta(rows["lead_hours"], "h")
    rows["variable"] = "tmin"
    centre = truth[zip(rows["station"], rows["valid_time"], strict=True)].to_numpy()
    centre = centre + random.normal(2, 1, len(rows))
    for member in range(5):
        rows[f"m{member:02d}"] = (centre + random.normal(0, 0.3, len(rows))).round(2)
    observed = truth.round(1).rename_axis(["station", "time"]).reset_index(name="value")
    observed.loc[70, "value"] = 99.0
    paths = tmp_path / "forecasts.csv", tmp_path / "observations.csv"
    for table, path in zip((rows, observed.drop(80).assign(variable="tmin")), paths, strict=True):
        table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    return (*paths, "--method", "ekdmos", "--cv", "split:2020-03-01")


def test_innsbruck_scores_as_plain_scipy_fits_do(scores, tables, tmp_path):
    path = tmp_path / "new" / "cases.csv"
    found = scores(*tables("innsbruck_gefs"), *SPLIT, "--method", "ekdmos", "--cases", path)
    methods = found["methods"]
    assert list(methods) == ["ekdmos", "raw", "climatology", "climatology-trend"]
    assert {found["cases"], *(method["cases"] for method in methods.values())} == {1074}
    assert found["left_out"] == {"valid before 2010-01-01": 1675}
    assert methods["ekdmos"]["crps"] == pytest.approx(1.336, rel=0.01)
    assert methods["raw"]["by_lead"]["30"]["crps"] == pytest.approx(8.609, abs=0.001)
    assert methods["raw"]["fair_crps"] == pytest.approx(8.56657, abs=0.001)
    assert methods["ekdmos"]["p_value"]["climatology"] < 0.001

    cases = pd.read_csv(path)
    assert list(cases.columns) == COLUMNS + PERCENTILES
    assert cases.groupby("method").size().tolist() == [1074] * 4
    own = cases[cases["method"] == "ekdmos"]
    errors = own[["observed"]].to_numpy() - own[PERCENTILES].to_numpy()
    pinball = errors * (np.arange(1, 100) / 100 - (errors < 0))
    assert own["crps"].mean() == pytest.approx(methods["ekdmos"]["crps"], rel=1e-5)
    np.testing.assert_allclose(0.02 * pinball.sum(axis=1), own["crps"], rtol=0.02)
    np.testing.assert_allclose((errors > 0).sum(axis=1) / 100, own["pit"], atol=0.011)


def test_virginia_shows_what_the_papers_show(scores, tables, tmp_path):
    options = ("--variable", "tmin", "--method", "ekdmos", "--report", tmp_path)
    methods = scores(*tables("virginia_gefs"), *options)["methods"]
    raw, ekdmos = (methods[name]["by_lead"] for name in ("raw", "ekdmos"))
    ranks, pit = np.array(raw["30"]["rank_histogram"]), np.array(ekdmos["30"]["pit_histogram"])
    assert ranks[-1] > 0.5 * ranks.sum() > 4 * ranks[0]
    np.testing.assert_allclose(pit / pit.sum(), 0.1, atol=0.035)
    skill = [lead["crps_skill"] for lead in ekdmos.values()]
    assert skill == sorted(skill, reverse=True)
    assert skill[0] > 0.45 > 0.05 > skill[-1]
    assert ekdmos["30"]["crps"] <= 1.16
    assert all(lead["crps_skill_raw"] > 0 for lead in ekdmos.values())
    assert "ekdmos" in (tmp_path / "index.html").read_text()


def test_rain_has_a_flat_pit_and_its_deficit_comes_from_the_tables(scores, tables):
    options = ("--variable", "precipitation", "--lead", 30, "--method", "censored,pp-emos")
    methods = scores(*tables("virginia_gefs"), *options)["methods"]
    pit = np.array(methods["censored"]["pit_histogram"])
    np.testing.assert_allclose(pit / pit.sum(), 0.1, atol=0.035)
    assert methods["pp-emos"]["crps"] < 0.75 * methods["raw"]["crps"]
    assert list(methods["raw"]["by_lead"]) == ["30"]


def test_the_table_is_scored_as_given_unless_asked(cli, scores, small):
    given, cleaned = scores(*small), scores(*small, "--drop-flagged")
    assert given["left_out"]["no observation"] == 3
    assert cleaned["left_out"]["no observation"] == 6
    assert cleaned["methods"]["raw"]["crps"] < given["methods"]["raw"]["crps"] - 1
    outcome = cli("evaluate", *small)
    assert "--drop-flagged" in outcome.stderr
    assert "no observation: 3" in outcome.stderr
    assert f"{given['methods']['ekdmos']['by_lead']['54']['crps']:.3f}" in outcome.stdout


def test_from_leads_and_events_choose_what_is_scored(scores, small, tmp_path):
    spell, path = "tmin <= 12 for 2 days", tmp_path / "cases.csv.gz"
    options = ("--from", "2020-03-25", "--lead", 30, "--lead", 54, "--event", spell)
    found = scores(*small, *options, "--cases", path)
    assert (found["first_date"], found["cases"]) == ("2020-03-25", 2 * (7 + 8))
    assert found["methods"]["ekdmos"]["events"][spell]["cases"] == 2 * 7
    assert set(pd.read_csv(path)["station"]) == {"'=1+1", "台北, <b>"}


def test_auto_is_the_default_and_blocks_of_runs_change_nothing(scores, small, monkeypatch):
    arguments = (*small[:2], *small[4:])
    whole = scores(*arguments)
    monkeypatch.setattr("stationcast.evaluation.scorer.BLOCK_CASES", 50)
    blocked = scores(*arguments)
    assert list(whole["methods"]) == ["auto", "raw", "climatology", "climatology-trend"]
    assert blocked["left_out"] == whole["left_out"]
    for method, own in whole["methods"].items():
        for station, scores_there in own["by_station"].items():
            found = blocked["methods"][method]["by_station"][station]
            assert found == pytest.approx(scores_there, rel=1e-4, abs=1e-6)


def test_late_observations_change_rolling_training(scores, small):
    prompt, late = (
        scores(*small, "--cv", "rolling:25", "--from", "2020-03-01", *delay)
        for delay in ((), ("--observation-delay", 240))
    )
    assert prompt["scheme"]["observation_delay_hours"] == 0
    assert prompt["methods"]["raw"]["crps"] == late["methods"]["raw"]["crps"]
    assert prompt["methods"]["ekdmos"]["crps"] != late["methods"]["ekdmos"]["crps"]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (("--lead", 31), "--lead with: 30, 54, 78"),
        (("--method", "emoss"), "Unknown method 'emoss'"),
        (("--method", "censored"), "cannot forecast tmin"),
        (("--variable", "wind"), "Unknown variable 'wind'"),
        (("--cv", "split:2020-13-01"), "split:YYYY-MM-DD"),
        (("--from", "2030-01-01"), "Choose an earlier date"),
        (("--event", "tmax >= 30"), "not one of tmin"),
        (("--event", "tmin <= 0 for 4 days"), "at least 4 leads"),
        (("--cv", "split:2001-01-01"), "train"),
        (("--variable", "tmin_week"), "no whole week"),
        (("--unobserved", 1), "Give 2 or more"),
    ],
)
def test_bad_input_gets_a_plain_error_and_leaves_the_cases_file(
    cli, small, tmp_path, options, remedy
):
    (path := tmp_path / "cases.csv").write_text("earlier")
    outcome = cli("evaluate", *small, *options, "--json", "--cases", path)
    assert (outcome.status, outcome.stdout) == (2, "")
    assert remedy in outcome.stderr.partition("Error: ")[2]
    assert path.read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 3


def test_outputs_never_replace_inputs(cli, small):
    before = small[0].read_bytes()
    for option in (("--cases", small[0]), ("--report", small[0]), ("--cases", small[0].parent)):
        assert cli("evaluate", *small, *option).status == 2
    assert small[0].read_bytes() == before


def test_a_weekly_target_is_each_members_extreme_against_the_observed_one(scores, tmp_path):
    random = np.random.default_rng(1)
    truth = pd.Series(
        random.normal(25, 3, 900).round(1), pd.date_range("2019-01-01 06:00", periods=900)
    )
    starts, leads = pd.date_range("2019-01-02", periods=120, freq="7D"), 6 + 24 * np.arange(1, 29)
    rows = pd.MultiIndex.from_product([starts, leads], names=["init_time", "lead_hours"]).to_frame(
        False
    )
    rows["valid_time"] = rows["init_time"] + pd.to_timedelta(rows["lead_hours"], "h")
    exact = truth[rows["valid_time"]].to_numpy()
    observed = truth.rename_axis("time").reset_index(name="value")
    paths = tmp_path / "forecasts.csv", tmp_path / "observations.csv"
    for table, path in zip(
        (rows.assign(m00=exact + 1, m01=exact + 3), observed), paths, strict=True
    ):
        table.assign(station="A", variable="tmax").to_csv(path, index=False, date_format="%FT%TZ")
    found = scores(*paths, "--variable", "tmax_week", "--method", "mos", "--window", "all")
    raw = found["methods"]["raw"]
    assert (found["variable"], found["cases"], list(raw["by_lead"])) == (
        "tmax_week",
        240,
        ["510", "678"],
    )
    assert (raw["bias"], raw["crps"]) == pytest.approx((2, 1.5))


def test_hidden_stations_are_each_scored_once_and_never_from_their_own_record(shared):
    forecasts, observations = real(shared, "northwest_uwme", "temperature")
    forecasts = forecasts[observations.count("time").values >= 50][:40]
    options = {"methods": ["auto"], "scheme": Scheme(cv="split:2004-02-10")}
    seen = evaluate(forecasts, observations, **options)
    hidden = evaluate(forecasts, observations, unobserved=2, **options)
    lacking = json.loads(hidden.summary.left_out).get("no forecast from climatology", 0)
    assert hidden.summary.cases + lacking == seen.summary.cases > 20 * lacking
    assert hidden.cases["crps"][0].mean() > seen.cases["crps"][0].mean()

    own = observations["station"] == forecasts["station"].values[0]
    changed = evaluate(
        forecasts, observations.where(~own, observations + 5), unobserved=2, **options
    )
    first = (
        hidden.cases["station"].values[hidden.cases["station_index"]]
        == forecasts["station"].values[0]
    )
    np.testing.assert_array_equal(changed.cases["mean"][:, first], hidden.cases["mean"][:, first])
