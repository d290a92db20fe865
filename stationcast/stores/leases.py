"""The writer's lock on S3: an object taken by conditional writes, and changed while it is held."""

import threading
import time
import uuid
from contextlib import suppress
from typing import Any

from stationcast.errors import StoreError

# S3 answers 409 when conditional writes cross, and 412 when the object has changed meanwhile.
_CONFLICTS = (409, 412)
_CONFLICT_PAUSES_SECONDS = (0.1, 0.2, 0.5, 1.0, 2.0, 4.0)
_RENEWALS_A_TERM = 6
# A rival enters after a whole term without change. The rest is left for a write under way.
_SAFE_SHARE_OF_TERM = 2 / 3

held: list["Lease"] = []
"""The leases of this process."""


def require_lease(url: str) -> None:
    """Refuse a write under a lease of this process that another writer may have taken."""
    for lease in [*held]:
        if url.startswith(f"{lease.folder}/"):
            lease.require()


class Lease:
    def __init__(self, filesystem: Any, url: str, term: float) -> None:
        self.filesystem, self.folder, self.term = filesystem, url.rpartition("/")[0], term
        bucket, key, _ = filesystem.split_path(url)
        self.address = {"Bucket": bucket, "Key": key}
        self.lost = False
        self._owner = uuid.uuid4().hex
        self._etag: str | None = None
        self._renewed = 0.0
        self._renewing = threading.Lock()

    def holder(self) -> str | None:
        """Changes for as long as the holder is alive."""
        return self._head().get("ETag")

    def take(self, replacing: str | None) -> bool:
        """Write the object, if it is still as it was seen. False when another writer has it."""
        for pause in _CONFLICT_PAUSES_SECONDS:
            try:
                self._write(replacing)
                return True
            except OSError as error:
                seen = self._head()
                if seen.get("ETag") == replacing and _status(error) not in _CONFLICTS:
                    raise
            # A write of ours may have gone through, with only its answer lost.
            if seen.get("ETag") != replacing and not self._is_ours(seen):
                return False
            replacing = seen.get("ETag")
            time.sleep(pause)
        raise StoreError(f"S3 keeps refusing the lock of {self.folder} as in conflict. Try again.")

    def _write(self, replacing: str | None) -> None:
        began = time.monotonic()
        reply = self.filesystem.call_s3(
            "put_object",
            Body=uuid.uuid4().hex.encode(),
            Metadata={"owner": self._owner},
            **self.address,
            **({"IfMatch": replacing} if replacing else {"IfNoneMatch": "*"}),
        )
        self._etag, self._renewed = reply["ETag"], began

    def _is_ours(self, seen: dict[str, Any]) -> bool:
        return bool(seen.get("Metadata", {}).get("owner") == self._owner)

    def _head(self) -> dict[str, Any]:
        try:
            return dict(self.filesystem.call_s3("head_object", **self.address))
        except FileNotFoundError:
            return {}

    def renew(self) -> None:
        # Connection errors come as botocore's and aiohttp's own types. None may end the renewal.
        with self._renewing, suppress(Exception):
            self.lost = self.lost or not self.take(self._etag)

    def renew_until(self, done: threading.Event) -> None:
        while not (done.wait(self.term / _RENEWALS_A_TERM) or self.lost):
            self.renew()

    def require(self) -> None:
        """One request a write: only S3 knows whether the lease is still ours."""
        if self._is_old():
            self.renew()
        if self.lost or self._is_old() or not self._is_ours(self._head()):
            self.lost = True
            raise self.loss()

    def _is_old(self) -> bool:
        return time.monotonic() - self._renewed > _SAFE_SHARE_OF_TERM * self.term

    def release(self) -> None:
        """One that cannot be released runs out."""
        with suppress(Exception):
            self.lost = self.lost or not self._is_ours(self._head())
            if not self.lost:
                self.filesystem.call_s3("delete_object", **self.address)

    def loss(self) -> StoreError:
        return StoreError(
            f"The lock of {self.folder} was lost while writing. Run the command again."
        )


def _status(error: OSError) -> int | None:
    """The HTTP status behind one of s3fs's errors."""
    response = getattr(error.__cause__, "response", None) or {}
    return response.get("ResponseMetadata", {}).get("HTTPStatusCode")  # type: ignore[no-any-return,unused-ignore]
