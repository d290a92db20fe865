"""Time and memory of training at the papers' size, on simulated data.

    python benchmarks/training_scale.py                      # 29 stations
    python benchmarks/training_scale.py --stations 29 290    # and ten times as many

Each size runs in a process of its own, so that its peak memory, data included, is its own.
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

from training_data import simulated_archive

import stationcast


def train(stations: int, years: int, leads: int, methods: list[str]) -> float:
    forecasts, observations = simulated_archive(stations, years, leads)
    print(f"\n{stations} stations, {years} years, {leads} leads")
    print(f"{'method':<12}{'wall s':>9}{'CPU s':>9}{'store MB':>10}{'peak GB':>9}")
    total = 0.0
    for method in methods:
        stationcast.fit(forecasts[:1, :800, :1], observations, method=method)  # compiles
        wall, cpu = time.perf_counter(), time.process_time()
        parameters = stationcast.fit(forecasts, observations, method=method)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        size = parameters.nbytes / 2**20
        print(f"{method:<12}{wall:>9.1f}{cpu:>9.1f}{size:>10.1f}{peak:>9.2f}", flush=True)
        total += wall
    print(f"{'together':<12}{total:>9.1f}", flush=True)
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[29])
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--leads", type=int, default=14)
    parser.add_argument("--methods", nargs="+", default=["ekdmos", "bpe", "emos", "bma", "mbm"])
    options = parser.parse_args()
    totals = []
    for stations in options.stations:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            work = process.submit(train, stations, options.years, options.leads, options.methods)
            totals.append(work.result())
    for stations, total in zip(options.stations[1:], totals[1:], strict=True):
        growth = stations / options.stations[0]
        print(f"\n{growth:g} times the stations took {total / totals[0]:.1f} times as long")


if __name__ == "__main__":
    main()
