"""Parameter stores: immutable, and named by what they were trained on. That is the cache."""

import base64
import zlib
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import xarray as xr

from stationcast.errors import StoreError
from stationcast.stores.datasets import (
    POINTER,
    Format,
    load_dataset,
    write_dataset,
)
from stationcast.stores.location import Location
from stationcast.stores.locks import locked

FORMAT = Format("parameters", 1)
# Version 2 names a store for each block of stations. One block is still written as version 1.
_POINTER_FORMAT, _ONE_BLOCK = Format("training", 2), Format("training", 1)


@dataclass(frozen=True)
class Learnt:
    """What one variable's stores were trained on."""

    runs: str
    """The verified runs: the seconds from each start to the next, deflated, in base 64."""
    last_observed: str
    versions: dict[str, int]
    """Of each method's code."""

    @classmethod
    def of(cls, starts: np.ndarray, last_observed: str, versions: dict[str, int]) -> "Learnt":
        steps = np.diff(starts.astype("datetime64[s]").astype("<i8"), prepend=0)
        runs = base64.b64encode(zlib.compress(steps.tobytes())).decode()
        return cls(runs, last_observed, versions)

    @property
    def starts(self) -> np.ndarray:
        steps = np.frombuffer(zlib.decompress(base64.b64decode(self.runs)), "<i8")
        return steps.cumsum().astype("datetime64[s]")


@dataclass(frozen=True)
class Training:
    """The parameter stores in use, and the state of the workspace when they were chosen."""

    stores: dict[str, dict[str, str]]
    """Names by variable and method. With several blocks of stations, a name each, spaced."""
    options: str
    history: str
    last_run: str
    trained: str
    learnt: dict[str, Learnt] = field(default_factory=dict)
    """By variable. Records of the first release have none."""
    hindcast_due: bool = False
    """Whether these stores have yet to be scored. A killed run leaves that to the next."""

    @property
    def names(self) -> set[str]:
        named = (names for methods in self.stores.values() for names in methods.values())
        return {name for names in named for name in names.split()}

    def by_block(self) -> list[dict[str, dict[str, str]]]:
        """Each block's stores. A variable that some block lacks is in none."""
        counts = {v: min(len(n.split()) for n in own.values()) for v, own in self.stores.items()}
        count = max(counts.values(), default=1)
        return [
            {
                variable: {method: names.split()[block] for method, names in own.items()}
                for variable, own in self.stores.items()
                if counts[variable] == count
            }
            for block in range(count)
        ]

    def version(self, variable: str, method: str) -> int:
        return self.learnt[variable].versions.get(method, 1) if variable in self.learnt else 1

    @property
    def age(self) -> timedelta:
        return datetime.now(UTC) - datetime.fromisoformat(self.trained)


@dataclass(frozen=True)
class ParameterStores:
    """`NAME.zarr` counts only once `NAME.json` stands beside it."""

    root: Location

    @property
    def folder(self) -> Location:
        return self.root / "parameters"

    def names(self) -> list[str]:
        files = (name for name in self.folder.children() if name != POINTER)
        return sorted({name.rpartition(".")[0] for name in files})

    def load(self, name: str) -> xr.Dataset:
        self.require_sound(name)
        return load_dataset(self.folder / f"{name}.zarr", FORMAT)

    def require_sound(self, name: str) -> None:
        if not self.is_sound(name):
            raise StoreError(
                f"{self.folder / name}.zarr is damaged or missing. Run `stationcast train`."
            )

    def is_sound(self, name: str) -> bool:
        """Whether the store is there, with every byte as it was written."""
        store, receipt = self.folder / f"{name}.zarr", _intact(self._receipt(name))
        if receipt is None:
            return False
        FORMAT.check(receipt, store)
        return bool(receipt["checksum"] == store.checksum())

    def save(self, name: str, parameters: xr.Dataset, chunks: Mapping[str, int]) -> None:
        with locked(self.folder):
            if self.is_sound(name):
                return
            self._remove(name)
            store = self.folder / f"{name}.zarr"
            write_dataset(parameters, store, FORMAT, chunks=chunks)
            receipt = {"created": datetime.now(UTC).isoformat(), "checksum": store.checksum()}
            self._receipt(name).write_json(FORMAT.attrs | receipt)

    def training(self) -> Training | None:
        """What `train` last chose."""
        pointer = self.folder / POINTER
        record = _intact(pointer)
        if record is None:
            return None
        _POINTER_FORMAT.check(record, pointer)
        learnt = {name: Learnt(**each) for name, each in record.get("learnt", {}).items()}
        due = record.get("hindcast_due", False)
        return Training(**record["training"], learnt=learnt, hindcast_due=due)

    def use(self, training: Training) -> None:
        with locked(self.folder):
            self.training()  # refuses to replace a newer format
            self._point_to(training)

    def note_hindcast(self, scored: Training) -> None:
        with locked(self.folder):
            if self.training() == scored:
                self._point_to(replace(scored, hindcast_due=False))

    def _point_to(self, training: Training) -> None:
        """Later fields stand beside those of the first release, which can then still read it."""
        fields = asdict(training)
        later = {name: fields.pop(name) for name in ("learnt", "hindcast_due")}
        layout = _ONE_BLOCK if len(training.by_block()) == 1 else _POINTER_FORMAT
        (self.folder / POINTER).write_json({**layout.attrs, **later, "training": fields})

    def prune(self, keep: Collection[str], older_than: timedelta, *, dry_run: bool) -> list[str]:
        """Remove old stores that are neither current nor in `keep`. Returns their names."""
        with locked(self.folder):
            training = self.training()
            needed = {*keep, *(training.names if training else ())}
            unused = [name for name in self.names() if name not in needed]
            removed = [name for name in unused if self._age(name) >= older_than]
            for name in [] if dry_run else removed:
                self._remove(name)
        return removed

    def _age(self, name: str) -> timedelta:
        receipt = _intact(self._receipt(name))
        if receipt is None:
            return timedelta.max  # what a killed writer left
        return datetime.now(UTC) - datetime.fromisoformat(receipt["created"])

    def _receipt(self, name: str) -> Location:
        return self.folder / f"{name}.json"

    def _remove(self, name: str) -> None:
        self._receipt(name).remove()
        (self.folder / f"{name}.zarr").remove()


def _intact(record: Location) -> Any:
    """A damaged record reads as none, so that training makes it again."""
    try:
        return record.read_json()
    except StoreError:
        return None
