"""Another workspace's fetched runs, read from a folder, a bucket or a plain web server."""

import json
import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import s3fs
from botocore.exceptions import BotoCoreError, NoCredentialsError

from stationcast.errors import InputError, SourceError
from stationcast.sources.gefs.layout import FIRST_REFORECAST
from stationcast.stores.forecasts.ledger import Entry
from stationcast.stores.forecasts.patches import FORMAT, GRIDDED, chunk_key, digest_of, unpacked
from stationcast.stores.forecasts.points import Points, Values
from stationcast.stores.location import Location

Get = Callable[[str], bytes | None]

# The address may be that of a storage root, of a workspace, or of the archive itself.
_INSIDE = ("/forecasts/gefs", "/data/forecasts/gefs", "")
_SETTINGS_FILE = "stationcast.toml"
_MALFORMED = (AttributeError, IndexError, KeyError, TypeError, ValueError)
_TIMEOUT_SECONDS = 60


@dataclass(frozen=True, eq=False)
class OtherPatch:
    name: str
    points: Points
    terrain: Values | None


@dataclass(frozen=True, eq=False)
class OtherArchive:
    address: str
    get: Get
    catalog: dict[str, Any]
    patches: list[OtherPatch]
    simulated: bool

    def years(self) -> range:
        """A web server lists nothing, so each year that GEFSv12 has is asked for."""
        return range(FIRST_REFORECAST.year, datetime.now(UTC).year + 1)

    def entries(self, patch: OtherPatch, year: int) -> dict[tuple[date, str], Entry]:
        address = f"{self.address}/{patch.name}/{year}.json"
        if (ledger := _record(address, self.get)) is None:
            return {}
        try:
            return {
                (date.fromisoformat(day), variable): Entry.from_json(entry)
                for day, run in ledger["runs"].items()
                for variable, entry in run.items()
                if variable in GRIDDED
            }
        except _MALFORMED:
            raise _damaged(address) from None

    def load(self, patch: OtherPatch, day: date, variable: str, entry: Entry) -> Values:
        """Held against the ledger's digest, so that another run's file cannot pass for it."""
        address = f"{self.address}/{patch.name}/{chunk_key(day, variable)}"
        try:
            values = unpacked(self.get(address) or b"", day, len(patch.points), entry)
        except (RuntimeError, ValueError):
            raise _damaged(address) from None
        if digest_of(values) != entry.digest:
            raise _damaged(address)
        return values


def open_other_archive(source: str, endpoint: str | None = None) -> OtherArchive:
    """`endpoint` serves an s3:// source."""
    simulated = False
    if "://" not in source:
        source, endpoint, simulated = _root_of(Path(source).expanduser().resolve(), endpoint)
    get = _getter(source, endpoint)
    for address in (source.rstrip("/") + inside for inside in _INSIDE):
        if (catalog := _record(f"{address}/catalog.json", get)) is not None:
            try:
                return OtherArchive(address, get, catalog, list(_patches(catalog)), simulated)
            except _MALFORMED:
                raise _damaged(f"{address}/catalog.json") from None
    raise InputError(
        f"{source} has no fetched runs that can be read: forecasts/gefs/catalog.json is not there. "
        "Name another workspace or its storage root."
    )


def _root_of(folder: Path, endpoint: str | None) -> tuple[str, str | None, bool]:
    """The file is read as it stands, since this process's STATIONCAST_ variables are not its."""
    for workspace in (folder, *folder.parents[:3]):
        if not (file := workspace / _SETTINGS_FILE).is_file():
            continue
        try:
            settings = tomllib.loads(file.read_text(encoding="utf-8-sig"))
            storage, simulated = settings.get("storage", {}), bool(settings.get("simulated"))
            root = Location.resolve(storage.get("root", "data"), base=workspace).url
        except _MALFORMED as error:
            raise InputError(f"{file} is unreadable ({error}). Correct it.") from None
        if workspace == folder:
            return root, storage.get("endpoint", endpoint), simulated
        if folder.is_relative_to(root):
            return str(folder), endpoint, simulated
    return str(folder), endpoint, False


def _patches(catalog: dict[str, Any]) -> Iterator[OtherPatch]:
    for record in catalog["patches"]:
        points = np.array(record["points"], np.int64)
        terrain = np.array(record["terrain"], np.float32) if "terrain" in record else None
        is_sound = re.fullmatch(r"\w+", record["name"]) and (np.diff(points) > 0).all()
        if not is_sound or (terrain is not None and terrain.shape != points.shape):
            raise ValueError(record["name"])
        yield OtherPatch(record["name"], points, terrain)


def _record(address: str, get: Get) -> dict[str, Any] | None:
    if (content := get(address)) is None:
        return None
    try:
        record = dict(json.loads(content))
    except _MALFORMED:
        raise _damaged(address) from None
    if record.get("store_kind") != FORMAT.kind:
        raise _damaged(address)
    FORMAT.check(record, Location(address))
    return record


def _damaged(address: str) -> SourceError:
    return SourceError(
        f"{address} is missing or damaged. Have `stationcast repair` run in that workspace, and "
        "import again."
    )


def _getter(source: str, endpoint: str | None) -> Get:
    scheme = source.partition("://")[0] if "://" in source else ""
    if scheme not in ("", "s3", "http", "https"):
        raise InputError(f"Cannot read {source}. Use a folder, or an s3:// or https:// address.")
    read = _web_reader() if "http" in scheme else _s3_reader(endpoint) if scheme else _read_file

    def get(address: str) -> bytes | None:
        try:
            return read(address)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, BotoCoreError, httpx.HTTPError, httpx.InvalidURL) as error:
            raise SourceError(
                f"{address} cannot be read ({error}). Import again to resume."
            ) from None

    return get


def _read_file(address: str) -> bytes:
    return Path(address).read_bytes()


def _s3_reader(endpoint: str | None) -> Callable[[str], bytes]:
    ways = [s3fs.S3FileSystem(anon=anon, endpoint_url=endpoint) for anon in (False, True)]

    def read(address: str) -> bytes:
        """With the user's keys, and without any if there are none or the bucket refuses them."""
        for filesystem in list(ways):
            try:
                return bytes(filesystem.cat_file(address))
            except NoCredentialsError:
                ways.remove(filesystem)
            except PermissionError:
                pass  # A bucket that may not be listed also refuses a file that it lacks.
        raise FileNotFoundError(address)

    return read


def _web_reader() -> Callable[[str], bytes]:
    client = httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=True)

    def read(address: str) -> bytes:
        reply = client.get(address)
        if reply.status_code in (403, 404):
            raise FileNotFoundError(address)
        if reply.is_error:
            raise OSError(f"HTTP {reply.status_code}")
        return reply.content

    return read
