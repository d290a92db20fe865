"""The scored cases of published runs, which spare the next night most of its work.

They are kept in pieces of a few runs, so that no step holds a year of a large network at once.
Products give them again, so whatever is damaged or from an older release is dropped.
"""

import uuid
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import xarray as xr

from stationcast.errors import StoreError
from stationcast.stores.arrays import read_arrays
from stationcast.stores.datasets import Format, NewerFormatError, write_dataset
from stationcast.stores.location import Location
from stationcast.verification.cases import FACTS, FIELDS, LABELS, CaseArrays

FORMAT = Format("scored cases", 1)
_INDEX = "pieces.json"


class DamagedCasesError(StoreError):
    """A piece could not be read. Its variable's cases are dropped, so the next try scores anew."""


@dataclass(frozen=True)
class ScoredRun:
    """What one run's cases were scored from. They stay good while both are unchanged."""

    edition: str
    observations: str
    first_valid: str
    last_valid: str
    methods: list[str]
    simulated: bool


@dataclass(frozen=True)
class Piece:
    """Runs of one record. There is no `store` when none of them has the variable."""

    record: str
    store: str | None
    runs: dict[date, ScoredRun]


@dataclass(frozen=True)
class ScoredCases:
    """One variable's pieces. A writer holds the score store's lock."""

    folder: Location

    def pieces(self) -> dict[str, Piece]:
        try:
            index = (self.folder / _INDEX).read_json()
        except StoreError:
            self.discard()
            return {}
        if index is None:
            return {}
        FORMAT.check(index, self.folder)
        return {
            name: Piece(
                piece["record"],
                piece["store"],
                {date.fromisoformat(day): ScoredRun(**run) for day, run in piece["runs"].items()},
            )
            for name, piece in index["pieces"].items()
        }

    def read(self, store: str) -> xr.Dataset:
        names = (*LABELS, *FACTS, *FIELDS, "probability", "outcome")
        arrays, attrs = self._arrays(store, names)
        return CaseArrays(
            stations=list(arrays["station"]),
            methods=list(arrays["method"]),
            events=list(arrays["event"]),
            facts={name: arrays[name] for name in FACTS},
            fields=arrays,
            probability=arrays["probability"],
            outcome=arrays["outcome"],
            attrs={name: attrs[name] for name in ("variable", "lead_unit")},
        ).dataset()

    def read_crps(self, store: str) -> xr.Dataset:
        """Enough to count each method's cases by date."""
        names = ("crps", "valid_date", "method", "event")
        arrays, _ = self._arrays(store, names)
        return xr.Dataset(
            {
                "crps": (("method", "case"), arrays["crps"]),
                "valid_date": ("case", arrays[names[1]]),
            },
            {dim: arrays[dim] for dim in names[2:]},
        )

    def write(self, cases: xr.Dataset) -> str:
        """A new store, which counts once `use` names it."""
        store = f"{uuid.uuid4().hex[:12]}.zarr"
        write_dataset(cases, self.folder / store, FORMAT)
        return store

    def use(self, pieces: Mapping[str, Piece]) -> None:
        described = {
            name: vars(piece) | {"runs": {str(day): asdict(run) for day, run in piece.runs.items()}}
            for name, piece in pieces.items()
        }
        (self.folder / _INDEX).write_json(FORMAT.attrs | {"pieces": described})
        self._remove_all_but({_INDEX, *(piece.store for piece in pieces.values())})

    def discard(self) -> None:
        self.folder.remove()

    def _arrays(self, store: str, names: Collection[str]) -> tuple[dict[str, Any], dict[str, Any]]:
        try:
            return read_arrays(self.folder / store, FORMAT, names)
        except NewerFormatError:
            raise
        except StoreError as error:
            self.discard()
            raise DamagedCasesError(str(error)) from error

    def _remove_all_but(self, kept: Collection[str | None]) -> None:
        for name in self.folder.children():
            if name not in kept:
                (self.folder / name).remove()
