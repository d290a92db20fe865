"""Scores of whole distributions by method, lead, station and season."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.verification.cases import INTERVAL
from stationcast.verification.groups import Cells, Grouping, lead_labels, ratio, with_all_leads

PIT_BINS = 10


def calibration_score(pit_counts: NDArray) -> NDArray:
    """The extended calibration score of Chu et al., from counts of the PIT in ten bins.

    It is the root mean square of `(share of PIT values at or below p) - p` for p = 0.1 ... 1.
    """
    shares = ratio(pit_counts.cumsum(axis=-1), pit_counts.sum(axis=-1, keepdims=True))
    bins = pit_counts.shape[-1]
    return np.asarray(np.sqrt(np.mean((shares - np.arange(1, bins + 1) / bins) ** 2, axis=-1)))


def reliability_index(rank_counts: NDArray) -> NDArray:
    """`sum |f_k - 1 / K|` over the frequencies of the K ranks (Delle Monache et al. 2006)."""
    shares = ratio(rank_counts, rank_counts.sum(axis=-1, keepdims=True))
    return np.asarray(np.abs(shares - 1 / rank_counts.shape[-1]).sum(axis=-1))


def informativeness(covariance: NDArray, of_median: NDArray, of_observed: NDArray) -> NDArray:
    """`(1 + (sigma / (a S))^2)^(-1/2)` (Krzysztofowicz 1992), from a covariance and two variances.

    `a` and `sigma` are the slope and error of the median's regression on the observation, whose
    standard deviation is `S`. That equals the size of their correlation. A constant median has 0.
    """
    # Sums of squares leave a constant's variance at the size of rounding, not at zero.
    constant = 1e-9
    spread = np.sqrt(np.maximum(of_median, constant) * np.maximum(of_observed, constant))
    score = np.where(of_median > constant, np.minimum(np.abs(covariance) / spread, 1), 0)
    return np.where(of_observed > constant, score, np.nan)


def is_covered(pit: NDArray) -> NDArray[np.bool_]:
    """Whether the central 80% interval held the observation.

    Through the PIT, a dry day on the interval's edge counts in part, so 80% stays the target.
    """
    return np.asarray((pit > INTERVAL[0]) & (pit <= INTERVAL[1]))


def continuous_scores(cases: xr.Dataset) -> xr.Dataset:
    """`score`, `score_by_station`, `score_by_season` and the histograms, of common cases."""
    leads, stations, seasons = (Grouping.of(cases, dim) for dim in ("lead", "station", "season"))
    cells = Cells(leads, stations, seasons)
    ranks = int(np.bincount(cases["members"].values, minlength=1).argmax()) + 1
    methods = list(cases["method"].values)
    tallies = [_tally(cases.isel(method=row), cells, ranks) for row in range(len(methods))]
    sums = {
        name: with_all_leads(np.stack([tally[name] for tally in tallies]), axis=1)
        for name in tallies[0]
    }

    def scores_without(*axes: int) -> dict[str, NDArray]:
        return _scores({name: cell.sum(axis=axes) for name, cell in sums.items()}, methods)

    overall = scores_without(2, 3)
    dims = ("statistic", "method", "lead")
    return xr.Dataset(
        {
            "score": (dims, list(overall.values())),
            "score_by_station": ((*dims, "station"), list(scores_without(3).values())),
            "score_by_season": ((*dims, "season"), list(scores_without(2).values())),
            "pit_histogram": (("method", "lead", "pit_bin"), sums["pit"].sum(axis=(2, 3))),
            "rank_histogram": (("method", "lead", "rank"), sums["rank"].sum(axis=(2, 3))),
        },
        coords={
            "statistic": list(overall),
            "method": cases["method"],
            "lead": lead_labels(leads),
            "station": cases["station"],
            "season": seasons.labels,
            "pit_bin": (np.arange(PIT_BINS) + 0.5) / PIT_BINS,
            "rank": np.arange(1, ranks + 1),
        },
    )


def _tally(cases: xr.Dataset, cells: Cells, ranks: int) -> dict[str, NDArray]:
    """One method's sums, from which every score follows for any union of cells."""
    observed, median = (cases[name].values.astype(np.float64) for name in ("observed", "median"))
    error, pit = cases["mean"].values - observed, cases["pit"].values
    return {
        "cases": cells.sum(),
        **{name: cells.sum(cases[name].values) for name in ("crps", "fair_crps", "width")},
        "mae": cells.sum(np.abs(median - observed)),
        "bias": cells.sum(error),
        "error^2": cells.sum(error**2),
        "coverage": cells.sum(is_covered(pit)),
        "x": cells.sum(median),
        "y": cells.sum(observed),
        "xx": cells.sum(median**2),
        "xy": cells.sum(median * observed),
        "yy": cells.sum(observed**2),
        "pit": cells.histogram(pit, PIT_BINS),
        "rank": cells.histogram(pit, ranks),
    }


def _scores(sums: dict[str, NDArray], methods: list[str]) -> dict[str, NDArray]:
    count = sums["cases"]
    mean = {name: ratio(total, count) for name, total in sums.items() if total.ndim == count.ndim}
    x, y = mean["x"], mean["y"]
    return {
        "cases": count,
        "crps": mean["crps"],
        "fair_crps": mean["fair_crps"],
        "crps_skill": skill(mean["crps"], methods, "climatology"),
        "crps_skill_raw": skill(mean["crps"], methods, "raw"),
        "mae": mean["mae"],
        "rmse": np.sqrt(mean["error^2"]),
        "bias": mean["bias"],
        "coverage": mean["coverage"],
        "width": mean["width"],
        "calibration": calibration_score(sums["pit"]),
        "informativeness": informativeness(
            mean["xy"] - x * y, mean["xx"] - x * x, mean["yy"] - y * y
        ),
        "reliability_index": reliability_index(sums["rank"]),
    }


def of_method(scores: NDArray, methods: list[str], method: str) -> NDArray:
    """One method's part of scores along a first axis of methods; NaN if it is not among them."""
    return scores[methods.index(method)] if method in methods else np.full_like(scores[0], np.nan)


def skill(scores: NDArray, methods: list[str], reference: str) -> NDArray:
    """`1 - score / the reference's score`, along a first axis of methods."""
    return 1 - ratio(scores, of_method(scores, methods, reference))
