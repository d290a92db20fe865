"""One writer per store, under a lock that a crash releases."""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import filelock

from stationcast.errors import StoreError
from stationcast.stores.location import Location

WAIT_SECONDS = 1800.0
LEASE_SECONDS = 60.0


def locked(store: Location, *, wait: float = WAIT_SECONDS) -> AbstractContextManager[None]:
    """Hold the writer's lock of the folder `store`. It is not re-entrant."""
    lock = store / ".lock"
    return _file_lock(lock, wait) if lock.is_local else _lease(lock, wait)


def _busy(lock: Location) -> StoreError:
    store = lock.url.removesuffix("/.lock")
    return StoreError(f"Another command is still writing {store}. Try again when it has ended.")


@contextmanager
def _file_lock(lock: Location, wait: float) -> Iterator[None]:
    Path(lock.url).parent.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(lock.url).acquire(timeout=wait)
    except filelock.Timeout:
        raise _busy(lock) from None
    with held:
        yield


class _Lease:
    """An S3 object taken by conditional writes. Its holder keeps changing it while alive."""

    def __init__(self, lock: Location) -> None:
        self.filesystem = lock.filesystem
        bucket, key, _ = self.filesystem.split_path(lock.url)
        self.address = {"Bucket": bucket, "Key": key}
        self.etag: str | None = None

    def holder(self) -> str | None:
        try:
            return str(self.filesystem.call_s3("head_object", **self.address)["ETag"])
        except FileNotFoundError:
            return None

    def take(self, replacing: str | None) -> bool:
        condition = {"IfMatch": replacing} if replacing else {"IfNoneMatch": "*"}
        try:
            reply = self.filesystem.call_s3(
                "put_object", Body=uuid.uuid4().hex.encode(), **self.address, **condition
            )
        except OSError:
            if self.holder() == replacing:
                raise
            return False
        self.etag = reply["ETag"]
        return True

    def renew_until(self, done: threading.Event) -> None:
        while not done.wait(LEASE_SECONDS / 6):
            with suppress(OSError):
                self.take(self.etag)


@contextmanager
def _lease(lock: Location, wait: float) -> Iterator[None]:
    lease = _Lease(lock)
    started = unchanged_since = time.monotonic()
    seen = None
    while True:
        # Watching for change, not comparing times, needs no agreement between machines' clocks.
        holder = lease.holder()
        if holder != seen:
            seen, unchanged_since = holder, time.monotonic()
        abandoned = time.monotonic() - unchanged_since > LEASE_SECONDS
        if (holder is None or abandoned) and lease.take(holder):
            break
        if time.monotonic() - started > wait:
            raise _busy(lock)
        time.sleep(0.2)
    done = threading.Event()
    renewal = threading.Thread(target=lease.renew_until, args=(done,), daemon=True)
    renewal.start()
    try:
        yield
    finally:
        done.set()
        renewal.join()
        kept = lease.holder() == lease.etag
        if kept:
            lease.filesystem.call_s3("delete_object", **lease.address)
    if not kept:
        raise StoreError(f"The lock {lock} was lost while writing. Run the command again.")
