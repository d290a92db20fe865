"""Scores of event probabilities: Brier score and its parts, reliability, ROC, economic value.

All follow from one tally of the cases by whole percent of probability.
"""

import numba
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.verification.cases import UNKNOWN, event_is_common
from stationcast.verification.continuous import skill
from stationcast.verification.groups import Cells, Grouping, lead_labels, ratio, with_all_leads

PERCENTS = 101
DIAGRAM_BINS = 10
COST_LOSS = np.arange(1, 100) / 100
COUNT, OCCURRED, PROBABILITY, SQUARED_ERROR = range(4)


@numba.njit(cache=True, nogil=True)
def _add_cases(probability: NDArray, outcome: NDArray, group: NDArray, tally: NDArray) -> None:
    for case in range(len(group)):
        if outcome[case] == UNKNOWN:
            continue
        p = min(max(np.float64(probability[case]), 0.0), 1.0)
        # The margin keeps a single-precision 0.7 from counting as 69%.
        row, percent = group[case], int(p * 100 + 1e-4)
        tally[row, percent, COUNT] += 1
        tally[row, percent, OCCURRED] += outcome[case]
        tally[row, percent, PROBABILITY] += p
        tally[row, percent, SQUARED_ERROR] += (p - outcome[case]) ** 2


def _tally(probability: NDArray, outcome: NDArray, grouping: Grouping) -> NDArray:
    """Sums along (method, event, group, percent, quantity)."""
    tally = np.zeros((*probability.shape[:2], len(grouping), PERCENTS, 4))
    for method, event in np.ndindex(probability.shape[:2]):
        _add_cases(probability[method, event], outcome[event], grouping.index, tally[method, event])
    return tally


def _diagram(tally: NDArray) -> NDArray:
    return np.add.reduceat(tally, np.arange(0, 100, 100 // DIAGRAM_BINS), axis=-2)


def brier_parts(tally: NDArray) -> dict[str, NDArray]:
    """`brier = reliability - resolution + uncertainty`, over ten bins (Murphy 1973).

    Reliability is `sum n_k (p_k - o_k)^2 / n`, and uncertainty `o (1 - o)`. Resolution takes in
    the two terms within the bins, so the parts add up exactly (Stephenson et al. 2008).
    """
    bins, total = _diagram(tally), tally.sum(axis=-2)
    brier = ratio(total[..., SQUARED_ERROR], total[..., COUNT])
    rate = ratio(total[..., OCCURRED], total[..., COUNT])
    misfit = (bins[..., PROBABILITY] - bins[..., OCCURRED]) ** 2 / np.maximum(bins[..., COUNT], 1)
    reliability = ratio(misfit.sum(axis=-1), total[..., COUNT])
    uncertainty = rate * (1 - rate)
    return {
        "brier": brier,
        "reliability": reliability,
        "resolution": reliability + uncertainty - brier,
        "uncertainty": uncertainty,
    }


def _warned(tally: NDArray) -> tuple[NDArray, NDArray]:
    """Hits and false alarms when warning at a probability of 0, 1%, ... 101% or more."""
    reached = np.cumsum(tally[..., ::-1, : OCCURRED + 1], axis=-2)[..., ::-1, :]
    reached = np.concatenate([reached, np.zeros_like(reached[..., :1, :])], axis=-2)
    return reached[..., OCCURRED], reached[..., COUNT] - reached[..., OCCURRED]


def roc_curve(tally: NDArray) -> tuple[NDArray, NDArray]:
    """The hit rate and false alarm rate at every whole percent (Mason 1982)."""
    hits, false_alarms = _warned(tally)
    return ratio(hits, hits[..., :1]), ratio(false_alarms, false_alarms[..., :1])


def economic_value(tally: NDArray, count: NDArray, occurred: NDArray) -> NDArray:
    """The value of acting when the probability reaches the cost/loss ratio `r` (Richardson 2000).

    At one station with base rate `o`, hit rate `H` and false alarm rate `F`, it is
    `(min(o, r) - F r (1 - o) + H o (1 - r) - o) / (min(o, r) - o r)`. `count` and `occurred` are
    by station along their last axis, and `min(o, r)` is taken at each: against one pooled base
    rate, merely knowing that mountains are cold would count as value.
    """
    hits, false_alarms = (counts[..., 1:100] for counts in _warned(tally))
    events = occurred.sum(axis=-1, keepdims=True)
    uninformed = np.minimum(occurred[..., None], count[..., None] * COST_LOSS).sum(axis=-2)
    spent = (hits + false_alarms) * COST_LOSS + events - hits
    # Rounded, so that an event that always or never occurs has no value rather than a huge one.
    return ratio(uninformed - spent, np.round(uninformed - events * COST_LOSS, 6))


def _scores(tally: NDArray, methods: list[str]) -> dict[str, NDArray]:
    parts = brier_parts(tally)
    hit_rate, false_alarm_rate = roc_curve(tally)
    return {
        "cases": tally[..., COUNT].sum(axis=-1),
        "occurrences": tally[..., OCCURRED].sum(axis=-1),
        **parts,
        "brier_skill": skill(parts["brier"], methods, "climatology"),
        "brier_skill_sample": 1 - ratio(parts["brier"], parts["uncertainty"]),
        "roc_area": 0 - np.trapezoid(hit_rate, false_alarm_rate, axis=-1),
    }


def event_scores(cases: xr.Dataset) -> xr.Dataset:
    """`event_score` by lead, station and season, and the diagrams, of common cases."""
    leads, stations, seasons = (Grouping.of(cases, dim) for dim in ("lead", "station", "season"))
    methods = list(cases["method"].values)
    probability = np.ascontiguousarray(cases["probability"].values)
    outcome = np.where(event_is_common(cases), cases["outcome"].values, UNKNOWN).astype(np.int8)
    tally = with_all_leads(_tally(probability, outcome, leads), axis=2)
    cells = Cells(leads, stations)
    count, occurred = (
        with_all_leads(np.reshape([cells.sum(row) for row in rows], (-1, *cells.shape)), axis=1)
        for rows in (outcome != UNKNOWN, outcome == 1)
    )
    overall, bins = _scores(tally, methods), _diagram(tally)
    hit_rate, false_alarm_rate = roc_curve(tally)
    dims = ("method", "event", "lead")
    binned = (*dims, "probability_bin")
    return xr.Dataset(
        {
            "event_score": (("event_statistic", *dims), np.stack(list(overall.values()))),
            **{
                f"event_score_by_{dim}": (
                    ("event_statistic", "method", "event", dim),
                    np.stack(list(_scores(_tally(probability, outcome, by), methods).values())),
                )
                for dim, by in (("station", stations), ("season", seasons))
            },
            "forecast_count": (binned, bins[..., COUNT].astype(np.int64)),
            "forecast_probability": (binned, ratio(bins[..., PROBABILITY], bins[..., COUNT])),
            "observed_frequency": (binned, ratio(bins[..., OCCURRED], bins[..., COUNT])),
            "hit_rate": ((*dims, "threshold"), hit_rate),
            "false_alarm_rate": ((*dims, "threshold"), false_alarm_rate),
            "economic_value": ((*dims, "cost_loss"), economic_value(tally, count, occurred)),
        },
        coords={
            "event_statistic": list(overall),
            **{dim: cases[dim] for dim in ("method", "event", "station")},
            "lead": lead_labels(leads),
            "season": seasons.labels,
            "probability_bin": (np.arange(DIAGRAM_BINS) + 0.5) / DIAGRAM_BINS,
            "threshold": np.arange(PERCENTS + 1) / 100,
            "cost_loss": COST_LOSS,
        },
    )
