import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from stationcast.errors import StoreError
from stationcast.stores import locks
from stationcast.stores.location import Location


def test_writers_take_turns(root):
    counter = root / "count.json"
    counter.write_json(0)

    def add_one(_):
        with locks.locked(root):
            seen = counter.read_json()
            time.sleep(0.02)
            counter.write_json(seen + 1)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add_one, range(6)))
    assert counter.read_json() == 6


def test_a_held_lock_is_reported(root):
    with locks.locked(root), pytest.raises(StoreError, match="still writing"):
        locks.locked(root, wait=0.1).__enter__()


def test_a_killed_writer_releases_its_lock(tmp_path):
    code = "import filelock, sys\nwith filelock.FileLock(sys.argv[1]): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    folder = Location(str(tmp_path))
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / ".lock"], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(StoreError):
            locks.locked(folder, wait=0).__enter__()
        writer.kill()
    with locks.locked(folder, wait=5):
        assert writer.returncode < 0


def test_an_abandoned_lease_is_taken_over_but_a_live_one_is_not(s3_root, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.5)
    (s3_root / ".lock").write_bytes(b"left by a crash")
    with locks.locked(s3_root, wait=30), pytest.raises(StoreError, match="still writing"):
        locks.locked(s3_root, wait=2.5).__enter__()
    assert not (s3_root / ".lock").exists()
