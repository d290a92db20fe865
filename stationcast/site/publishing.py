"""Replaces the site in one step.

Every file is named by its content and never changes. The pages are fixed shells that load one
pointer, which names the files. So whichever pointer a reader gets, the site is whole.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

from stationcast.stores.location import Location

POINTER = "current.js"
FILES = "files"

_POINTER_TEXT = re.compile(rb"stationcast\.files=(\{.*\});\n", re.DOTALL)
_STORED_NAME = re.compile(r".+-[0-9a-f]{12}\.\w+")
_WRITERS = 8
# Spelled out, since the system's own table differs between machines and names no encoding.
_CONTENT_TYPES = {
    "css": "text/css; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
    "geojson": "application/geo+json",
    "html": "text/html; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "nc": "application/x-netcdf",
    "png": "image/png",
    "tif": "image/tiff",
    "xml": "application/atom+xml; charset=utf-8",
    "parquet": "application/vnd.apache.parquet",
}


def replace_site(
    folder: Location, contents: Iterable[tuple[str, bytes]], fixed: Mapping[str, bytes]
) -> None:
    """`fixed` are the files that keep their names. The caller holds the folder's lock."""
    names: dict[str, str] = {}
    present, remaining = set((folder / FILES).children()), iter(contents)

    def add(name: str, content: bytes) -> tuple[str, str]:
        stored = _stored_name(name, content)
        if stored not in present:
            (folder / FILES / stored).write_bytes(content, content_type=_content_type(name))
        return name, stored

    with ThreadPoolExecutor(_WRITERS) as pool:
        # A few at a time, so that a large site is never in memory as a whole.
        while batch := list(islice(remaining, _WRITERS)):
            names.update(pool.map(add, *zip(*batch, strict=True)))
        before = _names_in(_read(folder / POINTER))
        pointer = f"stationcast.files={json.dumps(names)};\n".encode()
        for name, content in {POINTER: pointer, **fixed}.items():
            if _read(folder / name) != content:
                (folder / name).write_sealed(content, content_type=_content_type(name))
        if before != names:
            # The last site's files stay, for readers who are still loading it.
            unused = filter(_STORED_NAME.fullmatch, present - {*names.values(), *before.values()})
            list(pool.map(lambda name: (folder / FILES / name).remove(), unused))
    if folder.is_local:
        for unfinished in Path(folder.url).rglob(".*.partial"):
            unfinished.unlink()


def _stored_name(name: str, content: bytes) -> str:
    stem, _, suffix = name.rpartition(".")
    return f"{stem}-{hashlib.sha256(content).hexdigest()[:12]}.{suffix}"


def _names_in(pointer: bytes) -> dict[str, str]:
    """None from a missing or damaged pointer, which is then simply replaced."""
    match = _POINTER_TEXT.fullmatch(pointer)
    try:
        return dict(json.loads(match[1])) if match else {}
    except ValueError:
        return {}


def _read(file: Location) -> bytes:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        return b""


def _content_type(name: str) -> str:
    return _CONTENT_TYPES[name.rpartition(".")[2]]
