"""The maps and their terrain. Both can be made again from what else the root holds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import xarray as xr

from stationcast.stores.datasets import POINTER, Format, Snapshots, open_dataset, write_dataset
from stationcast.stores.location import Location
from stationcast.stores.locks import locked

FORMAT = Format("grid", 1)
TERRAIN_FORMAT = Format("terrain", 1)
ZARR = "forecast.zarr"
LATEST = "latest"


def terrain_store(root: Location) -> Snapshots:
    return Snapshots(root / "terrain", TERRAIN_FORMAT)


@dataclass(frozen=True)
class GridStore:
    """`grids/DATE/EDITION/`, behind the date's pointer. `latest/` copies the newest run's files."""

    root: Location

    @property
    def folder(self) -> Location:
        return self.root / "grids"

    @property
    def scores(self) -> Location:
        return self.folder / "unobserved.json"

    def dates(self) -> list[date]:
        """The runs that have a map, oldest first."""
        return [run for run in self._run_folders() if self._pointer(run).exists()]

    def edition(self, run: date) -> Location | None:
        pointer = self._pointer(run).read_json()
        return None if pointer is None else self.folder / str(run) / pointer["edition"]

    def files(self, run: date) -> list[Location]:
        pointer = self._pointer(run).read_json()
        return [self.folder / str(run) / pointer["edition"] / name for name in pointer["files"]]

    def open(self, run: date) -> xr.Dataset:
        pointer = self._pointer(run).read_json()
        return open_dataset(self.folder / str(run) / pointer["edition"] / ZARR, FORMAT)

    def publish(self, grid: xr.Dataset, files: Iterable[tuple[str, bytes]], *, keep: int) -> None:
        """Write the edition and point to it. The `keep` newest runs stay, and this one."""
        run = date.fromisoformat(grid.attrs["run_date"])
        edition = self.folder / str(run) / grid.attrs["edition"]
        with locked(self.folder):
            previous = self.edition(run)
            if previous != edition:
                edition.remove()  # what a killed writer left
                write_dataset(grid, edition / ZARR, FORMAT)
                names = []
                for name, content in files:
                    (edition / name).write_sealed(content)
                    names.append(name)
                self._pointer(run).write_json({"edition": edition.name, "files": sorted(names)})
            # The previous edition stays, for readers still inside it.
            for name in edition.parent.children():
                if name != POINTER and edition.parent / name not in (edition, previous):
                    (edition.parent / name).remove()
            for old in set(self._run_folders()) - {run, *self.dates()[-keep:]}:
                self._pointer(old).remove()
                (self.folder / str(old)).remove()
        self.refresh_latest()

    def refresh_latest(self) -> None:
        with locked(self.folder):
            if not (runs := self.dates()):
                return
            files, latest = self.files(runs[-1]), self.folder / LATEST
            pointer = {"run_date": str(runs[-1]), "path": f"{runs[-1]}/{files[0].parent.name}"}
            if (self.folder / f"{LATEST}.json").read_json() == pointer:
                return
            for file in files:
                (latest / file.name).write_sealed(file.read_bytes())
            for name in set(latest.children()) - {file.name for file in files}:
                (latest / name).remove()
            (self.folder / f"{LATEST}.json").write_json(pointer)

    def _run_folders(self) -> list[date]:
        names = self.folder.children()
        return [date.fromisoformat(n) for n in names if re.fullmatch(r"\d{4}-\d\d-\d\d", n)]

    def _pointer(self, run: date) -> Location:
        return self.folder / str(run) / POINTER
