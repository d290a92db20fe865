"""The scores of every archived run through its held-out fold, a summary for each variable."""

from collections.abc import Collection
from dataclasses import dataclass

import xarray as xr

from stationcast.errors import StoreError
from stationcast.stores.datasets import Format, NewerFormatError, Snapshots
from stationcast.stores.location import Location
from stationcast.variables import VARIABLES

FORMAT = Format("hindcast", 1)


@dataclass(frozen=True)
class HindcastStore:
    """A writer holds `locked(store.folder)`."""

    root: Location

    @property
    def folder(self) -> Location:
        return self.root / "hindcasts"

    def variables(self) -> list[str]:
        present = self.folder.children()
        return [name for name in VARIABLES if name in present and self._of(name).current()]

    def summary(self, variable: str) -> xr.Dataset | None:
        return self._of(variable).load()

    def made_from(self, variable: str, inputs: str) -> xr.Dataset | None:
        """The summary if it is sound and was made from these inputs."""
        try:
            summary = self.summary(variable)
        except NewerFormatError:
            raise
        except StoreError:
            self._of(variable).folder.remove()
            return None
        return summary if summary is not None and summary.attrs["inputs"] == inputs else None

    def save(self, variable: str, summary: xr.Dataset, inputs: str) -> None:
        self._of(variable).replace(summary.assign_attrs(inputs=inputs))

    def remove(self, variables: Collection[str]) -> None:
        for variable in set(variables).intersection(self.folder.children()):
            self._of(variable).folder.remove()

    def _of(self, variable: str) -> Snapshots:
        return Snapshots(self.folder / variable, FORMAT)
