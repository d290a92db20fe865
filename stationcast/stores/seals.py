"""Seals: hidden files that say what was written, so that damage is found and often undone.

A seal holds the digest of each file that it covers, and a copy of those without which sound
numbers could not be read: catalogues, pointers, and a Zarr store's metadata and coordinates.
"""

import base64
import gzip
import hashlib
import json
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass

SUFFIX = ".seal"
"""A folder's seal has this name. That of the file NAME is `.NAME.seal`."""
VERSION = 1

# Damage changes a few neighbouring bytes. A record that differs more and still reads as JSON was
# rewritten on purpose: by a release without seals, or from a backup.
_DAMAGE_BYTES = 4


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass(frozen=True)
class Seal:
    digests: Mapping[str, str]
    copies: Mapping[str, bytes]
    replaced: str | None = None
    """The digest of the content before, which a writer killed after sealing leaves in place."""

    @classmethod
    def of(
        cls, files: Mapping[str, bytes], copied: Collection[str], replaced: bytes | None = None
    ) -> "Seal":
        digests = {name: digest(content) for name, content in files.items()}
        before = None if replaced is None else digest(replaced)
        return cls(digests, {name: files[name] for name in copied}, before)

    @classmethod
    def from_bytes(cls, content: bytes) -> "Seal | None":
        """None when the seal itself is damaged, which gzip's checksum shows, or is newer."""
        try:
            record = json.loads(gzip.decompress(content))
        except (OSError, EOFError, zlib.error, ValueError):
            return None
        if record["version"] > VERSION:
            return None
        copies = {name: base64.b64decode(text) for name, text in record["binary"].items()}
        copies |= {name: text.encode() for name, text in record["text"].items()}
        return cls(record["digests"], copies, record["replaced"])

    def to_bytes(self) -> bytes:
        texts = {name for name in self.copies if name.endswith(".json")}
        record = {
            "version": VERSION,
            "digests": dict(self.digests),
            "replaced": self.replaced,
            "text": {name: self.copies[name].decode() for name in sorted(texts)},
            "binary": {
                name: base64.b64encode(content).decode()
                for name, content in self.copies.items()
                if name not in texts
            },
        }
        return gzip.compress(json.dumps(record).encode(), compresslevel=3, mtime=0)

    def accepts(self, name: str, content: bytes | None) -> bool:
        return content is not None and digest(content) in (self.digests.get(name), self.replaced)

    def contradicts(self, name: str, content: bytes | None) -> bool:
        """Whether a file that is replaced from time to time is lost or damaged."""
        if self.accepts(name, content):
            return False
        if content is None or name not in self.copies:
            return True
        return not _rewritten(self.copies[name], content)


def _rewritten(sealed: bytes, found: bytes) -> bool:
    try:
        before, after = json.loads(sealed), json.loads(found)
    except ValueError:
        return False
    if _format_version(after) > _format_version(before) > 0:
        return True
    start = _common_start(sealed, found)
    end = _common_start(sealed[start:][::-1], found[start:][::-1])
    return max(len(sealed), len(found)) - start - end > _DAMAGE_BYTES


def _common_start(one: bytes, other: bytes) -> int:
    differing = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def _format_version(record: object) -> int:
    version = record.get("format_version") if isinstance(record, dict) else None
    return version if isinstance(version, int) else 0
