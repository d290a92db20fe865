"""GEFS at a fixed set of grid points: a Zarr store and a ledger for each year.

A chunk holds one variable of one run, so adding a run writes a few files and no coordinate.
The ledger is replaced last, and readers take only what it lists.
"""

import hashlib
import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from numcodecs import Zstd
from zarr.codecs import ZstdCodec

from stationcast.errors import StoreError
from stationcast.stores.datasets import Format, write_dataset
from stationcast.stores.forecasts.ledger import MEMBERS, WINDOW_ENDS, Entry, Mask
from stationcast.stores.forecasts.period import Period, midnight
from stationcast.stores.forecasts.points import Points, Values, coordinates
from stationcast.stores.location import Location
from stationcast.variables import VARIABLES

FORMAT = Format("gefs archive", 1)
GRIDDED = ("tmin", "tmax", "precipitation", "saturation_deficit")

_DIMS = ("init_time", "member", "lead_hours", "point")
_REFORECAST_MEMBERS, _LAST_REFORECAST_YEAR = 11, 2019
_COMPRESSION: dict[str, Any] = {"level": 1, "checksum": True}


def blank_run(day: date, points: int) -> Values:
    """(member, window, point), all missing."""
    return np.full(_chunk_shape(day.year, points), np.nan, dtype="<f4")


def _chunk_shape(year: int, points: int) -> tuple[int, int, int]:
    members = _REFORECAST_MEMBERS if year <= _LAST_REFORECAST_YEAR else MEMBERS
    return members, len(WINDOW_ENDS), points


def patch_name(points: Points) -> str:
    return hashlib.sha256(points.astype("<i8").tobytes()).hexdigest()[:12]


@dataclass(frozen=True, eq=False)
class Patch:
    folder: Location
    points: Points

    def entries(self, period: Period) -> Iterator[tuple[date, str, Entry]]:
        """Every recorded (run, variable) of the period, oldest first."""
        for name in self.folder.children():
            year = name.removesuffix(".json")
            if not (year.isdigit() and period.touches(year)):
                continue
            for day, run in sorted(self._ledger(int(year)).items()):
                if midnight(day) in period:
                    for variable, entry in sorted(run.items()):
                        yield date.fromisoformat(day), variable, Entry.from_json(entry)

    def load(self, day: date, variable: str, entry: Entry) -> Values:
        """(member, window, point), missing wherever `entry` lists nothing."""
        if not entry.arrived.any():
            return blank_run(day, len(self.points))
        chunk = self._chunk(day, variable)
        values = np.empty(_chunk_shape(day.year, len(self.points)), dtype="<f4")
        try:
            Zstd(**_COMPRESSION).decode(chunk.read_bytes(), out=values)
        except (FileNotFoundError, RuntimeError, ValueError):
            raise StoreError(
                f"{chunk} is missing or damaged. Restore it from a backup, or delete "
                f"{self._ledger_file(day.year)} and fetch {day.year} again."
            ) from None
        values[~entry.arrived[: len(values)]] = np.nan
        return values

    def add(self, day: date, values: dict[str, Values], holes: dict[str, dict[str, Mask]]) -> None:
        """Merge a run into what is there. The caller holds the archive's lock."""
        runs = self._ledger(day.year)
        if not runs:
            self._create(day.year)
        run = runs.setdefault(day.isoformat(), {})
        for variable, new in values.items():
            old = Entry.from_json(run[variable]) if variable in run else Entry()
            arrived, digest = self._merge(day, variable, old, new)
            found = holes.get(variable, {})
            settled = arrived | Entry(holes=found).all_holes
            lasting = {reason: mask & ~settled for reason, mask in old.holes.items()}
            for reason, mask in found.items():
                lasting[reason] = (mask & ~arrived) | lasting.get(reason, False)
            if arrived.any() or any(mask.any() for mask in lasting.values()):
                run[variable] = Entry(arrived, lasting, digest).to_json()
        # Indenting a full year's ledger would take as long as writing the run.
        ledger = json.dumps(FORMAT.attrs | {"runs": runs}, sort_keys=True)
        self._ledger_file(day.year).write_bytes(ledger.encode())

    def _merge(self, day: date, variable: str, old: Entry, new: Values) -> tuple[Mask, str]:
        fresh = np.isfinite(new).all(axis=2) & ~old.arrived[: len(new)]
        if not fresh.any():
            return old.arrived, old.digest
        merged = self.load(day, variable, old)
        np.copyto(merged, new, where=fresh[..., None])
        self._chunk(day, variable).write_bytes(Zstd(**_COMPRESSION).encode(merged))
        arrived = old.arrived.copy()
        arrived[: len(new)] |= fresh
        return arrived, hashlib.sha256(merged.data).hexdigest()[:16]

    def _ledger_file(self, year: int) -> Location:
        return self.folder / f"{year}.json"

    def _ledger(self, year: int) -> dict[str, Any]:
        ledger = self._ledger_file(year).read_json()
        if ledger is None:
            return {}
        FORMAT.check(ledger, self._ledger_file(year))
        return dict(ledger["runs"])

    def _chunk(self, day: date, variable: str) -> Location:
        # Chunks bypass zarr, which would not sync them and would read a lost one as missing values.
        return self.folder / f"{day.year}.zarr/{variable}/c.{day.timetuple().tm_yday - 1}.0.0.0"

    def _create(self, year: int) -> None:
        store = self.folder / f"{year}.zarr"
        days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
        shape = _chunk_shape(year, len(self.points))
        latitude, longitude = coordinates(self.points)
        hours = {"long_name": "Hours from the start to the end of a 6 h window"}
        coords = {
            "init_time": ("init_time", days, {"standard_name": "forecast_reference_time"}),
            "member": ("member", np.arange(shape[0]), {"standard_name": "realization"}),
            "lead_hours": ("lead_hours", WINDOW_ENDS, hours),
            "latitude": ("point", latitude, _axis("latitude", "degrees_north")),
            "longitude": (
                "point",
                (longitude + 180) % 360 - 180,
                _axis("longitude", "degrees_east"),
            ),
        }
        write_dataset(xr.Dataset(coords=coords), store, FORMAT)
        group = zarr.open_group(store.zarr_store(), mode="r+", use_consolidated=False)
        for variable in GRIDDED:
            group.create_array(
                variable,
                shape=(len(days), *shape),
                chunks=(1, *shape),
                dtype="<f4",
                fill_value=np.nan,
                compressors=ZstdCodec(**_COMPRESSION),
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=_DIMS,
                attributes={**VARIABLES[variable].attrs},
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Consolidated metadata")
            zarr.consolidate_metadata(store.zarr_store())


def _axis(name: str, units: str) -> dict[str, str]:
    return {"standard_name": name, "units": units}
