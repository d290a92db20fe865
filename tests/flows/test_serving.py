"""`serve` as its own process, with GEFS on a loopback S3 server."""

import os
import signal
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest
import yaml

from stationcast.flows.serving import deployments
from stationcast.pipeline.arrival import newest_run
from stationcast.stores.products import ProductStore
from tests.pipeline.workspaces import deliver, empty_workspace, stocked_workspace

REPOSITORY = Path(__file__).parents[2]


def test_the_work_pool_s_deployments_are_those_of_serve(tmp_path):
    text = (REPOSITORY / "deployments/prefect.yaml").read_text()
    listed = yaml.safe_load(text.replace("{{ $STATIONCAST_WORKSPACE }}", str(tmp_path)))
    served = [
        {
            "name": deployment.name,
            "entrypoint": deployment.entrypoint,
            "parameters": deployment.parameters,
            "schedules": [
                {"cron": each.schedule.cron, "timezone": each.schedule.timezone}
                for each in deployment.schedules
            ],
            "work_pool": {"name": "stationcast"},
        }
        for deployment in deployments(empty_workspace(tmp_path))
    ]
    assert listed["deployments"] == served


def test_every_parameter_in_the_ui_is_described(tmp_path):
    for deployment in deployments(empty_workspace(tmp_path)):
        for name, field in deployment._parameter_openapi_schema.properties.items():
            assert field.get("description"), (deployment.name, name)


def test_a_wrong_schedule_is_refused_before_a_server_starts(cli, tmp_path):
    empty_workspace(tmp_path, operations={"schedules": {"daily": "at seven"}})
    refused = cli("--workspace", tmp_path, "serve")
    assert (refused.status, "schedules.daily" in refused.stderr) == (2, True)


def until(find, process):
    deadline = time.monotonic() + 300
    while not (found := find()):
        assert process.poll() is None, "serve has stopped"
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return found


@pytest.fixture
def served(tmp_path, s3_root):
    """`serve` with a daily schedule that fires every minute."""
    day = newest_run(datetime.now(UTC), wait=True)
    bucket = s3_root.url.replace("/data", "/gefs")
    workspace = stocked_workspace(
        tmp_path / "workspace",
        day,
        gefs={"operational": bucket, "endpoint": s3_root.endpoint, "members": 6},
        operations={
            "deadline_hours": 0,
            "schedules": {"daily": "* * * * *", "weekly": "", "nightly": "", "retrain": ""},
        },
    )
    for back in (-1, 0, 4, 5):
        deliver(workspace, day - timedelta(days=back))
    for file in (workspace.folder / "bucket").rglob("*.*"):
        if file.is_file():
            key = f"gefs/{file.relative_to(workspace.folder / 'bucket')}"
            public = {"Bucket": bucket.split("/")[2], "Key": key, "ACL": "public-read"}
            s3_root.filesystem.call_s3("put_object", Body=file.read_bytes(), **public)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    own = {"PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    command = [sys.executable, "-m", "stationcast", "serve", "--port", str(port)]
    with (
        (tmp_path / "serve.log").open("w") as log,
        subprocess.Popen(
            command, cwd=workspace.folder, env=os.environ | own, stdout=log, stderr=log
        ) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60) as api,
    ):
        try:
            until(lambda: "Serving" in (tmp_path / "serve.log").read_text(), process)
            yield workspace, day, api, process
        finally:
            process.send_signal(signal.SIGTERM)
            print((tmp_path / "serve.log").read_text())


def test_a_scheduled_run_and_a_backfill_through_the_api(served):
    workspace, day, api, process = served

    def runs(**filters):
        return api.post("/api/flow_runs/filter", json=filters).json()

    def ended(run):
        state = api.get(f"/api/flow_runs/{run['id']}").json()
        return state if state["state_type"] in ("COMPLETED", "FAILED", "CRASHED") else None

    assert "<html" in api.get("/", follow_redirects=True).text.lower()
    started = {"state": {"type": {"any_": ["PENDING", "RUNNING", "COMPLETED"]}}}
    scheduled = until(lambda: runs(flow_runs=started, sort="EXPECTED_START_TIME_ASC"), process)[0]
    daily = api.get("/api/deployments/name/run/daily").json()
    api.post(f"/api/deployments/{daily['id']}/pause_deployment").raise_for_status()
    scheduled = until(lambda: ended(scheduled), process)
    assert (scheduled["state_type"], scheduled["tags"]) == ("COMPLETED", ["auto-scheduled"])

    first, last = day - timedelta(days=5), day - timedelta(days=4)
    backfill = api.get("/api/deployments/name/backfill/backfill").json()
    asked = {"parameters": {"start": str(first), "end": str(last)}, "state": {"type": "SCHEDULED"}}
    serving = psutil.Process(process.pid)
    earlier = set(serving.children())
    run = api.post(f"/api/deployments/{backfill['id']}/create_flow_run", json=asked).json()
    # A terminal's Ctrl-C also reaches a run's process, which must leave it to `serve`.
    for child in until(lambda: set(serving.children()) - earlier, process):
        child.send_signal(signal.SIGINT)
    run = until(lambda: ended(run), process)
    assert (run["state_type"], run["name"]) == ("COMPLETED", f"backfill {first} to {last}")

    products = ProductStore(workspace.root)
    assert products.dates("daily")[:2] == [first, last]
    assert products.latest("daily") >= day
    assert (workspace.root / "site/index.html").exists()
    keys = {artifact["key"] for artifact in api.post("/api/artifacts/filter", json={}).json()}
    assert {"daily-forecast", "parameters", "backfill", "site"} <= keys

    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    with pytest.raises(httpx.ConnectError):
        api.get("/api/health")
