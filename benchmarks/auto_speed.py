"""CPU time of `auto` beside release fcaae01, at the papers' size, on simulated data.

    python benchmarks/auto_speed.py
    python benchmarks/auto_speed.py --variable precipitation --cv decades

The two run at the same time, in processes of their own, so both meet the same load. Each first
trains on a small archive, so that compiling does not count.
"""

import argparse
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
RELEASE = "fcaae01"
HISTORY_RUNS = 61
REPEATS = 5


def measure(variable: str, cv: str) -> dict[str, float]:
    from training_data import simulated_archive

    import stationcast

    forecasts, observations = simulated_archive(29, 20, 14)
    if variable == "precipitation":
        forecasts, observations = (
            each.copy(data=0.3 * (each.data - 19).clip(0) ** 2).rename(variable)
            for each in (forecasts, observations)
        )
    small = stationcast.fit(forecasts[:2, :800, :2], observations, method="auto")
    stationcast.predict(small, forecasts[:2, :9, :2], observations=observations).quantile([0.5])

    started = time.process_time()
    scheme = stationcast.Scheme(cv=cv)
    parameters = stationcast.fit(forecasts, observations, method="auto", scheme=scheme, threads=1)
    found = {"training, CPU s": time.process_time() - started}
    found["peak memory, GB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

    known = {"observations": observations, "history": forecasts[:, -100 - HISTORY_RUNS : -100]}
    started = time.process_time()
    for _ in range(REPEATS):
        stationcast.predict(parameters, forecasts[:, [-100]], **known).quantile([0.1, 0.5, 0.9])
    found["one run's forecast, CPU s"] = (time.process_time() - started) / REPEATS

    year = forecasts[:, -465:-100]
    prediction = stationcast.predict(parameters, year, **known)
    return found | {
        "CRPS of a year": float(prediction.crps(stationcast.observed_at(observations, year)).mean())
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variable", choices=["tmin", "precipitation"], default="tmin")
    parser.add_argument("--cv", default="loyo")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        print(json.dumps(measure(options.variable, options.cv)))
        return
    archive = subprocess.check_output(["git", "archive", RELEASE, "stationcast"], cwd=REPOSITORY)
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(release, filter="data")
        children = [
            subprocess.Popen(
                [sys.executable, __file__, "--child", *sys.argv[1:]],
                env=os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"},
                stdout=subprocess.PIPE,
            )
            for root in (release, REPOSITORY)
        ]
        then, now = (json.loads(child.communicate()[0]) for child in children)
    print(f"{'':<28}{RELEASE:>9}{'now':>9}{'ratio':>8}")
    for name in then:
        print(f"{name:<28}{then[name]:>9.3f}{now[name]:>9.3f}{then[name] / now[name]:>8.2f}")


if __name__ == "__main__":
    main()
