"""A place on a disk or in a bucket, with the few operations that the stores need."""

import hashlib
import json
import mimetypes
import os
import shutil
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from stationcast.errors import InputError, StoreError
from stationcast.stores.leases import require_lease
from stationcast.stores.seals import SUFFIX, Seal


@dataclass(frozen=True)
class Location:
    """An absolute path or an `s3://` address. It pickles, so it can travel to a Dask worker."""

    url: str
    endpoint: str | None = None

    @classmethod
    def resolve(cls, root: str, *, base: Path, endpoint: str | None = None) -> "Location":
        if root.startswith("s3://"):
            return cls(root.rstrip("/"), endpoint)
        if "://" in root:
            raise InputError(f"Cannot store at {root}. Use a folder or an s3:// address.")
        return cls((base / Path(root).expanduser()).resolve().as_posix())

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}", self.endpoint)

    def __str__(self) -> str:
        return self.url

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(self.url.rpartition("/")[0], self.endpoint)

    @property
    def is_local(self) -> bool:
        return not self.url.startswith("s3://")

    @property
    def filesystem(self) -> Any:
        if self.is_local:
            return fsspec.filesystem("file")
        return fsspec.filesystem("s3", **self._s3_options)

    @property
    def _s3_options(self) -> dict[str, Any]:
        # Another process may write at any time, so listings are never remembered.
        return {"endpoint_url": self.endpoint, "use_listings_cache": False}

    def zarr_store(self, *, read_only: bool = False) -> Store:
        if self.is_local:
            return LocalStore(self.url, read_only=read_only)
        return FsspecStore.from_url(self.url, self._s3_options, read_only=read_only)

    def exists(self) -> bool:
        return bool(self.filesystem.exists(self.url))

    def children(self, *, hidden: bool = False) -> list[str]:
        """The sorted names directly inside. Seals, locks and unfinished files are `hidden`."""
        try:
            paths = self.filesystem.ls(self.url, detail=False)
        except FileNotFoundError:
            return []
        names = (path.rstrip("/").rpartition("/")[2] for path in paths)
        return sorted(name for name in names if hidden or not name.startswith("."))

    def read_bytes(self) -> bytes:
        return bytes(self.filesystem.cat_file(self.url))

    def read_if_there(self) -> bytes | None:
        try:
            return self.read_bytes()
        except FileNotFoundError:
            return None

    def files(self) -> list[str]:
        """The sorted paths of all the files inside, at any depth, hidden ones too."""
        return sorted(self._inside(path).lstrip("/") for path in self.filesystem.find(self.url))

    def checksum(self) -> str:
        """Of the names and the bytes of all the files inside."""
        paths = [p for p in sorted(self.filesystem.find(self.url)) if "/." not in self._inside(p)]
        digest = hashlib.sha256()
        contents = self.filesystem.cat_ranges(paths, None, None, on_error="raise")
        for path, content in zip(paths, contents, strict=True):
            digest.update(self._inside(path).encode() + content)
        return digest.hexdigest()

    def _inside(self, path: str) -> str:
        return path.removeprefix(self.url.removeprefix("s3://"))

    def write_bytes(self, content: bytes, *, content_type: str | None = None) -> None:
        """Replace the file in one step: a reader sees the old content or the new."""
        if not self.is_local:
            require_lease(self.url)
            content_type = content_type or mimetypes.guess_type(self.name)[0]
            headers = {"ContentType": content_type} if content_type else {}
            self.filesystem.pipe_file(self.url, content, **headers)
            return
        path = Path(self.url)
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with unfinished.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)

    def write_sealed(self, content: bytes, *, content_type: str | None = None) -> None:
        """Like `write_bytes`, with a seal beside the file. The caller holds the folder's lock."""
        copied = [self.name] if self.name.endswith(".json") else []
        previous = self.read_if_there()
        seal = Seal.of({self.name: content}, copied, previous).to_bytes()
        # In these orders a killed writer never leaves a seal that contradicts its file.
        if previous is not None:
            self.seal_file.write_bytes(seal)
        self.write_bytes(content, content_type=content_type)
        if previous is None:
            self.seal_file.write_bytes(seal)

    @property
    def seal_file(self) -> "Location":
        return self.parent / f".{self.name}{SUFFIX}"

    def read_seal(self) -> Seal | None:
        """This file as a seal, if it is there and sound."""
        try:
            return Seal.from_bytes(self.filesystem.cat_file(self.url))
        except FileNotFoundError:
            return None

    def fill(self, files: Mapping[str, bytes]) -> None:
        """Make this a folder of just these files. It is not one step, so point to it afterwards."""
        self.remove()
        if not self.is_local:
            require_lease(self.url)
            self.filesystem.pipe({f"{self.url}/{name}": content for name, content in files.items()})
            return
        for name, content in files.items():
            path = Path(self.url, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def read_json(self) -> Any:
        """The file's content, or None when there has never been such a file."""
        content = self.read_if_there()
        while (seal := self.seal_file.read_seal()) and seal.contradicts(self.name, content):
            again = self.read_if_there()  # a writer may have come between the two reads
            if again == content and self.seal_file.read_seal() == seal:
                raise damaged(self, "it is missing" if content is None else "it was altered")
            content = again
        try:
            return None if content is None else json.loads(content)
        except ValueError:
            raise damaged(self, "it is not JSON") from None

    def write_json(self, content: Any, *, indent: int | None = 1) -> None:
        text = json.dumps(content, indent=indent, ensure_ascii=False, sort_keys=True)
        self.write_sealed(text.encode(), content_type="application/json")

    def remove(self) -> None:
        """The seal goes first, so that what a killed writer leaves does not pass for damage."""
        require_lease(self.url)
        for place in (self.seal_file, self):
            # `rm` would read brackets in a user's folder name as a pattern.
            if place.is_local:
                path = Path(place.url)
                shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
            elif place.exists():
                place.filesystem.rm(place.url, recursive=True)


def damaged(location: object, reason: object) -> StoreError:
    """The words of codecs, which quote raw checksums, would tell an operator nothing."""
    why = reason if isinstance(reason, str) else "it cannot be decoded"
    if isinstance(reason, FileNotFoundError):
        why = "files are missing"
    return StoreError(f"{location} is damaged ({why}). Run `stationcast repair`.")
