"""Polite requests to one service, with time limits and retries."""

import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any, Self

import httpx
import tenacity

from stationcast.errors import SourceError
from stationcast.settings.observations import ObservationSettings

MAX_REPLY_BYTES = 2**29
_LONGEST_PAUSE_SECONDS = 120
# A reply that trickles in is given this many times the time limit for silence.
_PATIENCE = 20
# After this many requests in a row have failed, the service is down: each is tried only once.
_FAILURES_UNTIL_DOWN = 3
# And after this many, nothing more is asked of it in this update.
_FAILURES_UNTIL_LEFT = 10
# Pauses that double this often outlast a limit counted by the minute: six minutes by default.
_THROTTLED_TRIES = 9
# The pace halves at each refusal, down to this share, and regains a little with each answer.
_SLOWEST_PACE, _RECOVERY = 1 / 32, 1.02


@dataclass(frozen=True)
class Reply:
    url: str
    content: bytes
    """Empty when the file has not changed since the `etag` that was sent."""
    etag: str | None


class _PassingError(SourceError):
    """A fault that another try may not meet."""


class UnreachableError(SourceError):
    """The service gave no answer at all."""


class _ThrottledError(SourceError):
    """The service asks for fewer requests."""


class _SilenceError(_PassingError):
    pass


def public(url: str) -> str:
    """The address without any password in it."""
    return str(httpx.URL(url).copy_with(username=None, password=None))


@cache
def _trust(strict: bool) -> ssl.SSLContext:
    trust = httpx.create_ssl_context()
    if not strict:
        # Chain and host name are still verified. Only the checks of form are relaxed.
        trust.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return trust


class Service:
    def __init__(self, settings: ObservationSettings, *, strict_certificates: bool = True) -> None:
        self._settings = settings
        self._next_request = 0.0
        self._failures = 0
        self._pace = 1.0
        self._refusals = 0
        self._left: SourceError | None = None
        try:
            # httpx takes HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY from the environment.
            self._client = httpx.Client(
                timeout=settings.timeout_seconds,
                follow_redirects=True,
                verify=_trust(strict_certificates),
                headers={"User-Agent": "stationcast"},
            )
        except (ImportError, ValueError, httpx.InvalidURL):
            raise SourceError(
                "the proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used. Give it as "
                "http://HOST:PORT; a SOCKS proxy needs `pip install socksio`."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def get(self, url: str, *, etag: str | None = None, **query: str) -> Reply | None:
        """The file, or None when there is no such file."""
        headers = {"If-None-Match": etag} if etag else {}
        return self._retried("GET", url, headers=headers, params=query or None)

    def require(self, url: str, *, etag: str | None = None, **query: str) -> Reply:
        return _found(url, self.get(url, etag=etag, **query))

    def post(self, url: str, form: Mapping[str, str], headers: Mapping[str, str]) -> Reply:
        return _found(url, self._retried("POST", url, data=form, headers=headers))

    def _retried(self, method: str, url: str, **request: Any) -> Reply | None:
        if self._left:
            raise type(self._left)(f"{public(url)}: {self._left}.")
        retries = self._settings.retries if self._failures < _FAILURES_UNTIL_DOWN else 0
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_PassingError),
            stop=tenacity.stop_after_attempt(1 + retries),
            wait=tenacity.wait_exponential(4 / self._settings.requests_per_second, max=60),
            reraise=True,
        )
        try:
            reply = retrying(self._patiently, method, url, **request)
        except SourceError as error:
            self._failures += 1
            kind = UnreachableError if isinstance(error, _SilenceError) else SourceError
            if self._failures >= _FAILURES_UNTIL_LEFT or self._refusals >= 2 * _THROTTLED_TRIES:
                self._left = kind(str(error))
            raise kind(f"{public(url)}: {error}.") from None
        self._failures = 0
        return reply

    def _patiently(self, method: str, url: str, **request: Any) -> Reply | None:
        """Under throttling every request slows down, and this one waits for its turn."""
        tries = _THROTTLED_TRIES if self._settings.retries else 1
        for refused in count(1):
            try:
                reply = self._send(method, url, **request)
                break
            except _ThrottledError:
                self._refusals += 1
                self._pace = max(self._pace / 2, _SLOWEST_PACE)
                if refused >= tries:
                    raise
                pause = min(
                    2 ** (refused + 1) / self._settings.requests_per_second, _LONGEST_PAUSE_SECONDS
                )
                self._next_request = max(self._next_request, time.monotonic() + pause)
        self._refusals, self._pace = 0, min(1.0, self._pace * _RECOVERY)
        return reply

    def _send(self, method: str, url: str, **request: Any) -> Reply | None:
        time.sleep(max(0.0, self._next_request - time.monotonic()))
        self._next_request = time.monotonic() + 1 / (
            self._pace * self._settings.requests_per_second
        )
        try:
            with self._client.stream(method, url, **request) as response:
                return self._reply(public(url), response)
        except httpx.TimeoutException:
            raise _SilenceError(f"no answer in {self._settings.timeout_seconds:g} s") from None
        except httpx.HTTPError as error:
            raise _SilenceError(f"the connection failed ({error})") from None

    def _reply(self, url: str, response: httpx.Response) -> Reply | None:
        status, etag = response.status_code, response.headers.get("ETag")
        if status == httpx.codes.NOT_FOUND:
            return None
        if status == httpx.codes.NOT_MODIFIED:
            return Reply(url, b"", response.request.headers.get("If-None-Match"))
        if (pause := response.headers.get("Retry-After", "")).isdecimal():
            self._next_request = time.monotonic() + min(int(pause), _LONGEST_PAUSE_SECONDS)
        # GitHub also refuses with 403 when its limit is reached.
        is_limit = pause or response.headers.get("X-RateLimit-Remaining") == "0"
        if status == httpx.codes.TOO_MANY_REQUESTS or (
            status == httpx.codes.FORBIDDEN and is_limit
        ):
            raise _ThrottledError(f"HTTP {status}, too many requests")
        if status != httpx.codes.OK:
            passing = status == httpx.codes.REQUEST_TIMEOUT or response.is_server_error
            raise (_PassingError if passing else SourceError)(f"HTTP {status}")
        content = self._body(response)
        if not content.strip():
            raise _PassingError("an empty reply")
        if content[:200].lstrip().lower().startswith((b"<!doctype", b"<html", b"<head", b"<h1")):
            raise _PassingError("a web page in place of data")
        return Reply(url, content, etag)

    def _body(self, response: httpx.Response) -> bytes:
        deadline = time.monotonic() + _PATIENCE * self._settings.timeout_seconds
        content = bytearray()
        for chunk in response.iter_bytes():
            content += chunk
            if len(content) > MAX_REPLY_BYTES:
                raise SourceError(f"a reply of more than {MAX_REPLY_BYTES // 2**20} MiB")
            if time.monotonic() > deadline:
                raise _PassingError("a reply too slow to wait for")
        return bytes(content)


def _found(url: str, reply: Reply | None) -> Reply:
    if reply is None:
        raise SourceError(f"{public(url)}: HTTP 404, no such file. Check the address.")
    return reply
