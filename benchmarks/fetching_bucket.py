"""Global-size buckets for the fetch benchmark, and Herbie with cfgrib as its baseline.

The fields are real ones, shifted and packed again, so they cost what NOAA's do. They stand for
no real forecast.
"""

import os
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stationcast.demo.bucket import BucketWriter
from stationcast.demo.messages import Stamp
from stationcast.sources.gefs import fields, layout
from stationcast.sources.gefs.decoding import read_field
from stationcast.sources.gefs.grib import Grid, read_header
from stationcast.stores.forecasts.points import Points, coordinates

GRIB = Path(os.environ.get("REAL_DATA_DIR", "../shared")) / "formats/grib"
CFGRIB_NAMES = {"tmin": "tmin", "tmax": "tmax", "precipitation": "tp"}


@cache
def _real(name: str) -> np.ndarray:
    message = (GRIB / name).read_bytes()
    return read_field(message, read_header(message))


def _values(field: fields.Field, member: int, hours: list[int], grid: Grid) -> np.ndarray:
    fine = _real("gfs-0p25-tmp2m-20260729t18z-f000.grib2").reshape(721, 1440)
    kelvin = (fine if grid.rows == 721 else fine[::2, ::2]).ravel()
    if field is fields.RAIN:
        flux = _real("gfs-0p25-shtfl-ave-0-6h.grib2").reshape(721, 1440)
        rain = np.maximum((flux if grid.rows == 721 else flux[::2, ::2]).ravel() - 3, 0) / 12
        return np.array([np.roll(rain, hour + member) for hour in hours])
    if field not in fields.DIRECT.values():
        return np.zeros((len(hours), len(kelvin)))
    # The writer keeps two decimals, and NOAA one. Small numbers on a large one pack alike.
    return np.array([280 + (np.roll(kelvin, hour + member) - 280) / 10 for hour in hours])


def write_run(folder: Path, day: date, members: int, last_hour: int) -> None:
    """Empty fields stand between and after the wanted ones, as others do in the real files."""
    reforecast = layout.source_of(day) == "reforecast"
    order = [fields.TMAX, fields.TMIN, fields.TEMPERATURE, fields.RAIN, fields.PRESSURE]
    writer = BucketWriter(folder / "bucket", _values, three_hourly=reforecast)
    for member in range(members):
        own = list(fields.DIRECT.values()) if reforecast else order
        writer.write_member(Stamp(day, member), own, last_hour)


def with_herbie(
    url: str, day: date, members: int, hours: list[int], points: Points, threads: int
) -> dict[str, np.ndarray]:
    """(member, window, point) in GEFS's units: `Herbie(...).xarray(search)`, a file a thread."""
    import herbie

    reforecast = layout.source_of(day) == "reforecast"
    model = herbie.models.gefs_reforecast if reforecast else herbie.models.gefs

    class Loopback:
        def template(self: Any) -> None:
            if isinstance(self.member, str):
                self.member = int(self.member[1:])
            model.template(self)
            self.SOURCES = {"aws": f"{url}/bucket/{self.SOURCES['aws'].split('/', 3)[3]}"}
            self.IDX_SUFFIX = [".grib2.idx" if reforecast else ".idx"]

    herbie.models.loopback = Loopback
    latitude, longitude = (xr.DataArray(axis, dims="point") for axis in coordinates(points))
    found = {name: np.full((members, len(hours), len(points)), np.nan) for name in CFGRIB_NAMES}
    windows = "|".join(f"{hour - 6}-{hour}" for hour in hours)

    def at_points(array: xr.DataArray) -> np.ndarray:
        if not (reforecast and array.name == "tp"):
            return array.sel(latitude=latitude, longitude=longitude).to_numpy()
        sides = {-0.25: 0.25, 0: 0.5, 0.25: 0.25}
        array = array.load()
        return sum(
            a * b * array.sel(latitude=latitude + north, longitude=longitude + east).to_numpy()
            for north, a in sides.items()
            for east, b in sides.items()
        )

    def read(job: tuple[int, Any, dict[str, Any]]) -> None:
        member, window, options = job
        file = herbie.Herbie(
            str(day),
            model="loopback",
            member=member,
            priority=["aws"],
            save_dir=scratch,
            verbose=False,
            **options,
        )
        datasets = file.xarray(f":(?:TMAX|TMIN|APCP):[^:]+:(?:{windows}) hour", errors="raise")
        for dataset in datasets if isinstance(datasets, list) else [datasets]:
            for name, theirs in CFGRIB_NAMES.items():
                if theirs in dataset:
                    found[name][member, window] = at_points(dataset[theirs])

    if reforecast:
        stems = [field.stem for field in fields.DIRECT.values()]
        common = {"product": "GEFSv12/reforecast", "fxx": 0}
        files = [(slice(None), {"variable_level": stem, **common}) for stem in stems]
    else:
        files = [(n, {"fxx": hour, "product": "atmos.5"}) for n, hour in enumerate(hours)]
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(threads) as pool:
        list(pool.map(read, [(member, *file) for member in range(members) for file in files]))
    return found
