"""What a command leaves in the Prefect UI when it fails or is killed."""

import logging
import os
import socket
import time
from datetime import UTC, date, datetime

import httpx
import psutil
import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.runner import Runner
from prefect.states import Running, Scheduled

from stationcast.errors import SourceError, StationcastError
from stationcast.flows import common
from stationcast.flows.common import station_flow
from stationcast.flows.recovery import as_command, resume_interrupted
from stationcast.flows.server import bypass_proxy, prefect_server
from stationcast.flows.serving import _keeping_schedules, deployments
from stationcast.tasks.common import retried
from tests.pipeline.workspaces import empty_workspace


@retried(name="download", retry_delay_seconds=0)
def download():
    raise SourceError("The bucket is away.")


@station_flow(name="inner")
def inner(workspace: str):
    download()


@station_flow(name="outer")
def outer(workspace: str):
    inner(workspace)


@station_flow(name="dated")
def dated(workspace: str, run_date: date | None = None, wait: bool = False):
    return common.flow_run.name


def test_an_expected_failure_is_logged_once_and_without_a_traceback(prefect_api, tmp_path):
    records, handler = [], logging.Handler()
    handler.emit = records.append
    logging.getLogger("prefect").addHandler(handler)
    try:
        with pytest.raises(SourceError):
            outer(str(tmp_path))
    finally:
        logging.getLogger("prefect").removeHandler(handler)
    assert [r.getMessage() for r in records if "away" in r.getMessage()] == ["The bucket is away."]
    assert not any(record.exc_info for record in records)


@pytest.mark.parametrize(("wait", "day"), [(False, "2026-12-20"), (True, "2026-12-21")])
def test_a_run_is_named_by_the_day_that_it_handles(prefect_api, tmp_path, monkeypatch, wait, day):
    monkeypatch.setattr(common, "scheduled_time", lambda: datetime(2026, 12, 21, 5, tzinfo=UTC))
    assert dated(str(tmp_path), wait=wait) == f"dated {day}"


def test_the_next_command_ends_a_killed_one_s_run_but_not_a_live_one_s(prefect_api, tmp_path):
    given = {"workspace": str(tmp_path)}
    with get_client(sync_client=True) as client:
        with as_command(tmp_path):
            run = client.create_flow_run(outer, parameters=given, state=Running())
            with as_command(tmp_path):
                assert client.read_flow_run(run.id).state.is_running()
        with as_command(tmp_path):
            assert client.read_flow_run(run.id).state.is_crashed()


def applied(workspace):
    runner = Runner("test")
    return [runner.add_deployment(_keeping_schedules(each)) for each in deployments(workspace)]


def test_a_restart_keeps_unchanged_schedules_and_replaces_changed_ones(prefect_api, tmp_path):
    def schedules(folder, daily):
        chosen = {"deployment_prefix": "kept-", "schedules": {"daily": daily}}
        first = applied(empty_workspace(tmp_path / folder, operations=chosen))[0]
        with get_client(sync_client=True) as client:
            return {each.id: each.schedule.cron for each in client.read_deployment(first).schedules}

    assert schedules("a", "0 7 * * *") == schedules("b", "0 7 * * *") != {}
    assert list(schedules("c", "0 8 * * *").values()) == ["0 8 * * *"]
    assert schedules("d", "") == {}


def test_an_interrupted_day_is_scheduled_again_once(prefect_api, tmp_path):
    daily = applied(empty_workspace(tmp_path, operations={"deployment_prefix": "resumed-"}))[0]
    due = datetime(2024, 1, 15, 7, tzinfo=UTC)
    with get_client(sync_client=True) as client:
        run = client.create_flow_run_from_deployment(daily, state=Scheduled(scheduled_time=due))
        client.set_flow_run_state(run.id, Running(), force=True)
        for _ in range(2):
            resume_interrupted([daily], datetime.now(UTC))
        own = client.read_flow_runs(flow_run_filter=FlowRunFilter(deployment_id={"any_": [daily]}))
    assert sorted(each.state_name for each in own) == ["Cancelled", "Scheduled"]
    assert {each.expected_start_time for each in own} == {due}


def test_a_proxy_serves_downloads_but_not_prefect(prefect_api, webhook, monkeypatch):
    proxy = httpx.URL(os.environ["STATIONCAST_OPERATIONS__WEBHOOK"]).copy_with(path="/")
    for name in ("http_proxy", "HTTP_PROXY"):
        monkeypatch.setenv(name, str(proxy))
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "")
    bypass_proxy(prefect_api)
    with get_client(sync_client=True) as client:
        client.read_flows(limit=1)
    assert webhook == []
    with socket.create_server(("127.0.0.1", 0)) as silent:
        httpx.post(f"http://127.0.0.1:{silent.getsockname()[1]}/file", json="through the proxy")
    assert webhook == ["through the proxy"]


def test_a_signal_to_every_process_leaves_the_command_its_server(prefect_api):
    children = psutil.Process().children()
    (server,) = (c for c in children if "stationcast.flows.server_process" in c.cmdline())
    server.terminate()
    time.sleep(0.5)
    assert httpx.get(f"{prefect_api}/health", trust_env=False).is_success


def test_a_server_that_goes_away_is_a_plain_error(prefect_api, tmp_path):
    refused = httpx.ConnectError("refused", request=httpx.Request("POST", f"{prefect_api}/logs"))
    with pytest.raises(StationcastError, match="stopped answering"), prefect_server(tmp_path):
        raise refused
