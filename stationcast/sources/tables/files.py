"""A user's file as bytes: unpacked, within the size limit, and its text as UTF-8."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from stationcast.errors import InputError

MAX_BYTES = 2**30
MAX_WORKBOOK_BYTES = 2**28
MAX_CELLS = 200_000_000
_BEST_GZIP_RATIO = 1032
_CHUNK = 2**24

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The DWD and the Bureau of Meteorology pack their notes beside the table.
_DATA_IN_ZIP = re.compile(r"^produkt_.*\.txt$|_Data\.csv$")
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_WESTERN = re.compile(r"[À-ÿŒœŠšŽž°ºª²³µ´·‘’“”–—…€£«»©®±\xa0]{1,3}")


@dataclass(frozen=True)
class InputFile:
    """A file on disk, or one that a service sent."""

    name: str
    downloaded: bytes | None = None

    @property
    def stem(self) -> str:
        return Path(self.name).name.partition(".")[0]

    def modified(self) -> float | None:
        return None if self.downloaded is not None else Path(self.name).stat().st_mtime

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")

    def too_large(self, limit: str) -> InputError:
        return self.error(f"more than the limit of {limit}. Split it, by year for instance.")

    def check_cells(self, cells: int) -> None:
        if cells > MAX_CELLS:
            raise self.too_large(f"{MAX_CELLS:,} cells a file")

    def unreadable(self, kind: str, error: Exception) -> InputError:
        reason = str(error).partition("\n")[0][:120].rstrip(".")
        return self.error(f"not readable as {kind} ({reason}). Copy it again, or save it as CSV.")

    @contextmanager
    def within_memory(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise InputError(
                f"not enough memory for {self.name}. Split it, by year for instance."
            ) from None

    def read(self) -> bytes:
        """The content, taken out of gzip or of a zip archive with one file."""
        content = self._packed() if self.downloaded is None else self.downloaded
        try:
            if content.startswith(b"\x1f\x8b"):
                self._check_stated_size(content)
                content = self._within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
            if content.startswith(b"PK\x03\x04"):
                content = self._unzipped(content)
        except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
            raise self.error(f"cannot be unpacked ({error}). Copy or download it again.") from None
        if not content or content.isspace():
            raise self.error("the file is empty. Give one with a header and rows.")
        return content

    def _packed(self) -> bytes:
        try:
            with Path(self.name).open("rb") as file:
                self._check_size(os.fstat(file.fileno()).st_size)
                return self._within_limit(file)
        except OSError as error:
            raise self.error(f"{error.strerror}. Check the path.") from None

    def _check_size(self, size: int) -> None:
        if size > MAX_BYTES:
            raise self.too_large(f"{MAX_BYTES / 2**30:g} GiB a file, packed or unpacked")

    def _check_stated_size(self, packed: bytes) -> None:
        """Gzip ends with its unpacked size, unless it was cut off or exceeds 4 GiB."""
        if MAX_BYTES < int.from_bytes(packed[-4:], "little") < _BEST_GZIP_RATIO * len(packed):
            raise self.too_large(f"{MAX_BYTES / 2**30:g} GiB a file when unpacked, or cut off")

    def _within_limit(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        content = io.BytesIO()
        while chunk := stream.read(_CHUNK):
            content.write(chunk)
            self._check_size(content.tell())
        return content.getvalue()

    def _unzipped(self, content: bytes) -> bytes:
        archive = zipfile.ZipFile(io.BytesIO(content))
        size = sum(member.file_size for member in archive.infolist())
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            if size > MAX_WORKBOOK_BYTES:
                raise self.too_large(f"{MAX_WORKBOOK_BYTES // 2**20} MiB a workbook, unpacked")
            return content
        self._check_size(size)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        names = [name for name in names if _DATA_IN_ZIP.search(name)] or names
        if len(names) != 1:
            raise self.error(f"a zip archive of {len(names)} files. Unpack it and name the files.")
        return self._within_limit(archive.open(names[0]))


def input_files(paths: Paths) -> list[InputFile]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [InputFile(name) for name in dict.fromkeys(os.fspath(path) for path in listed)]


def as_utf8(file: InputFile, content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """A byte-order mark decides, then the user's word, then the bytes themselves."""
    if content.startswith(codecs.BOM_UTF8):
        content, encoding = content[len(codecs.BOM_UTF8) :], "utf-8"
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None:
        encoding = _detect(file, content)
        if encoding.startswith("cp"):
            name = "Big5" if encoding == "cp950" else "Windows-1252"
            notes.append(f"{file.name}: read as {name}. If names look wrong, use --encoding.")
    if encoding == "utf-8" and content.isascii():
        return content
    try:
        # Files joined end to end carry a mark each.
        return content.decode(encoding).replace("\ufeff", "").encode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise file.error(
            f"line {line} is not {encoding} text. Name the encoding with --encoding, "
            "or save the file as UTF-8."
        ) from None


def _detect(file: InputFile, content: bytes) -> str:
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise file.error("not a table. Give CSV, Excel, Parquet or NetCDF.")
    if content.isascii() or _decoded(content, "utf-8") is not None:
        return "utf-8"
    western, big5 = _decoded(content, "cp1252"), _decoded(content, "cp950")
    if western and all(_WESTERN.fullmatch(run) for run in set(_BEYOND_ASCII.findall(western))):
        return "cp1252"
    if big5 and _is_everyday_big5("".join(set(_BEYOND_ASCII.findall(big5)))):
        return "cp950"
    raise file.error(
        "not clearly UTF-8, UTF-16, Big5 or Windows-1252. Name the encoding with --encoding "
        "(big5, gbk, shift_jis, cp1251, ...), or save the file as UTF-8."
    )


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _is_everyday_big5(characters: str) -> bool:
    """Big5 lists signs and everyday characters first. Other encodings land on the rare ones."""
    # Chinese and Korean national encodings fit inside Big5 too, but Big5 seldom fits theirs.
    encoded = characters.encode("cp950", "replace")
    if (
        len(set(characters)) > 3
        and all(byte > 0xA0 for byte in encoded)
        and min(encoded[::2]) >= 0xB0
    ):
        return False
    everyday = [character.encode("cp950", "replace") < b"\xc6\x7f" for character in characters]
    return sum(everyday) >= 0.9 * len(everyday)
