"""The rain methods on real GEFS forecasts, years left out, for docs/science/measurements.md.

    python benchmarks/rain.py

It reads data/virginia_gefs under REAL_DATA_DIR, by default ../shared.
"""

import os
from pathlib import Path

import xarray as xr

from stationcast.evaluation import evaluate
from stationcast.models import Deficit, Scheme
from stationcast.sources.tables.matching import read_matched
from stationcast.verification.summary import ALL_LEADS

LEADS = (30, 78, 126, 198, 342, ALL_LEADS)
YARDSTICK = "censored"
METHODS = (YARDSTICK, "pp-emos", "pp-emos-censored", "pp-bpe", "pp-mbm")


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table(summary: xr.Dataset) -> str:
    """Mean CRPS by lead, with the Diebold-Mariano p-value against the yardstick."""
    crps, cases = (summary["score"].sel(statistic=name) for name in ("crps", "cases"))
    p_values = summary["pair_p_value"].sel(other=YARDSTICK)
    worst = (crps / crps.sel({"method": "climatology"})).drop_sel(lead=ALL_LEADS).max("lead")
    heads = ["All leads" if lead == ALL_LEADS else f"{lead} h" for lead in LEADS]
    lines = [row("Method", *heads, "Worst lead"), row(*["---"] * (len(LEADS) + 2))]
    for method in summary["method"].to_numpy():
        cells = []
        for lead in LEADS:
            score, p = (x.sel({"method": method, "lead": lead}).item() for x in (crps, p_values))
            test = "" if method == YARDSTICK else " (<0.001)" if p < 0.001 else f" ({p:.3f})"
            cells.append(f"{score:.3f}{test}")
        lines.append(row(f"`{method}`", *cells, f"{worst.loc[method].item() - 1:+.1%}"))
    counts = [f"{cases.loc[YARDSTICK, lead].item():,.0f}" for lead in LEADS]
    return "\n".join([*lines, row("Cases", *counts, "")])


def main() -> None:
    root = Path(os.environ.get("REAL_DATA_DIR", Path(__file__).resolve().parents[2] / "shared"))
    folder = root / "data" / "virginia_gefs"
    files = folder / "forecasts.csv.gz", folder / "observations.csv.gz"
    pair = read_matched(*files, variable="precipitation")
    deficit = Deficit(pair.deficit_forecasts, pair.deficit_observations)
    for window in ("all", "month"):
        scheme = Scheme(window=window)
        found = evaluate(
            pair.forecasts, pair.observations, methods=METHODS, scheme=scheme, deficit=deficit
        )
        print(f"With `--window {window}`:\n\n{table(found.summary)}\n")


if __name__ == "__main__":
    main()
