"""Published products: immutable editions, each behind its run's pointer."""

import gzip
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, Literal

import xarray as xr

from stationcast.errors import StoreError
from stationcast.stores.datasets import (
    POINTER,
    Format,
    NewerFormatError,
    damaged,
    load_dataset,
    open_dataset,
    write_dataset,
)
from stationcast.stores.location import Location
from stationcast.stores.locks import locked

Kind = Literal["daily", "weekly"]
KINDS: tuple[Kind, ...] = ("daily", "weekly")
FORMAT = Format("product", 1)
ZARR = "forecast.zarr"
RECORD = "edition.json"

# A run is the newest until 31 h after its start. Its weeks arrive a day later, or up to three.
_REAL_TIME = {"daily": timedelta(hours=36), "weekly": timedelta(hours=96)}


def is_in_time(kind: str, run: date, published: str) -> bool:
    """Whether a product published at this time could still be acted on as the newest."""
    age = datetime.fromisoformat(published) - datetime.combine(run, time(), UTC)
    return age <= _REAL_TIME[kind]


@dataclass(frozen=True)
class ProductStore:
    root: Location

    def folder(self, kind: str) -> Location:
        return self.root / "products" / kind

    def dates(self, kind: str) -> list[date]:
        """The runs that have a product, oldest first."""
        return [run for run in self._run_folders(kind) if self._pointer(kind, run).exists()]

    def edition(self, kind: str, run: date) -> Location | None:
        """The folder of the run's current edition."""
        pointer = self._pointer(kind, run).read_json()
        return None if pointer is None else self.folder(kind) / str(run) / pointer["edition"]

    def issued(self, kind: str, run: date) -> Location | None:
        """The folder of the edition that was issued in real time, if one was."""
        pointer = self._pointer(kind, run).read_json()
        if pointer is None:
            return None
        name = pointer["issued"] if "issued" in pointer else self._first_in_time(kind, run)
        return self.folder(kind) / str(run) / name if name else None

    def inputs(self, kind: str, run: date) -> str | None:
        """The fingerprint of what the run's current edition was made from."""
        return (self._pointer(kind, run).read_json() or {}).get("inputs")

    def latest(self, kind: str) -> date | None:
        newest_first = reversed(self._run_folders(kind))
        return next((run for run in newest_first if self._pointer(kind, run).exists()), None)

    def open(self, kind: str, run: date, edition: Location | None = None) -> xr.Dataset:
        return open_dataset((edition or self._published(kind, run)) / ZARR, FORMAT)

    def load(self, kind: str, run: date, edition: Location | None = None) -> xr.Dataset:
        return load_dataset((edition or self._published(kind, run)) / ZARR, FORMAT)

    def sound(self, kind: str, run: date) -> xr.Dataset | None:
        """The run's product, opened lazily, unless it is absent or cannot be opened."""
        try:
            return self.open(kind, run)
        except NewerFormatError:
            raise
        except StoreError:
            return None

    def publish(
        self, product: xr.Dataset, files: Mapping[str, bytes], inputs: str | None = None
    ) -> None:
        """Write the edition, then point to it. Earlier editions stay as they were published."""
        kind, run = product.attrs["kind"], date.fromisoformat(product.attrs["run_date"])
        edition = self.folder(kind) / str(run) / product.attrs["edition"]
        with locked(self.folder(kind)):
            if not (edition / RECORD).exists():
                edition.remove()  # what a killed writer left
                write_dataset(product, edition / ZARR, FORMAT, shuffle=True)
                for name, content in files.items():
                    (edition / name).write_sealed(content)
                used = {name for names in product.parameters.values.flat for name in names.split()}
                (edition / RECORD).write_json({"files": sorted(files), "parameters": sorted(used)})
            issued = self.issued(kind, run)
            if product.attrs.get("issued") == "real_time" and (
                issued is None or _attrs(issued)["partial"]
            ):
                issued = edition
            pointer = {"edition": edition.name, "issued": issued and issued.name, "inputs": inputs}
            self._pointer(kind, run).write_json(pointer)
        self.refresh_latest(kind)

    def refresh_latest(self, kind: str) -> None:
        """Copy the newest run's files to `latest/`. An older run can never get there."""
        folder = self.folder(kind)
        with locked(folder):
            run = self.latest(kind)
            if run is None:
                return
            edition = self._published(kind, run)
            pointer = {"run_date": str(run), "path": f"{run}/{edition.name}"}
            if (folder / "latest.json").read_json() == pointer:
                return
            for name, content in plain_files(edition):
                (folder / "latest" / name).write_bytes(content)
            (folder / "latest.json").write_json(pointer)

    def parameters_in_use(self) -> set[str]:
        """The parameter stores that any edition of any product names."""
        records = ((edition / RECORD).read_json() for edition in self._editions())
        return {name for record in records if record for name in record["parameters"]}

    def _first_in_time(self, kind: str, run: date) -> str | None:
        """For a pointer that does not name the issued edition: the first that lacked nothing."""
        folder = self.folder(kind) / str(run)
        names = [n for n in folder.children() if n != POINTER and (folder / n / RECORD).exists()]
        made = sorted((_attrs(folder / name)["created"], name) for name in names)
        in_time = [name for created, name in made if is_in_time(kind, run, created)]
        whole = [name for name in in_time if not _attrs(folder / name)["partial"]]
        return next(iter(whole + in_time[-1:]), None)

    def _editions(self) -> Iterator[Location]:
        for kind in KINDS:
            for run in self._run_folders(kind):
                folder = self.folder(kind) / str(run)
                yield from (folder / name for name in folder.children() if name != POINTER)

    def _run_folders(self, kind: str) -> list[date]:
        names = self.folder(kind).children()
        return [date.fromisoformat(n) for n in names if re.fullmatch(r"\d{4}-\d\d-\d\d", n)]

    def _pointer(self, kind: str, run: date) -> Location:
        return self.folder(kind) / str(run) / POINTER

    def _published(self, kind: str, run: date) -> Location:
        edition = self.edition(kind, run)
        if edition is None:
            raise StoreError(
                f"There is no {kind} product for {run}. Make it with `stationcast forecast "
                f"--date {run}`."
            )
        return edition


def plain_files(edition: Location) -> Iterator[tuple[str, bytes]]:
    """The names and contents of an edition's other formats, with any that are gzipped unpacked."""
    for name in (edition / RECORD).read_json()["files"]:
        content = (edition / name).read_bytes()
        try:
            unpacked = gzip.decompress(content) if name.endswith(".gz") else content
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise damaged(edition / name, "it cannot be unpacked") from error
        yield name.removesuffix(".gz"), unpacked


def _attrs(edition: Location) -> dict[str, Any]:
    """Many times quicker than opening the store."""
    metadata = (edition / ZARR / "zarr.json").read_json()
    if not isinstance(metadata, dict) or "created" not in metadata.get("attributes", {}):
        raise damaged(edition / ZARR, "its attributes are missing")
    return dict(metadata["attributes"])
