"""Fixtures for every test. Nothing here reaches beyond loopback."""

import json
import os
import tempfile
import threading
import uuid
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from hypothesis import settings

REAL_DATA = Path(os.environ.get("REAL_DATA_DIR", Path(__file__).parents[2] / "shared"))

# A developer's own servers, keys and settings must not leak into the tests.
for name in [n for n in os.environ if n.startswith(("PREFECT_", "STATIONCAST_", "AWS_"))]:
    del os.environ[name]
_home = tempfile.TemporaryDirectory(prefix="stationcast-tests-")
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    PREFECT_HOME=f"{_home.name}/prefect",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
    STATIONCAST_GEFS__HISTORY="",
    HERBIE_CONFIG_PATH=f"{_home.name}/herbie",
    HERBIE_SAVE_DIR=f"{_home.name}/herbie",
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data (`data/`) and real files (`formats/`), read in place."""
    if not (REAL_DATA / "data").is_dir():
        reason = f"no real data at {REAL_DATA}; set REAL_DATA_DIR"
        (pytest.fail if os.environ.get("REQUIRE_REAL_DATA") else pytest.skip)(reason)
    return REAL_DATA


@pytest.fixture(scope="session")
def s3_endpoint():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield "http://{}:{}".format(*server.get_host_and_port())
    server.stop()


@pytest.fixture
def s3_root(s3_endpoint):
    """An empty place in a new bucket."""
    from stationcast.stores.location import Location

    bucket = f"bucket-{uuid.uuid4().hex[:12]}"
    root = Location(f"s3://{bucket}/data", s3_endpoint)
    root.filesystem.mkdir(bucket)
    return root


@pytest.fixture(params=["disk", "s3"])
def root(request, tmp_path):
    """An empty storage root of each kind."""
    from stationcast.stores.location import Location

    if request.param == "s3":
        return request.getfixturevalue("s3_root")
    return Location(str(tmp_path / "data"))


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The address of the one Prefect server of the test run, which flows then use."""
    from stationcast.flows.server import prefect_server

    with prefect_server(tmp_path_factory.mktemp("prefect")) as address:
        yield address


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    """The folder of a small workspace with every kind of store. Change only a copy of it."""
    from tests.pipeline.whole_workspaces import whole_workspace

    return whole_workspace(tmp_path_factory.mktemp("whole")).folder


@pytest.fixture
def webhook(monkeypatch):
    """The alerts that reach a webhook on loopback. Its path stands for a secret."""
    alerts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            alerts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/secret-token"
        monkeypatch.setenv("STATIONCAST_OPERATIONS__WEBHOOK", address)
        yield alerts
        server.shutdown()


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. Ask for `prefect_api` too when it starts a flow."""
    from stationcast.cli.app import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests of flows share one process, and so one Prefect server."""
    for item in items:
        if "prefect_api" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("prefect"))
