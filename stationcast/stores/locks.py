"""One writer per store, under a lock that a crash releases."""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from stationcast.errors import StoreError
from stationcast.stores import leases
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
    """Unlike filelock's, it leaves the file untouched, so a run with nothing new writes nothing."""
    import fcntl

    Path(lock.url).parent.mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + wait
    with Path(lock.url).open("a") as file:
        while True:
            with suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            if time.monotonic() >= deadline:
                raise _busy(lock)
            time.sleep(0.05)
        yield


@contextmanager
def _lease(lock: Location, wait: float) -> Iterator[None]:
    lease = leases.Lease(lock.filesystem, lock.url, LEASE_SECONDS)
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
    leases.held.append(lease)
    try:
        yield
    finally:
        leases.held.remove(lease)
        done.set()
        renewal.join()
        lease.release()
    if lease.lost:
        raise lease.loss()
