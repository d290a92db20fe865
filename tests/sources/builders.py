"""Small tables, workspaces and a web server for the tests of observations."""

import threading
from contextlib import contextmanager
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np
import pandas as pd

from stationcast.quality.rows import make_rows
from stationcast.settings.template import render_settings
from stationcast.sources.tables import complete_stations, read_observations, write_stations
from stationcast.workspace import Workspace

HANG = object()


def stations_named(*ids, timezone="Asia/Taipei", **columns):
    return complete_stations(pd.DataFrame(columns, index=list(ids)), timezone=timezone)


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def values_of(rows):
    """{(station, variable, "2020-01-31T18"): value}"""
    times = np.datetime_as_string(rows.time.to_numpy(), "h").tolist()
    keys = zip(rows.station.tolist(), rows.variable.tolist(), times, strict=True)
    return dict(zip(keys, rows.value.astype(float).round(3), strict=True))


def read_values(path, **keywords):
    return values_of(read_observations(path, **{"timezone": "Asia/Taipei"} | keywords).rows)


def series(values, *, station="A", variable="tmin", start="2020-01-01T18"):
    times = pd.date_range(start, periods=len(values))
    return make_rows(pd.Categorical([station] * len(values)), variable, times, values)


def weather(days, *, seed=0, mean=15.0, spread=2.0):
    return np.round(np.random.default_rng(seed).normal(mean, spread, days), 1)


def make_workspace(folder, stations, **settings):
    folder.mkdir(exist_ok=True)
    chosen = {"timezone": stations.timezone.iloc[0]} | settings
    (folder / "stationcast.toml").write_text(render_settings(chosen), encoding="utf-8")
    write_stations(stations, folder / "stations.csv")
    return Workspace.open(folder)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        path, fields = unquote(address.path), dict(parse_qsl(address.query or body))
        answer = self.server.files.get(path, 404)
        if isinstance(answer, list):
            answer = answer.pop(0) if len(answer) > 1 else answer[0]
        answer = answer(fields, self.headers) if callable(answer) else answer
        if answer is HANG:
            self.server.asked.append((path, None))
            self.server.closing.wait()
            return
        content = b"" if isinstance(answer, int) else answer
        content = content.encode() if isinstance(content, str) else content
        status, etag = answer if isinstance(answer, int) else 200, sha256(content).hexdigest()
        if status == 200 and self.headers.get("If-None-Match") == etag:
            status, content = 304, b""
        self.server.asked.append((path, status))
        self.send_response(status)
        for name, value in {"ETag": etag, **self.server.extra_headers}.items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET  # noqa: N815

    def log_message(self, *_):
        pass


@contextmanager
def web_server():
    """Answers from `files`: text, a status, HANG, a function, or a list of these in turn."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.files, server.asked, server.extra_headers = {}, [], {}
        server.closing, server.url = threading.Event(), f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()
