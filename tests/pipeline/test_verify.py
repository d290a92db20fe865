"""The verify task on simulated products."""

import json
import shutil
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from tenacity import Retrying, stop_after_delay, wait_fixed

from stationcast.errors import StoreError
from stationcast.pipeline import alerts
from stationcast.pipeline.verify import verify_products
from stationcast.products import scoring
from stationcast.stores.products import ProductStore
from stationcast.stores.scores import ScoreStore
from stationcast.stores.summaries import summaries
from tests.pipeline.published_workspaces import day, make_workspace, observe, publish
from tests.products.builders import make_product

verify = verify_products


@pytest.fixture
def workspace(tmp_path):
    return make_workspace(tmp_path / "work")


@pytest.fixture
def scored_runs(monkeypatch):
    """The run dates of the products that get scored."""
    runs, score = [], scoring.score_product

    def counting(product, *arguments):
        runs.append(str(product["init_time"])[:10])
        return score(product, *arguments)

    monkeypatch.setattr(scoring, "score_product", counting)
    return runs


def row(table, **keys):
    keys = {"window_days": 30, "method": "ekdmos", "lead": "all", "event": "", **keys}
    (found,) = table[(table[list(keys)] == pd.Series(keys)).all(axis=1)].to_dict("records")
    return found


def from_scratch(workspace, end):
    shutil.rmtree(ScoreStore(workspace.root).folder.url)
    return verify(workspace, end).table


def test_scores_are_those_of_the_published_numbers_in_each_window(workspace):
    products, observed = publish(workspace, [0, 4, 7]), observe(workspace, range(12))
    result = verify(workspace, day(8))
    rows = []
    for product in products:
        y = observed.sel(time=product["valid_time"])
        members = product["ensemble"].isel(variable=0)
        spread = abs(members - members.rename(member="other")).mean(["member", "other"])
        cold = product["probability"].sel(event="tmin <= 10")[0]
        scores = {
            "crps": abs(members - y).mean("member") - spread / 2,
            "brier": (cold - (y <= 10)) ** 2,
        }
        rows.append(
            pd.DataFrame(
                {k: v.values.ravel() for k, v in {**scores, "date": y["valid_date"]}.items()}
            )
        )
    rows = pd.concat(rows)
    for window, first, count in ((5, 4, 8), (30, 0, 14)):
        own = rows[rows["date"].between(str(day(first)), str(day(8)))]
        crps, brier = (row(result.table, window_days=window, event=e) for e in ("", "tmin <= 10"))
        assert crps["cases"] == brier["cases"] == len(own) == count
        assert crps["raw"] == pytest.approx(own["crps"].mean(), rel=1e-5)
        assert brier["value"] == pytest.approx(own["brier"].mean(), rel=1e-5)

    store = ScoreStore(workspace.root)
    assert (store.latest(), store.variables()) == (day(8), ["tmin"])
    pd.testing.assert_frame_equal(store.table(), result.table, rtol=1e-5, check_dtype=False)
    summary = store.summary("tmin")
    assert (summary.cases, summary.simulated, summary.lead_unit) == (14, 1, "day")
    assert summary["name"].values.tolist() == ["Place 0", "Place 1"]


def test_a_bucket_serves_as_the_root(tmp_path, s3_root):
    workspace = make_workspace(tmp_path / "work", s3_root)
    publish(workspace, [0])
    observe(workspace, [1, 2])
    assert row(verify(workspace).table)["cases"] == ScoreStore(s3_root).summary("tmin").cases == 4


def test_night_by_night_with_late_observations_equals_one_verification(workspace, scored_runs):
    for night in range(6):
        publish(workspace, [night])
        observe(workspace, [night - 3 if night % 2 else night - 1])
        scored_runs.clear()
        nightly = verify(workspace, day(night))
        assert len(scored_runs) <= 4
    history = ScoreStore(workspace.root).history("tmin")
    pd.testing.assert_frame_equal(nightly.table, from_scratch(workspace, day(5)))
    xr.testing.assert_allclose(history, ScoreStore(workspace.root).history("tmin"))


def test_only_runs_with_a_correction_or_a_new_edition_are_scored_again(workspace, scored_runs):
    publish(workspace, [0, 4, 10])
    observe(workspace, range(14))
    before = verify(workspace).table
    history = ScoreStore(workspace.root).history("tmin")
    scored_runs.clear()
    pd.testing.assert_frame_equal(verify(workspace).table, before)
    assert scored_runs == []

    observe(workspace, [2], offset=1.5)
    publish(workspace, [10], seed=1)
    after = verify(workspace).table
    assert scored_runs == [str(day(0)), str(day(10))]
    assert row(after)["cases"] == row(before)["cases"]
    changed = abs(ScoreStore(workspace.root).history("tmin") - history)["crps"][0] > 1e-9
    assert changed["date"][changed].dt.date.values.tolist() == [day(n) for n in (2, 11, 12, 13)]
    pd.testing.assert_frame_equal(after, from_scratch(workspace, None))


def test_the_history_outlives_the_windows_and_the_past_never_becomes_latest(workspace):
    publish(workspace, [0, 200])
    observe(workspace, [1, 2, 201])
    store = ScoreStore(workspace.root)
    assert verify(workspace).date == day(201)
    assert row(verify(workspace, day(5)).table)["cases"] == 4
    assert (store.latest(), store.summary("tmin").cases) == (day(201), 2)
    assert store.history("tmin")["date"].dt.date.values.tolist() == [day(1), day(2), day(201)]
    assert (store.folder / "tables").children() == [f"{day(5)}.csv", f"{day(201)}.csv"]
    plain = xr.open_zarr(next(Path(store.folder.url, "tmin", "summary").glob("*.zarr")))
    assert plain.format_version == 1


def test_nothing_to_verify_is_a_note_and_not_an_error(workspace):
    assert verify(workspace).notes == ["No published forecast has an observation yet."]
    publish(workspace, [5])
    observe(workspace, [1])
    for end in (None, day(7)):
        result = verify(workspace, end)
        assert result.table.empty
        assert result.headline.empty
        assert "has an observation" in result.notes[-1]
    assert ScoreStore(workspace.root).latest() is None


def test_adding_or_removing_a_method_does_not_shorten_the_others_record(workspace):
    publish(workspace, range(3), methods=("ekdmos", "mos", "raw", "climatology"))
    publish(workspace, [3], methods=("ekdmos", "bpe", "raw", "climatology"))
    observe(workspace, [1, 2, 3, 4, 5])
    result = verify(workspace, day(6))
    longest = result.table[result.table["window_days"] == 30]
    assert set(longest["method"]) == {"ekdmos", "raw", "climatology"}
    assert row(result.table)["cases"] == 22
    assert result.notes == [
        "tmin, backfilled: cases left out (no observation: 2).",
        "tmin, backfilled: too few cases yet to compare bpe.",
    ]


def test_products_without_the_trend_keep_their_place_in_the_record(workspace):
    publish(workspace, [0])
    publish(workspace, [6, 7], methods=("ekdmos", "raw", "climatology", "climatology-trend"))
    observe(workspace, range(11))
    table = verify(workspace).table
    assert (row(table)["cases"], np.isnan(row(table)["climatology-trend"])) == (18, True)
    assert row(table, window_days=5)["climatology-trend"] > 0
    assert ScoreStore(workspace.root).summary("tmin").attrs["reference"] == "climatology"


def test_a_week_is_scored_against_its_extreme_once_it_is_whole(workspace):
    (product,) = publish(workspace, [0], kind="weekly", variables=("tmin_week",))
    observed = observe(workspace, range(15, 27))
    assert row(verify(workspace).table, lead="3")["cases"] == 2
    summary = ScoreStore(workspace.root).summary("tmin_week")
    error = product["mean"][0, 0, :, 0].values - observed[:, :7].min("time").values
    assert summary["score"].sel(statistic="bias")[0].values == pytest.approx(error.mean(), abs=1e-5)


def test_damaged_cases_are_rebuilt_and_a_newer_format_is_refused(workspace):
    publish(workspace, [0])
    observe(workspace, range(4))
    before, store = verify(workspace).table, ScoreStore(workspace.root)
    for chunk in Path(store.folder.url).glob("tmin/cases/*.zarr/crps/c/*/*"):
        chunk.write_bytes(b"rubbish")
    later = verify(workspace, day(4)).table
    pd.testing.assert_frame_equal(later.drop(columns="date"), before.drop(columns="date"))
    state = store.folder / "latest.json"
    state.write_json(state.read_json() | {"format_version": 2})
    with pytest.raises(StoreError, match="Upgrade"):
        verify(workspace)


def test_a_damaged_product_does_not_stop_the_others(workspace, caplog):
    publish(workspace, [0, 1])
    observe(workspace, range(5))
    edition = ProductStore(workspace.root).edition("daily", day(0))
    (edition / "forecast.zarr/quantiles/c").remove()
    assert row(verify(workspace, day(20)).table)["cases"] == 6
    assert f"product of {day(0)} is not scored" in caplog.text


def broken(workspace):
    """Products that are 30 degrees off where raw is not."""
    for run in (0, 3, 6):
        product = make_product(str(day(run)), stations=2, variables=("tmin",), days=3)
        product["quantiles"][0] += np.float32(30)
        ProductStore(workspace.root).publish(product, {})
    observe(workspace, range(10))


def test_an_alarm_is_raised_once_and_then_stands(workspace):
    broken(workspace)
    first, second = verify(workspace, day(8)), verify(workspace, day(9))
    assert {alarm.reference for alarm in first.alarms} == {"raw", "climatology"}
    assert second.alarms == []
    assert ScoreStore(workspace.root).alarms() == second.standing != []


def test_the_command_prints_tables_and_leaves_an_artifact_and_events(
    workspace, cli, prefect_api, monkeypatch
):
    posted = []
    monkeypatch.setattr(alerts, "_post", lambda address, alert: posted.append(alert))
    monkeypatch.setenv("STATIONCAST_OPERATIONS__WEBHOOK", "http://127.0.0.1:9/hook")
    broken(workspace)
    outcome = cli("--workspace", workspace.folder, "verify", "--date", day(9))
    assert outcome.status == 0, outcome.stderr
    own = row(ScoreStore(workspace.root).table())
    assert f"30 18 {own['value']:.3f} {own['raw']:.3f}" in " ".join(outcome.stdout.split())
    for text in ("simulated", "Brier", "tmin <= 10", "Alarm: tmin: ekdmos is behind raw"):
        assert text in outcome.stdout
    assert {alert["alarm"]["reference"] for alert in posted} == {"raw", "climatology"}
    assert (workspace.root / "site" / "verification.html").exists()

    artifact = httpx.get(f"{prefect_api}/artifacts/scores/latest").json()
    assert json.loads(artifact["data"])[0]["method"] == "ekdmos"
    query = {"filter": {"event": {"prefix": ["stationcast.alarm."]}}}
    for attempt in Retrying(stop=stop_after_delay(30), wait=wait_fixed(0.5), reraise=True):
        with attempt:
            events = httpx.post(f"{prefect_api}/events/filter", json=query).json()["events"]
            assert {alert["alarm"]["message"] for alert in posted} <= {
                event["payload"]["message"] for event in events
            }


def issue(workspace, run, **options):
    product = make_product(str(day(run)), stations=2, variables=("tmin",), days=3, **options)
    ProductStore(workspace.root).publish(product.assign_attrs(issued="real_time"), {})


def test_real_time_is_kept_apart_from_backfill_and_stays_as_it_was_issued(workspace):
    publish(workspace, [0, 1])
    observe(workspace, range(12))
    backfilled, store = row(verify(workspace).table), ScoreStore(workspace.root)
    assert (backfilled["record"], store.summary("tmin").record) == ("backfill", "backfill")

    issue(workspace, 6)
    issued = row(verify(workspace).table, record="real_time")
    publish(workspace, [6], seed=1)
    table = from_scratch(workspace, None)
    assert row(table, record="real_time") == pytest.approx(issued, nan_ok=True)
    assert row(table, record="backfill")["value"] == pytest.approx(backfilled["value"])
    found = {record: each["tmin"].cases for record, each in summaries(workspace.root).items()}
    assert found == {"real_time": 6, "backfill": 12}
    verify(workspace, day(3))
    for record, dates in ((None, (7, 8, 9)), ("real_time", (7, 8, 9)), ("backfill", (1, 2, 3, 4))):
        assert list(store.history("tmin", record)["date"].dt.date) == list(map(day, dates))


def test_a_history_from_before_the_records_were_kept_apart_is_not_lost(workspace):
    store = ScoreStore(workspace.root)
    old = {"cases": (("method", "date"), [[4]]), "crps": (("method", "date"), [[1.5]])}
    store.save_history("tmin", xr.Dataset(old, {"method": ["mos"], "date": [pd.Timestamp("2015")]}))
    issue(workspace, 0)
    observe(workspace, range(4))
    verify(workspace)
    assert store.history("tmin", "backfill")["crps"].values.tolist() == [[1.5]]
    assert store.history("tmin").sizes["date"] == 3


def test_with_nothing_new_nothing_is_written(workspace):
    broken(workspace)
    first = verify(workspace)
    files = [path for path in Path(workspace.root.url).rglob("[!.]*") if path.is_file()]
    written = [path.stat().st_mtime_ns for path in files]
    again = verify(workspace)
    assert [path.stat().st_mtime_ns for path in files] == written
    assert (again.notes, again.standing, again.alarms) == (first.notes, first.standing, [])
    pd.testing.assert_frame_equal(again.table, first.table, check_dtype=False)


def test_the_size_of_the_pieces_changes_no_score(workspace, monkeypatch, scored_runs):
    publish(workspace, [0, 1, 2])
    publish(workspace, [3, 4], methods=("ekdmos", "bpe", "raw", "climatology"))
    observe(workspace, range(9))
    whole, store = verify(workspace).table, ScoreStore(workspace.root)
    summary, history = store.summary("tmin"), store.history("tmin")
    monkeypatch.setattr(scoring, "STATION_RUNS_A_PIECE", 4)
    scored_runs.clear()
    pd.testing.assert_frame_equal(verify(workspace).table, whole)
    assert (len(store.cases("tmin").pieces()), scored_runs) == (3, [])
    xr.testing.assert_allclose(store.summary("tmin"), summary)
    xr.testing.assert_allclose(store.history("tmin"), history)
