import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from botocore.exceptions import ClientError, EndpointConnectionError
from s3fs.errors import translate_boto_error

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


def failing_lock_writes(root, monkeypatch, errors):
    """The next writes of a lock raise these errors."""
    call = type(root.filesystem).call_s3

    def call_s3(filesystem, method, **request):
        if method == "put_object" and errors:
            raise errors.pop(0)
        return call(filesystem, method, **request)

    monkeypatch.setattr(type(root.filesystem), "call_s3", call_s3)


def test_a_connection_error_does_not_end_the_renewal(s3_root, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.5)
    errors = [EndpointConnectionError(endpoint_url=s3_root.endpoint)]
    with locks.locked(s3_root):
        failing_lock_writes(s3_root, monkeypatch, errors)
        with pytest.raises(StoreError, match="still writing"):
            locks.locked(s3_root, wait=2.5).__enter__()
    assert not errors


def test_a_conflict_of_conditional_writes_is_retried(s3_root, monkeypatch):
    answer = {
        "Error": {"Code": "ConditionalRequestConflict", "Message": "A conflicting operation"},
        "ResponseMetadata": {"HTTPStatusCode": 409},
    }
    errors = [translate_boto_error(ClientError(answer, "PutObject")) for _ in range(2)]
    failing_lock_writes(s3_root, monkeypatch, errors)
    with locks.locked(s3_root):
        assert not errors


def test_a_writer_that_lost_its_lease_publishes_nothing(s3_root):
    pointer = s3_root / "current.json"
    pointer.write_json("before")

    def write_after_a_rival_has_entered():
        with locks.locked(s3_root):
            s3_root.filesystem.pipe_file((s3_root / ".lock").url, b"the rival's")
            pointer.write_json("after")

    with pytest.raises(StoreError, match="was lost"):
        write_after_a_rival_has_entered()
    assert pointer.read_json() == "before"
    assert (s3_root / ".lock").read_bytes() == b"the rival's"
