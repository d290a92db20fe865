"""Byte ranges from a bucket, a folder or a mirror, with timeouts, backoff and a count."""

import asyncio
import random
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import aiohttp
import s3fs

from stationcast.errors import SourceError
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs.cost import Traffic

BACKOFF_SECONDS = (0.25, 1.0, 3.0)
# After this many requests have failed for good in a row, the run's other requests are not sent.
GIVE_UP_AFTER = 8
# NOMADS counts requests by the minute.
THROTTLE_SECONDS = 60.0
_NOAA_BUCKETS = ("s3://noaa-gefs-pds", "s3://noaa-gefs-retrospective")

Range = tuple[int, int] | None

_turn = asyncio.Lock()


class UnreachableError(SourceError):
    """A request failed every time that it was sent."""


class ThrottledError(OSError):
    """The server has had too many requests."""


class Bucket(Protocol):
    async def get(self, key: str, part: Range) -> bytes | None:
        """The file or its bytes from `part[0]` up to `part[1]`. None if there is no such file."""


@dataclass(frozen=True)
class Folder:
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    async def get(self, key: str, part: Range) -> bytes | None:
        try:
            with (self.path / key).open("rb", buffering=0) as file:
                if part is None:
                    return file.read()
                file.seek(part[0])
                return file.read(part[1] - part[0])
        except FileNotFoundError:
            return None


class S3Bucket:
    def __init__(self, address: str, settings: GefsSettings) -> None:
        self.address = address.rstrip("/")
        self._endpoint = settings.chosen_endpoint
        self._is_redirected = bool(self._endpoint) and not settings.endpoint
        # fsspec keeps one instance per set of options, so connections outlive a run.
        self._filesystem = s3fs.S3FileSystem(
            anon=True,
            endpoint_url=self._endpoint,
            client_kwargs={"region_name": "us-east-1"},
            config_kwargs={
                "max_pool_connections": settings.connections,
                "connect_timeout": settings.timeout_seconds,
                "read_timeout": settings.timeout_seconds,
                # An endpoint in the user's AWS configuration is for the user's own buckets.
                "ignore_configured_endpoint_urls": self.address.startswith(_NOAA_BUCKETS),
                "retries": {"total_max_attempts": 1},
                # botocore would build its own name and check the arguments for every request.
                "user_agent": "stationcast",
                "parameter_validation": False,
                "response_checksum_validation": "when_required",
            },
        )
        self._filesystem.retries = 1

    def __str__(self) -> str:
        if self._is_redirected:
            return f"{self.address} (which AWS_ENDPOINT_URL sends to {self._endpoint})"
        return self.address

    async def get(self, key: str, part: Range) -> bytes | None:
        bucket, _, path = f"{self.address}/{key}".removeprefix("s3://").partition("/")
        asked = {"Range": _range_header(part)} if part else {}
        try:
            reply = await self._filesystem._call_s3("get_object", Bucket=bucket, Key=path, **asked)
        except FileNotFoundError:
            return None
        except OSError as error:
            if "InvalidRange" in str(error.__cause__):
                return b""
            raise
        try:
            _check_range(part, reply.get("ContentRange"))
            return bytes(await reply["Body"].read())
        finally:
            reply["Body"].close()


@dataclass(frozen=True)
class Mirror:
    """A web server whose keys are whole addresses. One that `throttles` does so with a 302."""

    name: str
    session: aiohttp.ClientSession
    throttles: bool = False

    def __str__(self) -> str:
        return f"the {self.name} mirror"

    async def get(self, key: str, part: Range) -> bytes | None:
        headers = {"Range": _range_header(part)} if part else {}
        follow = not self.throttles
        async with self.session.get(key, headers=headers, allow_redirects=follow) as reply:
            if reply.status == 302:
                raise ThrottledError("it has had too many requests from this address")
            if reply.status in (404, 416):
                return None if reply.status == 404 else b""
            reply.raise_for_status()
            _check_range(part, reply.headers.get("Content-Range"))
            return await reply.read()


def open_bucket(address: str, settings: GefsSettings, folder: Path) -> Bucket:
    if address.startswith("s3://"):
        return S3Bucket(address, settings)
    return Folder(folder / Path(address).expanduser())


def _range_header(part: tuple[int, int]) -> str:
    return f"bytes={part[0]}-{part[1] - 1}"


def _check_range(part: Range, content_range: Any) -> None:
    if part and not str(content_range).startswith(f"bytes {part[0]}-"):
        raise OSError("the reply is not the range that was asked for")


@dataclass
class Client:
    """One run's use of a bucket.

    With `pause_seconds`, the requests of all runs take turns, and only a throttled one is repeated.
    """

    bucket: Bucket
    traffic: Traffic = field(default_factory=Traffic)
    pause_seconds: float = 0.0
    _failures: int = 0
    _reason: str = ""
    _throttled: bool = False

    async def get(self, key: str, part: Range = None) -> bytes | None:
        for backoff in (0, None) if self.pause_seconds else (*BACKOFF_SECONDS, None):
            if self.pause_seconds:
                await self._take_turn()
            if self._has_given_up:
                break
            self.traffic.requests += 1
            try:
                content = await self.bucket.get(key, part)
            # botocore, aiohttp and the disk share no base class for a failed request.
            except Exception as error:
                self._reason = str(error).strip().rstrip(".") or type(error).__name__
                throttled = isinstance(error, ThrottledError)
                self._throttled |= throttled
                if backoff is None or (self.pause_seconds and not throttled):
                    # Asking on after a minute's rest has not helped would earn a ban.
                    self._failures += GIVE_UP_AFTER if throttled else 1
                    break
                await asyncio.sleep(backoff * random.uniform(0.5, 1))
            else:
                self._failures = 0
                self.traffic.bytes += len(content or b"")
                return content
        raise UnreachableError(f"{self.bucket} does not deliver ({self._reason})")

    async def _take_turn(self) -> None:
        async with _turn:
            if not self._has_given_up:
                await asyncio.sleep(THROTTLE_SECONDS if self._throttled else self.pause_seconds)
                self._throttled = False

    @property
    def _has_given_up(self) -> bool:
        return self._failures >= GIVE_UP_AFTER or self.traffic.stopped
