"""Scores of whole distributions by method, lead, station and season."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.method_names import CLIMATOLOGY, TREND
from stationcast.verification.cases import reference_of
from stationcast.verification.groups import ratio, with_all_leads
from stationcast.verification.sums import Part, Sums

PIT_BINS = 10
STATISTICS = (
    *("cases", "crps", "fair_crps", "crps_skill", "crps_skill_trend", "crps_skill_raw"),
    *("twcrps", "twcrps_skill", "mae", "rmse", "bias", "coverage", "width"),
    *("calibration", "informativeness", "reliability_index"),
)
STATION_SEASON_STATISTICS = STATISTICS[:2] + STATISTICS[3:6]
"""The few that are kept by station and season together."""

_CELL = ("lead", "station", "season")
_SUMMED_FIELDS = ("crps", "fair_crps", "width", "covered")
_SUMS = (*_SUMMED_FIELDS, "tails", "twcrps", "mae", "bias", "error^2", "x", "y", "xx", "xy", "yy")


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


def add_continuous(part: Part, ranks: int) -> None:
    """The sums from which every score follows, for any union of leads, stations and seasons."""
    cases = part.cases
    x, tail, pit = (
        cases["median"].values.astype(np.float64),
        *(cases[name].values for name in ("twcrps", "pit")),
    )
    y = np.broadcast_to(cases["observed"].values.astype(np.float64), x.shape)
    error = cases["mean"].values - y
    has_tail = np.broadcast_to(~np.isnan(tail).any(axis=0), x.shape)
    add = partial(part.add, each=("method",), by=_CELL)
    part.count("cases", _CELL)
    for name in _SUMMED_FIELDS:
        add(name, cases[name].values)
    add("tails", has_tail)
    add("twcrps", np.where(has_tail, tail, 0))
    add("mae", np.abs(x - y))
    add("bias", error)
    add("error^2", error**2)
    for name, (first, second) in {"xx": (x, x), "xy": (x, y), "yy": (y, y)}.items():
        add(name, first * second)
    add("x", x)
    add("y", y)
    for dim in ("station", "season"):
        part.add_histogram(f"pit by {dim}", pit, PIT_BINS, ("lead", dim))
        part.add_histogram(f"rank by {dim}", pit, ranks, ("lead", dim))


def continuous_scores(sums: Sums, season: slice) -> xr.Dataset:
    """`score` and the histograms by method and lead, in one season or all."""
    totals = {name: total[..., season].sum(axis=(2, 3)) for name, total in _cells(sums)}
    for name in ("pit", "rank"):
        totals[name] = sums[f"{name} by season"][:, :, season].sum(axis=2)
    pit, rank = (with_all_leads(totals[name], axis=1).astype(np.int64) for name in ("pit", "rank"))
    return xr.Dataset(
        {
            "score": (("statistic", "method", "lead"), _table(totals, sums)),
            "pit_histogram": (("method", "lead", "pit_bin"), pit),
            "rank_histogram": (("method", "lead", "rank"), rank),
        },
        coords={
            "statistic": list(STATISTICS),
            "pit_bin": (np.arange(PIT_BINS) + 0.5) / PIT_BINS,
            "rank": np.arange(1, rank.shape[-1] + 1),
        },
    )


def grouped_scores(sums: Sums) -> xr.Dataset:
    """The same scores by station, by season, and a few by both."""
    arrays: dict[str, tuple[tuple[str, ...], NDArray]] = {}
    for dim, other in (("station", 3), ("season", 2)):
        totals = {name: total.sum(axis=other) for name, total in _cells(sums)}
        totals |= {name: sums[f"{name} by {dim}"] for name in ("pit", "rank")}
        dims = ("statistic", "method", "lead", dim)
        arrays[f"score_by_{dim}"] = (dims, _table(totals, sums))
    methods = list(sums.labels("method"))
    count, crps = (with_all_leads(dict(_cells(sums))[name], axis=1) for name in ("cases", "crps"))
    both = {"cases": count, **_crps_scores(ratio(crps, count), methods)}
    arrays["seasonal_score_by_station"] = (
        ("station_statistic", "method", *_CELL),
        np.array([both[name] for name in STATION_SEASON_STATISTICS], np.float32),
    )
    return xr.Dataset(arrays, {"station_statistic": list(STATION_SEASON_STATISTICS)})


def _cells(sums: Sums) -> Iterator[tuple[str, NDArray]]:
    yield "cases", np.broadcast_to(sums["cases"], sums["crps"].shape)
    yield from ((name, sums[name]) for name in _SUMS)


def _table(totals: dict[str, NDArray], sums: Sums) -> NDArray:
    totals = {name: with_all_leads(total, axis=1) for name, total in totals.items()}
    scores = _scores(totals, list(sums.labels("method")))
    return np.array([scores[name] for name in STATISTICS])


def _scores(sums: dict[str, NDArray], methods: list[str]) -> dict[str, NDArray]:
    mean = {name: ratio(sums[name], sums["cases"]) for name in _SUMS}
    x, y, tail = mean["x"], mean["y"], ratio(sums["twcrps"], sums["tails"])
    return {
        "cases": sums["cases"],
        **_crps_scores(mean["crps"], methods),
        **{name: mean[name] for name in ("fair_crps", "mae", "bias", "width")},
        "twcrps": tail,
        "twcrps_skill": skill(tail, methods, reference_of(methods)),
        "rmse": np.sqrt(mean["error^2"]),
        "coverage": mean["covered"],
        "calibration": calibration_score(sums["pit"]),
        "informativeness": informativeness(
            mean["xy"] - x * y, mean["xx"] - x * x, mean["yy"] - y * y
        ),
        "reliability_index": reliability_index(sums["rank"]),
    }


def _crps_scores(crps: NDArray, methods: list[str]) -> dict[str, NDArray]:
    references = {"crps_skill": CLIMATOLOGY, "crps_skill_trend": TREND, "crps_skill_raw": "raw"}
    return {"crps": crps} | {name: skill(crps, methods, r) for name, r in references.items()}


def of_method(scores: NDArray, methods: list[str], method: str) -> NDArray:
    """One method's part of scores along a first axis of methods; NaN if it is not among them."""
    return scores[methods.index(method)] if method in methods else np.full_like(scores[0], np.nan)


def skill(scores: NDArray, methods: list[str], reference: str) -> NDArray:
    """`1 - score / the reference's score`, along a first axis of methods."""
    return 1 - ratio(scores, of_method(scores, methods, reference))
