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

    def children(self) -> list[str]:
        """The sorted names directly inside, without unfinished files."""
        try:
            paths = self.filesystem.ls(self.url, detail=False)
        except FileNotFoundError:
            return []
        names = (path.rstrip("/").rpartition("/")[2] for path in paths)
        return sorted(name for name in names if not name.startswith("."))

    def read_bytes(self) -> bytes:
        return bytes(self.filesystem.cat_file(self.url))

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

    def fill(self, files: Mapping[str, bytes]) -> None:
        """Make this a folder of just these files. It is not one step, so point to it afterwards."""
        self.remove()
        if not self.is_local:
            self.filesystem.pipe({f"{self.url}/{name}": content for name, content in files.items()})
            return
        for name, content in files.items():
            path = Path(self.url, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def read_json(self) -> Any:
        """The file's content, or None when there is no such file."""
        try:
            return json.loads(self.read_bytes())
        except FileNotFoundError:
            return None
        except ValueError:
            raise StoreError(f"{self} is damaged. Restore it from a backup or delete it.") from None

    def write_json(self, content: Any) -> None:
        text = json.dumps(content, indent=1, ensure_ascii=False, sort_keys=True)
        self.write_bytes(text.encode(), content_type="application/json")

    def remove(self) -> None:
        # `rm` would read brackets in a user's folder name as a pattern.
        if self.is_local:
            path = Path(self.url)
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        elif self.exists():
            self.filesystem.rm(self.url, recursive=True)
