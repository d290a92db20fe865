"""GEFS at a fixed set of grid points: a Zarr store and a ledger for each year.

A chunk holds one variable of one run, so adding a run writes a few files and no coordinate.
The ledger is replaced last, and readers take only what it lists.
"""

import hashlib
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

from stationcast.stores.datasets import Format, damaged, seal_store, write_dataset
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


def chunk_key(day: date, variable: str) -> str:
    return f"{day.year}.zarr/{variable}/c.{day.timetuple().tm_yday - 1}.0.0.0"


def digest_of(values: Values) -> str:
    return hashlib.sha256(values.data).hexdigest()[:16]


def unpacked(content: bytes, day: date, points: int, entry: Entry) -> Values:
    """A chunk's values, missing wherever `entry` lists nothing."""
    values = np.empty(_chunk_shape(day.year, points), dtype="<f4")
    Zstd(**_COMPRESSION).decode(content, out=values)
    values[~entry.arrived[: len(values)]] = np.nan
    return values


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
            for day, run in sorted(self.ledger(int(year)).items()):
                if midnight(day) in period:
                    for variable, entry in sorted(run.items()):
                        yield date.fromisoformat(day), variable, Entry.from_json(entry)

    def load(self, day: date, variable: str, entry: Entry) -> Values:
        """(member, window, point), missing wherever `entry` lists nothing."""
        if not entry.arrived.any():
            return blank_run(day, len(self.points))
        chunk = self.chunk(day, variable)
        try:
            return unpacked(chunk.read_bytes(), day, len(self.points), entry)
        except (FileNotFoundError, RuntimeError, ValueError):
            raise damaged(chunk, "it is missing or altered") from None

    def add(self, day: date, values: dict[str, Values], holes: dict[str, dict[str, Mask]]) -> None:
        """Merge a run into what is there. The caller holds the archive's lock."""
        runs = self.ledger(day.year)
        if not runs:
            self.create(day.year)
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
        self.ledger_file(day.year).write_json(FORMAT.attrs | {"runs": runs}, indent=None)

    def _merge(self, day: date, variable: str, old: Entry, new: Values) -> tuple[Mask, str]:
        fresh = np.isfinite(new).all(axis=2) & ~old.arrived[: len(new)]
        if not fresh.any():
            return old.arrived, old.digest
        merged = self.load(day, variable, old)
        np.copyto(merged, new, where=fresh[..., None])
        self.chunk(day, variable).write_bytes(Zstd(**_COMPRESSION).encode(merged))
        arrived = old.arrived.copy()
        arrived[: len(new)] |= fresh
        return arrived, digest_of(merged)

    def ledger_file(self, year: int) -> Location:
        return self.folder / f"{year}.json"

    def ledger(self, year: int) -> dict[str, Any]:
        ledger = self.ledger_file(year).read_json()
        if ledger is None:
            return {}
        FORMAT.check(ledger, self.ledger_file(year))
        return dict(ledger["runs"])

    def chunk(self, day: date, variable: str) -> Location:
        # Chunks bypass zarr, which would not sync them and would read a lost one as missing values.
        return self.folder / chunk_key(day, variable)

    def create(self, year: int) -> None:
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
            warnings.filterwarnings("ignore", message=r"Consolidated metadata|Object at \.seal")
            zarr.consolidate_metadata(store.zarr_store())
        seal_store(store, without=GRIDDED)


def _axis(name: str, units: str) -> dict[str, str]:
    return {"standard_name": name, "units": units}
