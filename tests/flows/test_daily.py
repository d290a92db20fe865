"""The daily run on simulated buckets: late runs, missed days, damage and day one."""

import contextvars
import json
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from prefect import get_client
from prefect.flow_engine import run_flow as run_engine
from prefect.states import Scheduled

from stationcast.demo.weather import SimulatedWeather
from stationcast.flows.run import run_flow
from stationcast.pipeline import arrival
from stationcast.pipeline.inputs import forecast_archive
from stationcast.pipeline.status import workspace_status
from stationcast.products.table import basis_names
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import ProductStore
from tests.pipeline.workspaces import (
    DAY,
    STATIONS,
    deliver,
    empty_workspace,
    newest_flow_run,
    observe,
    stocked_workspace,
)

pytestmark = pytest.mark.usefixtures("prefect_api")
ONE_DAY = timedelta(days=1)
YESTERDAY = datetime.now(UTC).date() - ONE_DAY


def test_missed_days_are_caught_up_and_a_damaged_store_is_mended(cli, tmp_path):
    workspace = stocked_workspace(tmp_path, variables=["tmin", "tmax"])
    products, stores = ProductStore(workspace.root), ParameterStores(workspace.root)
    days = [DAY + back * ONE_DAY for back in range(3)]
    for day in days:
        deliver(workspace, day)
    first = cli("--workspace", tmp_path, "run", "--date", DAY)
    assert first.status == 0, first.stderr
    assert "[b]Peak[/b]" in first.stdout
    assert "SIMULATED" in first.stdout
    assert newest_flow_run("run").name == f"run {DAY}"

    name = stores.training().stores["tmin"]["ekdmos"]
    next(Path(stores.folder.url, f"{name}.zarr").glob("basis/c/**/0/0/0/0")).unlink()
    refused = cli("--workspace", tmp_path, "forecast", "--date", days[1])
    assert (refused.status, "stationcast train" in refused.stderr) == (1, True)
    status = json.loads(cli("--workspace", tmp_path, "status", "--json").stdout)
    assert {c["name"]: c["state"] for c in status["checks"]}["parameters"] == "damaged"

    assert cli("--workspace", tmp_path, "run", "--date", days[2]).status == 0
    assert all(map(stores.is_sound, stores.training().names))
    assert products.dates("daily") == days
    quantiles = products.load("daily", days[2])["quantiles"]
    assert (quantiles.sel(variable="tmin") <= quantiles.sel(variable="tmax")).all()

    noon = datetime(2024, 1, 17, 12, tzinfo=UTC)
    assert all(check.ok for check in workspace_status(workspace, noon))
    later = {check.name: check.state for check in workspace_status(workspace, noon + 2 * ONE_DAY)}
    assert later["daily product"] == "stale"
    assert cli("--workspace", tmp_path, "status").status == 1


def test_a_late_run_fails_then_is_partial_then_whole(cli, tmp_path, webhook):
    workspace = stocked_workspace(tmp_path, YESTERDAY)
    products = ProductStore(workspace.root)
    run = ("--workspace", tmp_path, "run", "--wait", "--date")
    deliver(workspace, YESTERDAY - ONE_DAY)
    assert cli(*run, YESTERDAY - ONE_DAY).status == 0

    deliver(workspace, YESTERDAY, members=3)
    failed = cli(*run, YESTERDAY)
    assert (failed.status, "Traceback" in failed.stderr) == (1, False)
    assert newest_flow_run("run").state.is_failed()
    assert products.latest("daily") == YESTERDAY - ONE_DAY
    assert [alert["kind"] for alert in webhook] == ["failure"]
    assert "5 members" in webhook[0]["text"]
    assert "secret-token" not in failed.stderr

    for members, partial in ((5, 1), (6, 0)):
        deliver(workspace, YESTERDAY, members=members)
        assert cli(*run, YESTERDAY).status == 0
        product = products.load("daily", YESTERDAY)
        assert (product.attrs["partial"], product["members"].max()) == (partial, members)


def test_members_that_arrive_before_the_deadline_are_waited_for(tmp_path, monkeypatch):
    workspace = empty_workspace(tmp_path, operations={"deadline_hours": 72, "poll_seconds": 0.1})
    deliver(workspace, YESTERDAY, members=2)
    naps = []

    def nap(seconds):
        naps.append(seconds)
        deliver(workspace, YESTERDAY, members=2 + 2 * len(naps))

    monkeypatch.setattr(arrival, "sleep", nap)
    arrival.fetch_daily(workspace, YESTERDAY, wait=True)
    assert naps == [0.1, 0.1]


def test_weeks_come_from_the_newest_complete_run(cli, tmp_path):
    workspace = stocked_workspace(tmp_path, YESTERDAY, days=21, daily_days=2)
    deliver(workspace, YESTERDAY - ONE_DAY)
    deliver(workspace, YESTERDAY, days=15)
    outcome = cli("--workspace", tmp_path, "run", "--date", YESTERDAY)
    assert outcome.status == 0, outcome.stderr
    products = ProductStore(workspace.root)
    assert not products.load("daily", YESTERDAY).attrs["partial"]
    assert products.dates("weekly") == [YESTERDAY - ONE_DAY]
    assert f"(run of {YESTERDAY - ONE_DAY}" in outcome.stdout
    weekly = products.load("weekly", YESTERDAY - ONE_DAY)
    assert weekly["lead_hours"].values.ravel().tolist() == [18 + 21 * 24] * 3
    assert np.isfinite(weekly["quantiles"]).all()


def test_one_bad_date_does_not_stop_a_backfill_beside_the_daily_run(cli, tmp_path):
    workspace = stocked_workspace(tmp_path, operations={"catch_up_days": 0})
    good = [DAY - 4 * ONE_DAY, DAY - 2 * ONE_DAY]
    for day in (*good, DAY):
        deliver(workspace, day)
    in_context = contextvars.copy_context().run
    daily = threading.Thread(target=in_context, args=(run_flow, str(tmp_path), DAY))
    daily.start()
    outcome = cli("--workspace", tmp_path, "backfill", "--from", good[0], "--to", good[1])
    daily.join()
    assert (outcome.status, f"{DAY - 3 * ONE_DAY} failed" in outcome.stderr) == (1, True)
    products = ProductStore(workspace.root)
    assert products.dates("daily") == [*good, DAY]
    assert (products.folder("daily") / "latest.json").read_json()["run_date"] == str(DAY)


def test_day_one_is_a_calibrated_quick_start(cli, tmp_path):
    workspace = empty_workspace(tmp_path)
    for back in range(25):
        deliver(workspace, DAY - back * ONE_DAY)
    observe(workspace, DAY - 1500 * ONE_DAY, DAY - 49 * ONE_DAY)
    ended = cli("--workspace", tmp_path, "run", "--date", DAY)
    assert ended.status == 0, ended.stderr
    assert f"the observations end on {DAY - 49 * ONE_DAY}" in " ".join(ended.stdout.split())
    assert forecast_archive(workspace).runs().date.tolist() == [DAY]

    observe(workspace, DAY - 1500 * ONE_DAY, DAY + 5 * ONE_DAY)
    outcome = cli("--workspace", tmp_path, "run", "--date", DAY)
    assert outcome.status == 0, outcome.stderr
    assert "Past runs to train on" in outcome.stderr
    assert "few past runs" in " ".join(outcome.stdout.split())
    product = ProductStore(workspace.root).load("daily", DAY).sel(variable="tmin")
    assert product.attrs["quick_start"]
    assert (basis_names(product).sel({"method": "ekdmos"}) == "quick_start").all()
    truth = SimulatedWeather(workspace.stations).observations(
        "tmin", DAY + ONE_DAY, DAY + 2 * ONE_DAY
    )
    error = abs(product["mean"] - truth.values).sel(station="002").mean("period").to_series()
    assert error["ekdmos"] < error["raw"] / 2


def test_a_run_with_nothing_new_writes_nothing(cli, tmp_path):
    workspace = stocked_workspace(tmp_path, days=21, daily_days=2)
    observe(workspace, DAY, DAY + 5 * ONE_DAY)
    deliver(workspace, DAY)

    def files_after_a_run():
        assert cli("--workspace", tmp_path, "run", "--date", DAY).status == 0
        found = (path for path in (tmp_path / "data").rglob("*") if path.is_file())
        return {(str(path.relative_to(tmp_path)), path.stat().st_mtime_ns) for path in found}

    first = files_after_a_run()
    assert {"products", "scores", "site"} <= {name.split("/")[1] for name, _ in first}
    assert files_after_a_run() ^ first == set()


def test_a_failing_observation_service_fails_the_run_but_not_its_product(cli, tmp_path):
    nobody = "http://127.0.0.1:9"
    sources = {"sources": ["cwa"], "retries": 0, "cwa": {"mirror": nobody, "codis": ""}}
    taipei = STATIONS.head(1).rename(index={"001": "466920"})
    sources["first_year"] = YESTERDAY.year
    workspace = stocked_workspace(tmp_path, stations=taipei, observations=sources)
    deliver(workspace, DAY)
    outcome = cli("--workspace", tmp_path, "run", "--date", DAY)
    assert outcome.status == 1
    assert "is published. Updating the observations failed" in outcome.stderr
    assert ProductStore(workspace.root).dates("daily") == [DAY]
    assert (tmp_path / "data/site/index.html").exists()


def test_a_scheduled_run_takes_its_date_from_its_scheduled_time(tmp_path):
    workspace = stocked_workspace(tmp_path)
    deliver(workspace, DAY)
    with get_client(sync_client=True) as client:
        overdue = Scheduled(scheduled_time=datetime(2024, 1, 15, 7, tzinfo=UTC))
        late = client.create_flow_run(
            run_flow, parameters={"workspace": str(tmp_path)}, state=overdue
        )
    run_engine(run_flow, flow_run=late, parameters=late.parameters)
    assert ProductStore(workspace.root).dates("daily") == [DAY]
