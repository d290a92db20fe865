"""Where requests go, and how fast."""

import time
from datetime import date

import aiohttp
import pytest
from aiohttp import web

from stationcast.pipeline.fetch import estimate_fetch
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs import transport
from stationcast.sources.gefs.download import on_io_loop
from stationcast.sources.gefs.fields import TMAX, TMIN
from stationcast.sources.gefs.transport import Client, Mirror, S3Bucket, UnreachableError
from tests.sources.gefs.known import workspace


def test_the_users_aws_endpoint_serves_only_the_users_buckets(tmp_path, server, monkeypatch):
    (tmp_path / "config").write_text(f"[default]\nendpoint_url = {server.url}\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))

    def endpoint(address):
        """Of a client that is made and never used."""
        filesystem = S3Bucket(address, GefsSettings(connections=7))._filesystem
        return on_io_loop(filesystem.set_session()).meta.endpoint_url

    assert endpoint("s3://my-copy") == server.url
    for bucket in (GefsSettings().operational, GefsSettings().reforecast):
        assert endpoint(bucket).endswith(".amazonaws.com")


@pytest.mark.parametrize("refusals", [1, 99])
def test_a_302_of_nomads_is_a_pause_and_never_a_file(tmp_path, server, monkeypatch, refusals):
    monkeypatch.setattr(transport, "THROTTLE_SECONDS", 0.2)
    (tmp_path / "file").write_bytes(b"GRIB")
    (tmp_path / "notice").write_bytes(b"<html>Too many requests</html>")
    times = []

    async def throttle(request, reply):
        times.append(time.monotonic())
        if request.path == "/file" and len(times) <= refusals:
            return web.Response(status=302, headers={"Location": "/notice"})
        return None

    async def ask():
        try:
            return await client.get(f"{server.url}/file")
        except UnreachableError as error:
            return str(error)

    async def ask_thrice():
        nonlocal client
        async with aiohttp.ClientSession() as session:
            client = Client(Mirror("nomads", session, throttles=True), pause_seconds=0.001)
            return {await ask() for _ in range(3)}

    client, server.fault = None, throttle
    (answer,) = on_io_loop(ask_thrice())
    assert times[1] - times[0] >= 0.2
    if refusals == 1:
        assert answer == b"GRIB"
    else:
        assert "too many requests" in answer
        assert len(times) == 2


def test_estimates_have_winters_sizes(tmp_path, shared):
    index = (shared / "formats/excerpts/gec00.20221211.pgrb2a.0p50.f006.excerpt.idx").read_text()
    tmax, tmin, after = (int(line.split(":")[1]) for line in index.splitlines()[:3])
    assert TMAX.usual_bytes(12, fine=False) == pytest.approx(tmin - tmax, rel=0.03)
    assert TMIN.usual_bytes(12, fine=False) == pytest.approx(after - tmin, rel=0.03)
    here = workspace(tmp_path, variables=["tmin", "tmax"])
    winter, summer = (estimate_fetch(here, [date(2024, month, 1)]).bytes for month in (1, 7))
    assert winter / summer == pytest.approx(1.64, abs=0.03)
