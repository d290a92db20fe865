"""The Prefect server behind a command: the configured one, that of `serve`, or an embedded one."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.request import getproxies

import filelock
import httpx
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from stationcast.errors import InputError, StationcastError
from stationcast.flows.console import plain_console
from stationcast.flows.recovery import as_command

STARTUP_SECONDS = 180
ADDRESS_FILE = ".prefect-address"

_SERVER_DEFAULTS = {
    "PREFECT__SERVER_FINAL": "1",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    # So that a command's last events are stored before its server stops. The task recorder's
    # interval is left alone: Prefect cuts it to whole seconds, and at zero it burns a core.
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.25",
}
_WITHOUT_UI_OR_SCHEDULER = {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}


@contextmanager
def prefect_server(folder: Path, *, ui_port: int | None = None) -> Iterator[str]:
    """Yield the address of the API that flows use inside the block.

    With `ui_port`, a server that has to be started also runs the UI and the scheduler, and the
    workspace's other commands join it.
    """
    with plain_console(), ExitStack() as stack:
        address = get_current_settings().api.url
        if address:
            bypass_proxy(address)
            _require_answer(address)
        else:
            address = _serving(folder) or stack.enter_context(own_server(folder, ui_port))
            bypass_proxy(address)
            stack.enter_context(temporary_settings({PREFECT_API_URL: address}))
            if ui_port is None:
                stack.enter_context(as_command(folder))
        stack.callback(_flush)
        try:
            yield address
        except httpx.TransportError as error:
            if error.request.url.netloc != httpx.URL(address).netloc:
                raise
            raise StationcastError(
                f"The Prefect server at {_shown(address)} stopped answering. What was done is "
                "kept. Start it again, or repeat the command."
            ) from None


def _shown(address: str) -> httpx.URL:
    return httpx.URL(address).copy_with(userinfo=b"")


def bypass_proxy(address: str) -> None:
    """Prefect's clients obey HTTP_PROXY even on loopback. Exempt this one port, and no download."""
    url = httpx.URL(address)
    if url.host not in ("127.0.0.1", "localhost"):
        return
    place = url.netloc.decode()
    exempt = os.environ.get("no_proxy", os.environ.get("NO_PROXY", ""))
    if getproxies().keys() - {"no"} and not {place, "*"} & set(exempt.split(",")):
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{exempt},{place}".lstrip(",")


def _require_answer(address: str) -> None:
    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except (httpx.HTTPError, RuntimeError):
        raise StationcastError(
            f"The Prefect server at {_shown(address)} does not answer or refuses this client. "
            "Start it, check PREFECT_API_AUTH_STRING, or unset PREFECT_API_URL to use the "
            "embedded one."
        ) from None


def _answers(address: str) -> bool:
    try:
        return httpx.get(f"{address}/health", timeout=5, trust_env=False).is_success
    except httpx.HTTPError:
        return False


def _serving(folder: Path) -> str | None:
    """The address that this workspace's `serve` left, if its server is still there."""
    with suppress(FileNotFoundError):
        address = (folder / ADDRESS_FILE).read_text()
        if address.startswith("http://127.0.0.1:") and _answers(address):
            return address
    return None


@contextmanager
def own_server(folder: Path, ui_port: int | None) -> Iterator[str]:
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    log_path = home / "stationcast-server.log"
    with ExitStack() as stack:
        with _listen(ui_port or 0) as listener, log_path.open("a") as log_file:
            address = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
            bypass_proxy(address)
            mode = {"PREFECT_UI_API_URL": "/api"} if ui_port else _WITHOUT_UI_OR_SCHEDULER
            # Two servers that create the same database at once would trip over each other.
            starting = stack.enter_context(filelock.FileLock(home / "stationcast-start.lock"))
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__name__}_process", str(listener.fileno())],
                env={**_SERVER_DEFAULTS, **os.environ, **mode},
                stdin=subprocess.PIPE,
                stdout=log_file,
                stderr=log_file,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # Ctrl-C must reach the flow first
            )
        stack.callback(process.communicate)
        _await_start(process, address, log_path)
        starting.release()
        if ui_port:
            (folder / ADDRESS_FILE).write_text(address)
            stack.callback((folder / ADDRESS_FILE).unlink, missing_ok=True)
        stack.callback(time.sleep, 0.6)  # two flush intervals
        yield address


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Choose another with "
            "--port, or set PREFECT_API_URL to join a running server."
        ) from None


def _await_start(process: "subprocess.Popen[bytes]", address: str, log_path: Path) -> None:
    deadline = time.monotonic() + STARTUP_SECONDS
    while not _answers(address):
        if process.poll() is not None or time.monotonic() > deadline:
            raise StationcastError(f"Prefect's server did not start. The reason is in {log_path}.")
        time.sleep(0.2)


def _flush() -> None:
    APILogWorker.drain_all(timeout=20)
    EventsWorker.drain_all(timeout=20)
