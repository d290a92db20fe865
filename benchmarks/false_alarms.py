"""How often the tests and alarms of verification are wrong, on simulated cases.

python -m benchmarks.false_alarms [--seeds 6]
"""

import argparse

import numpy as np
from scipy import signal, stats

from stationcast.verification.significance import BlockBootstrap, diebold_mariano
from tests.verification.nights import rung, simulate

FAULTS = {
    "bias of 10 degrees": {"shift": 10},
    "bias of 3 degrees": {"shift": 3},
    "bias of 1.5 degrees": {"shift": 1.5},
    "half the spread": {"scale": 0.5},
    "twice the spread": {"scale": 2},
}
FAULT_START, WATCHED_DAYS = 90, 120


def error_rates() -> None:
    for dates in (30, 90, 365):
        for persistence, memory in ((0.5, 3), (0.85, 15)):
            shocks = np.random.default_rng(0).normal(size=(2000, dates + 100))
            noise = signal.lfilter([1], [1, -persistence], shocks)[:, 100:]
            rejected = diebold_mariano(noise, np.ones(dates), memory) < 0.05
            naive = stats.ttest_1samp(noise, 0, axis=1).pvalue < 0.05
            drawn = BlockBootstrap.of(noise[:500], np.ones(dates), memory)
            held = np.heaviside(-drawn.interval(drawn.means).prod(axis=-1), 0)
            print(
                f"{dates} dates, correlation {persistence}: a 5% test rejects "
                f"{rejected.mean():.1%} (a plain t test {naive.mean():.0%}); "
                f"a 95% interval holds {held.mean():.0%}"
            )


def alarms(stations: int, seeds: range) -> None:
    for rain in (False, True):
        years = (simulate(seed, stations=stations, days=365, rain=rain) for seed in seeds)
        count = sum(len(rung(year, range(365))) for year in years)
        print(f"{stations} stations, rain {rain}: {count} false alarms in {len(seeds)} years")
    nights = range(FAULT_START, FAULT_START + WATCHED_DAYS, 2)
    for name, fault in FAULTS.items():
        delays = []
        for seed in seeds:
            cases = simulate(seed, stations=stations, days=nights.stop, since=FAULT_START, **fault)
            first = next((night for night in nights if rung(cases, [night])), np.inf)
            delays.append(first - FAULT_START)
        print(f"{stations} stations, {name}: days to the first alarm {sorted(delays)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    seeds = range(200, 200 + parser.parse_args().seeds)
    error_rates()
    for stations in (1, 8):
        alarms(stations, seeds)


if __name__ == "__main__":
    main()
