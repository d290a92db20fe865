"""The point reader against ecCodes, on real global messages, for Taiwan's box.

    python benchmarks/decoding.py [--repeats 50]

The point reader gets only the prefix that it needs. ecCodes gets the whole message, from memory.
"""

import argparse
import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import eccodes
import numpy as np

from stationcast.sources.gefs.decoding import read_points
from stationcast.sources.gefs.grib import read_header
from stationcast.sources.gefs.regridding import sampling
from stationcast.sources.regions.taiwan import BOX
from stationcast.stores.forecasts.points import box_points

GRIB = Path(os.environ.get("REAL_DATA_DIR", "../shared")) / "formats/grib"
MESSAGES = (
    "GFSE_20210416_0000_avg_f006.grb2",
    "GFSE_20210416_0000_spr_f006.grb2",
    "gfs-0p25-tmp2m-20260729t18z-f000.grib2",
    "gfs-0p25-shtfl-ave-0-6h.grib2",
)


def milliseconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.thread_time()
        work()
        times.append(time.thread_time() - start)
    return 1000 * statistics.median(times)


def compare(name: str, repeats: int) -> None:
    message = (GRIB / name).read_bytes()
    header = read_header(message)
    points = sampling(header.grid, box_points(BOX), area_mean=True).positions
    prefix = message[: read_points(message, header, points)[1]]

    def ours() -> np.ndarray:
        return read_points(prefix, read_header(prefix), points)[0]

    def theirs() -> np.ndarray:
        handle = eccodes.codes_new_from_message(message)
        values = eccodes.codes_get_values(handle)[points]
        eccodes.codes_release(handle)
        return values

    difference = np.abs(ours() - theirs()).max()
    quick, slow = milliseconds(ours, repeats), milliseconds(theirs, repeats)
    print(
        f"{name:40} {len(prefix) / len(message):6.1%} {quick:8.2f} {slow:10.2f} "
        f"{slow / quick:6.1f} {difference:10.1e}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=50)
    arguments = parser.parse_args()
    print(f"{'message':40} {'bytes':>6} {'ours ms':>8} {'ecCodes ms':>10} {'ratio':>6} difference")
    for message_name in MESSAGES:
        compare(message_name, arguments.repeats)
