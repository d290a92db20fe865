"""A sparse Icechunk store with the metadata of dynamical.org's archive, filled as they fill it."""

import json
import os
from datetime import date

import numpy as np
import pytest
import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync

from stationcast.sources.gefs import fields

STEPS = np.array([*range(0, 241, 3), *range(246, 841, 6)])
NAMES = {
    fields.TMIN: "minimum_temperature_2m",
    fields.TMAX: "maximum_temperature_2m",
    fields.RAIN: "precipitation_surface",
}


def require_icechunk():
    os.environ.setdefault("ICECHUNK_NO_LOGS", "1")
    if os.environ.get("REQUIRE_ICECHUNK"):
        import icechunk

        return icechunk
    return pytest.importorskip("icechunk", "2", reason="Icechunk 2 needs Python 3.12")


def seven_bits(values):
    """Rounded to the 7 bits of mantissa that the archive keeps."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 256) / 256, exponent).astype(np.float32)


def as_archived(field, messages):
    """(member, step, ...) of NOAA's messages, whose windows restart every 6 h."""
    if field is fields.RAIN:
        rates = messages.copy()
        second_halves = np.flatnonzero((STEPS % 6 == 0) & (STEPS > 0) & (STEPS <= 240))
        rates[:, second_halves] -= messages[:, second_halves - 1]
        values = rates / (3600 * np.diff(STEPS, prepend=-3))[:, None, None]
    else:
        values = messages - 273.15
    values[:, 0] = np.nan
    return seven_bits(values)


class HistoryWriter:
    def __init__(self, folder, shared, days):
        icechunk = require_icechunk()
        self.days = sorted(days)
        self.repository = icechunk.Repository.create(icechunk.local_filesystem_storage(str(folder)))
        self.session = self.repository.writable_session("main")
        zarr.group(self.session.store)
        axes = {
            "init_time": [(day - date(1970, 1, 1)).days * 86400 for day in self.days],
            "ensemble_member": np.arange(31),
            "lead_time": STEPS * 3600,
            "latitude": np.linspace(90, -90, 721),
            "longitude": np.linspace(-180, 179.75, 1440),
        }
        for name in (*axes, *NAMES.values()):
            metadata = json.loads((shared / f"formats/dynamical/{name}.zarr.json").read_text())
            if metadata["dimension_names"][0] == "init_time":
                metadata["shape"][0] = len(self.days)
            content = default_buffer_prototype().buffer.from_bytes(json.dumps(metadata).encode())
            sync(self.session.store.set(f"{name}/zarr.json", content))
        for name, values in axes.items():
            self.array(name)[:] = np.array(values)

    def array(self, name):
        return zarr.open_array(self.session.store, path=name, mode="r+")

    def write(self, day, box, messages, last_hour=840):
        """`messages(field, latitude, longitude)` gives (member, step, row, column)."""
        south, west, north, east = box
        rows = slice(round(4 * (90 - north)), round(4 * (90 - south)) + 1)
        columns = slice(round(4 * (west + 180)), round(4 * (east + 180)) + 1)
        latitude, longitude = self.array("latitude")[rows], self.array("longitude")[columns]
        for field, name in NAMES.items():
            values = as_archived(field, messages(field, latitude[:, None], longitude))
            steps = slice(int((last_hour >= STEPS).sum()))
            place = (self.days.index(day), slice(len(values)), steps, rows, columns)
            self.array(name)[place] = values[:, steps]
        return self

    def copy(self, day, others):
        """The same weather on other dates."""
        store, prototype = self.session.store, default_buffer_prototype()

        async def work():
            for name in NAMES.values():
                prefix = f"{name}/c/{self.days.index(day)}/"
                keys = [key async for key in store.list_prefix(name) if key.startswith(prefix)]
                for key in keys:
                    shard = await store.get(key, prototype)
                    for other in others:
                        run = self.days.index(other)
                        await store.set(key.replace(prefix, f"{name}/c/{run}/"), shard)

        sync(work())
        return self

    def commit(self):
        self.session.commit("Runs")
        self.session = self.repository.writable_session("main")
        return self
